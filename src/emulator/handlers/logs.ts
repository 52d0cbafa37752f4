import { fromLatin1, NO_BYTES } from '../../base/bytes.js';
import { toJson } from '../../base/format.js';
import { commands } from '../../mbox/catalogue.js';
import { LogId } from '../../mbox/commands/logs.js';
import type { ComponentState } from '../component-state.js';
import { type Cci, type Handler, handle, need } from './handler.js';
import { needEnabled } from './security.js';

const LOGS: readonly string[] = [LogId.CommandEffects, LogId.VendorDebug];

function needLog(uuid: string): void {
  need(LOGS.includes(uuid), 'InvalidLog');
}

function needDebugLog(uuid: string): void {
  needLog(uuid);
  need(uuid === LogId.VendorDebug, 'InvalidInput');
}

const contentsOf = (state: ComponentState, cci: Cci, uuid: string): Uint8Array =>
  uuid === LogId.CommandEffects ? cci.effectsLog() : state.debugLog;

const logsOf = (state: ComponentState, cci: Cci): { uuid: string; size: number }[] =>
  LOGS.map((uuid) => ({ uuid, size: contentsOf(state, cci, uuid).length }));

/** What it takes to read the Command Effects Log. */
export const basicLogHandlers: readonly Handler<ComponentState>[] = [
  handle(commands.getSupportedLogs, [], (state, _, cci) => ({ logs: logsOf(state, cci) })),
  handle(commands.getLog, [], (state, { uuid, offset, length }, cci) => {
    needLog(uuid);
    if (uuid === LogId.VendorDebug) needEnabled(state);
    const log = contentsOf(state, cci, uuid);
    need(offset + length <= log.length && length <= cci.replyLimit, 'InvalidInput');
    return { data: log.subarray(offset, offset + length) };
  }),
];

export const logHandlers: readonly Handler[] = [
  ...basicLogHandlers,
  handle(commands.getLogCapabilities, [], (_, { uuid }, cci) => {
    needLog(uuid);
    const able = { clear: cci.has(commands.clearLog), populate: cci.has(commands.populateLog), persistent: true };
    const capabilities = (['clear', 'populate', 'persistent'] as const).filter((each) => able[each]);
    return { capabilities: uuid === LogId.VendorDebug ? capabilities : [] };
  }),
  handle(commands.clearLog, ['immediate-log-change'], (state, { uuid }) => {
    needDebugLog(uuid);
    state.debugLog = NO_BYTES;
  }),
  handle(commands.populateLog, ['immediate-log-change'], (state, { uuid }) => {
    needDebugLog(uuid);
    state.debugLog = fromLatin1(toJson({ timestamp: state.timestamp, firmware: state.firmware, health: state.health }));
  }),
  handle(commands.getSupportedLogsSublist, [], (state, { maxEntries, startIndex }, cci) => {
    const logs = logsOf(state, cci);
    need(maxEntries > 0, 'InvalidInput');
    return { total: logs.length, startIndex, logs: logs.slice(startIndex, startIndex + maxEntries) };
  }),
];
