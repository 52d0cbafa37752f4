import { commands as c } from '../../../src/index.js';
import { M256 } from '../../support/helpers.js';
import { answers, edit, editInput, fault, lenient, succeed } from '../support.js';
import { all, around, aroundReset, on, recode, reply, tamper } from './tampering.js';

const END = 2n * M256;
const records = (command, change) => edit(command, (page) => ({ records: page.records.map(change) }));
const without = (command, flag) => edit(command, ({ flags }) => ({ flags: flags.filter((each) => each !== flag) }));
const always = (command, flag) => edit(command, ({ flags }) => ({ flags: [...flags, flag] }));
const stray = (record) =>
  edit(c.getPoisonList, () => ({ records: [{ dpa: M256, length: 64n, source: 0, ...record }] }));
const widened = (command) =>
  editInput(command, (input) => ({ ...input, dpa: input.dpa - 64n, length: input.length + 64n }));
/** Keeps 16 bits of the count of lines. */
const shortened = (command) => editInput(command, (input) => ({ ...input, length: input.length % (64n << 16n) }));
const events = (change) =>
  edit(c.getEventRecords, (page) => ({
    records: page.records.map((each) => ({ ...each, address: { ...each.address, ...change } })),
  }));

/** A device whose list has room for 2 more records. */
function nearlyFull(device) {
  for (let line = 0n; line < 1022n; line++) device.addPoison(128n * line);
}

/** A device that injects 3 lines. */
const lowLimit = all(
  edit(c.identify, () => ({ injectPoisonLimit: 3 })),
  tamper(
    c.injectPoison,
    ({ state: { poison }, input }) =>
      poison.injected >= 3 && !poison.has(input.dpa) && reply('InjectPoisonLimitReached'),
  ),
);

function countsForEver(device) {
  const seen = new Set();
  tamper(
    c.injectPoison,
    ({ input }) =>
      seen.add(input.dpa).size > 3 && !device.state.poison.has(input.dpa) && reply('InjectPoisonLimitReached'),
  )(device);
}

