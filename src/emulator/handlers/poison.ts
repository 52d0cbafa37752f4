import { commands } from '../../mbox/catalogue.js';
import type { EventLogName } from '../../mbox/commands/events.js';
import { mediaError, POISON_LINE } from '../../mbox/commands/poison.js';
import { type DeviceState, INJECT_LIMIT } from '../state.js';
import { type Handler, handle, InBackground, need, roomFor } from './handler.js';
import { needMedia } from './security.js';

const LINE = BigInt(POISON_LINE);

/** Checks a range, and returns its start. The six lowest bits of an address field are no part of the address. */
function startOf(state: DeviceState, address: bigint, length: bigint): bigint {
  const { capacity } = state.config;
  const start = address - (address % LINE);
  needMedia(state);
  need(start < capacity && start + length <= capacity, 'InvalidPhysicalAddress');
  return start;
}

function logPoison(
  { volatile, ramSize, poison, timestamp }: DeviceState,
  log: EventLogName,
  dpa: bigint,
  transaction: 'host-inject-poison' | 'host-scan-media',
): void {
  volatile.logs[log].add(
    {
      kind: 'general-media',
      address: { dpa, flags: dpa < ramSize ? ['volatile'] : [] },
      descriptor: poison.isListed(dpa) ? ['uncorrectable'] : ['uncorrectable', 'poison-list-overflow'],
      transaction,
    },
    timestamp,
  );
}

const scanEffects: Handler['effects'] = (cci) =>
  cci.has(commands.abortBackgroundOperation) ? ['background-operation', 'abortable'] : ['background-operation'];

export const poisonHandlers: readonly Handler[] = [
  handle(commands.getPoisonList, [], (state, { dpa, length, flags: asked = [] }, cci) => {
    const { volatile, poison } = state;
    const start = startOf(state, dpa, length);
    const range = `${start}+${length}`;
    const restarted = asked.includes('restart');
    const next = !restarted && volatile.poisonCursor?.range === range ? volatile.poisonCursor.next : start;
    const found = poison.listed(next, start + length);
    const records = found.splice(0, roomFor(cci, commands.getPoisonList, mediaError.size));
    volatile.poisonCursor = found[0] && { range, next: found[0].dpa };
    const flags = {
      more: found.length > 0,
      overflow: poison.overflow !== undefined,
      scanning: volatile.job?.opcode === commands.scanMedia.opcode,
      restarted,
    };
    return {
      flags: (['more', 'overflow', 'scanning', 'restarted'] as const).filter((flag) => flags[flag]),
      overflowTimestamp: poison.overflow ?? 0n,
      records,
    };
  }),
  handle(commands.injectPoison, ['immediate-data-change'], (state, { dpa }) => {
    const line = startOf(state, dpa, LINE);
    if (state.poison.has(line)) return;
    need(state.poison.injected < INJECT_LIMIT, 'InjectPoisonLimitReached');
    state.poison.add(line, 'injected', state.timestamp);
    logPoison(state, 'info', line, 'host-inject-poison');
  }),
  handle(commands.clearPoison, ['immediate-data-change'], (state, { dpa, data }) => {
    const line = startOf(state, dpa, LINE);
    state.poison.delete(line);
    state.media.write(line, data);
  }),
  handle(commands.getScanMediaCapabilities, [], (state, { dpa, length }) => {
    startOf(state, dpa, length);
    return { estimatedMs: Math.min(Math.ceil(state.config.backgroundMs), 0xffffffff) };
  }),
  handle(commands.scanMedia, scanEffects, (state, { dpa, length, flags }) => {
    const { volatile, poison, config } = state;
    const start = startOf(state, dpa, length);
    volatile.scanResults = [];
    return new InBackground(() => {
      volatile.scanResults = poison.scan(start, start + length);
      // Only a scan of everything can vouch for the list.
      if (length === config.capacity) poison.rebuild();
      if (flags.includes('no-event-log')) return;
      for (const found of volatile.scanResults) logPoison(state, 'warning', found.dpa, 'host-scan-media');
    });
  }),
  handle(commands.getScanMediaResults, [], (state, _, cci) => {
    const { scanResults, job } = state.volatile;
    need(job?.opcode !== commands.scanMedia.opcode, 'Busy');
    need(scanResults, 'Unsupported');
    needMedia(state);
    const records = scanResults.splice(0, roomFor(cci, commands.getScanMediaResults, mediaError.size));
    return { restartDpa: 0n, restartLength: 0n, flags: scanResults.length > 0 ? (['more'] as const) : [], records };
  }),
];
