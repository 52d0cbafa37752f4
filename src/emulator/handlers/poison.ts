import { commands } from '../../mbox/catalogue.js';
import { type MediaError, mediaError, POISON_LINE } from '../../mbox/commands/poison.js';
import { compare } from '../../wire/size.js';
import { type DeviceState, INJECT_LIMIT, POISON_LIST_LIMIT } from '../state.js';
import { type Handler, handle, InBackground, need, roomFor } from './handler.js';
import { needMedia } from './security.js';

const LINE = BigInt(POISON_LINE);

function needRange(state: DeviceState, dpa: bigint, length: bigint): void {
  needMedia(state);
  need(dpa % LINE === 0n, 'InvalidInput');
  need(dpa + length <= state.config.capacity, 'InvalidPhysicalAddress');
}

/** The poison in a range, by address. `limit` is how many lines the device remembers. */
function errorsIn({ poison }: DeviceState, start: bigint, end: bigint, limit = Infinity): MediaError[] {
  return [...poison]
    .slice(0, limit)
    .filter(([dpa]) => dpa >= start && dpa < end)
    .map(([dpa, source]) => ({ dpa, length: LINE, source }))
    .sort((a, b) => compare(a.dpa, b.dpa));
}

const scanEffects: Handler['effects'] = (cci) =>
  cci.has(commands.abortBackgroundOperation) ? ['background-operation', 'abortable'] : ['background-operation'];

export const poisonHandlers: readonly Handler[] = [
  handle(commands.getPoisonList, [], (state, { dpa, length }, cci) => {
    const { volatile, poisonOverflow } = state;
    needRange(state, dpa, length);
    const range = `${dpa}+${length}`;
    const found = errorsIn(
      state,
      volatile.poisonCursor?.range === range ? volatile.poisonCursor.next : dpa,
      dpa + length,
      POISON_LIST_LIMIT,
    );
    const records = found.splice(0, roomFor(cci, commands.getPoisonList, mediaError.size));
    volatile.poisonCursor = found[0] && { range, next: found[0].dpa };
    const flags = {
      more: found.length > 0,
      overflow: poisonOverflow !== undefined,
      scanning: volatile.job?.opcode === commands.scanMedia.opcode,
    };
    return {
      flags: (['more', 'overflow', 'scanning'] as const).filter((flag) => flags[flag]),
      overflowTimestamp: poisonOverflow ?? 0n,
      records,
    };
  }),
  handle(commands.injectPoison, ['immediate-data-change'], (state, { dpa }) => {
    needRange(state, dpa, LINE);
    if (state.poison.has(dpa)) return;
    need(
      [...state.poison.values()].filter((source) => source === 'injected').length < INJECT_LIMIT,
      'InjectPoisonLimitReached',
    );
    state.addPoison(dpa, 'injected');
    const address = { dpa, flags: dpa < state.ramSize ? (['volatile'] as const) : [] };
    state.volatile.logs.info.add(
      { kind: 'general-media', address, descriptor: ['uncorrectable'], transaction: 'host-inject-poison' },
      state.timestamp,
    );
  }),
  handle(commands.clearPoison, ['immediate-data-change'], (state, { dpa, data }) => {
    needRange(state, dpa, LINE);
    state.poison.delete(dpa);
    state.media.write(dpa, data);
  }),
  handle(commands.getScanMediaCapabilities, [], (state, { dpa, length }) => {
    needRange(state, dpa, length);
    return { estimatedMs: Math.min(Math.ceil(state.config.backgroundMs), 0xffffffff) };
  }),
  handle(commands.scanMedia, scanEffects, (state, { dpa, length }) => {
    needRange(state, dpa, length);
    state.volatile.scanResults = [];
    return new InBackground(() => {
      state.volatile.scanResults = errorsIn(state, dpa, dpa + length);
      if (state.poison.size <= POISON_LIST_LIMIT) state.poisonOverflow = undefined;
    });
  }),
  handle(commands.getScanMediaResults, [], (state, _, cci) => {
    const { scanResults, job } = state.volatile;
    need(job?.opcode !== commands.scanMedia.opcode, 'Busy');
    need(scanResults, 'Unsupported');
    const records = scanResults.splice(0, roomFor(cci, commands.getScanMediaResults, mediaError.size));
    return { restartDpa: 0n, restartLength: 0n, flags: scanResults.length > 0 ? (['more'] as const) : [], records };
  }),
];