export default {
  'identify.no-inject-limit': {
    prepare: all(
      nearlyFull,
      edit(c.identify, () => ({ injectPoisonLimit: 0 })),
    ),
    plant: answers(c.injectPoison, 0x10),
  },
  'poison.frozen': {
    prepare: all(nearlyFull, (device) => [1n, 3n, 5n].map((line) => device.addPoison(64n * line))),
    plant: around(
      c.injectPoison,
      (state, { dpa }) =>
        () =>
          Object.assign(state.poison, { listed: () => [{ dpa, length: 64n, source: 'injected' }] }),
    ),
  },
  'poison.count': fault(c.getPoisonList, { length: 48 }),
  'poison.in-range': widened(c.getPoisonList),
  'poison.long-range': shortened(c.getPoisonList),
  'poison.all-in-range': editInput(c.getPoisonList, (input) => ({ ...input, length: input.length - 64n })),
  'poison.not-consumed': around(c.getPoisonList, (state) => () => state.poison.clear(0n, END)),
  'poison.record-length': stray({ length: 0n }),
  'poison.record-lines': records(c.getPoisonList, (record) => ({ ...record, length: 128n })),
  'poison.record-source': stray({ source: 5 }),
  'poison.list-end': lenient(c.getPoisonList),
  'poison.volatile-code': tamper(c.getPoisonList, ({ input }) => input.dpa < M256 && reply('InvalidInput')),
  'poison.volatile-listed': edit(c.getPoisonList, (page) => ({
    records: page.records.filter(({ dpa }) => dpa >= M256),
  })),
  'poison.more-clear': always(c.getPoisonList, 'more'),
  'poison.ack-only-then': always(c.getPoisonList, 'restarted'),
  'poison.scanning-only-then': always(c.getPoisonList, 'scanning'),
  ...on(
    { device: { payloadSize: 256 } },
    {
      'poison.more-set': without(c.getPoisonList, 'more'),
      'poison.goes-on': around(
        c.getPoisonList,
        (state) => () => Object.assign(state.volatile, { poisonCursor: undefined }),
      ),
      'poison.other-range': tamper(c.getPoisonList, ({ state, run }) => {
        const [dpa, length] = state.volatile.poisonCursor?.range.split('+').map(BigInt) ?? [];
        return dpa && run({ dpa, length });
      }),
      'poison.restart': tamper(c.getPoisonList, ({ input: { dpa, length, flags }, run }) => {
        const { payload } = run({ dpa, length });
        if (flags) payload[0] |= 8;
      }),
      'poison.restart-ack': without(c.getPoisonList, 'restarted'),
      'scan.more': without(c.getScanMediaResults, 'more'),
    },
  ),
  ...on(
    { prepare: nearlyFull },
    {
      'poison.overflow-set': without(c.getPoisonList, 'overflow'),
      'poison.overflow-stays': around(c.clearPoison, (state) => () => state.poison.rebuild()),
    },
  ),
  ...on(
    { prepare: lowLimit },
    {
      'identify.inject-limit': edit(c.identify, () => ({ injectPoisonLimit: 4 })),
      'inject.limit-code': tamper(c.injectPoison, () => {}),
      'inject.limit-freed': countsForEver,
    },
  ),

  'inject.listed': succeed(c.injectPoison),
  'inject.source': records(c.getPoisonList, (record) => ({ ...record, source: 'internal' })),
  'inject.read': ({ state }) => Object.assign(state.poison, { has: () => false }),
  'inject.event': around(c.injectPoison, (state) => () => state.volatile.logs.info.records.pop()),
  'inject.event-address': events({ dpa: 0n }),
  'inject.event-volatile': events({ flags: [] }),
  'inject.event-uncorrectable': records(c.getEventRecords, (record) => ({ ...record, descriptor: [] })),
  'inject.event-cause': records(c.getEventRecords, (record) => ({
    ...record,
    descriptor: ['uncorrectable', 'poison-list-overflow'],
  })),
  'inject.event-type': records(c.getEventRecords, (record) => ({ ...record, type: 'invalid-address' })),
  'inject.twice': tamper(c.injectPoison, ({ state, input }) => state.poison.has(input.dpa) && reply('InternalError')),
  'inject.bad-address': lenient(c.injectPoison),

  'clear.unlisted': succeed(c.clearPoison),
  'clear.only-that': around(c.clearPoison, (state) => () => state.poison.clear(0n, END)),
  'clear.data': editInput(c.clearPoison, (input) => ({ ...input, data: new Uint8Array(64) })),
  'clear.like-a-write': (device) => {
    const { poison } = device.state;
    const remove = poison.delete.bind(poison);
    poison.delete = () => {};
    around(
      c.clearPoison,
      (_, { dpa }) =>
        () =>
          remove(dpa),
    )(device);
  },
  'clear.clean': tamper(
    c.clearPoison,
    ({ state, input }) => !state.poison.has(input.dpa) && reply('InvalidPhysicalAddress'),
  ),
  'clear.bad-address': lenient(c.clearPoison),

  'scan.estimated': answers(c.getScanMediaCapabilities, 2),
  'scan.estimate-end': lenient(c.getScanMediaCapabilities),
  'scan.end': recode(c.scanMedia, 'InvalidPhysicalAddress', 'Success'),
  'scan.forgets': around(c.scanMedia, ({ volatile }) => {
    const earlier = volatile.scanResults ?? [];
    return () => volatile.scanResults.push(...earlier);
  }),
  'scan.list-updated': around(c.scanMedia, (state) => () => Object.assign(state.poison, { listed: () => [] })),
  'scan.flagged': without(c.getPoisonList, 'scanning'),
  'scan.quiet': editInput(c.scanMedia, (input) => ({ ...input, flags: [] })),
  'scan.finds': edit(c.getScanMediaResults, () => ({ records: [] })),
  'scan.only-range': widened(c.scanMedia),
  'scan.long-range': shortened(c.scanMedia),
  'scan.record-length': records(c.getScanMediaResults, (record) => ({ ...record, length: 64n * record.length })),
  'scan.source': records(c.getScanMediaResults, (record) => ({ ...record, source: 'external' })),
  'scan.none-yet': aroundReset((state) => () => Object.assign(state.volatile, { scanResults: [] })),
  'scan.restart-range': always(c.getScanMediaResults, 'stopped-early'),
};
