import { commands } from '../../mbox/catalogue.js';
import { LogId } from '../../mbox/commands/logs.js';
import { fromLatin1, NO_BYTES } from '../../wire/bytes.js';
import { toJson } from '../../wire/format.js';
import type { DeviceState } from '../state.js';
import { type Handler, handle, need } from './handler.js';

function contentsOf(state: DeviceState, uuid: string): Uint8Array {
  need(uuid === LogId.CommandEffects || uuid === LogId.VendorDebug, 'InvalidLog');
  return uuid === LogId.CommandEffects ? state.effectsLog() : state.debugLog;
}

const logsOf = (state: DeviceState): { uuid: string; size: number }[] =>
  Object.values(LogId).map((uuid) => ({ uuid, size: contentsOf(state, uuid).length }));

function needDebugLog(state: DeviceState, uuid: string): void {
  contentsOf(state, uuid);
  need(uuid === LogId.VendorDebug, 'InvalidInput');
}

export const logHandlers: readonly Handler[] = [
  handle(commands.getSupportedLogs, [], (state) => ({ logs: logsOf(state) })),
  handle(commands.getLog, [], (state, { uuid, offset, length }) => {
    const log = contentsOf(state, uuid);
    need(offset + length <= log.length && length <= state.config.payloadSize, 'InvalidInput');
    return { data: log.subarray(offset, offset + length) };
  }),
  handle(commands.getLogCapabilities, [], (state, { uuid }) => {
    contentsOf(state, uuid);
    return { capabilities: uuid === LogId.VendorDebug ? (['clear', 'populate', 'persistent'] as const) : [] };
  }),
  handle(commands.clearLog, ['immediate-log-change'], (state, { uuid }) => {
    needDebugLog(state, uuid);
    state.debugLog = NO_BYTES;
  }),
  handle(commands.populateLog, ['immediate-log-change'], (state, { uuid }) => {
    needDebugLog(state, uuid);
    state.debugLog = fromLatin1(toJson({ timestamp: state.timestamp, firmware: state.firmware, health: state.health }));
  }),
  handle(commands.getSupportedLogsSublist, [], (state, { maxEntries, startIndex }) => {
    const logs = logsOf(state);
    need(maxEntries > 0 && startIndex < logs.length, 'InvalidInput');
    return { total: logs.length, startIndex, logs: logs.slice(startIndex, startIndex + maxEntries) };
  }),
];
