import { resized } from '../../../src/base/bytes.js';
import { commands as c } from '../../../src/index.js';
import { CAPACITY_EVENT_UUID } from '../../../src/mbox/commands/dynamic-capacity.js';
import { DETAIL_LAYOUTS, SPARING_EVENT_UUID } from '../../../src/mbox/commands/event-details.js';
import { M256 } from '../../support/helpers.js';
import { edit } from '../support.js';

const address = { dpa: M256, flags: [] };
/** A log that holds a sound record, and with the plant this one too. */
const logged = (record, log = 'info') => ({
  prepare: (device) => device.addEvent('info', { kind: 'general-media', address }),
  plant: (device) =>
    device.addEvent(log, {
      ...(record.kind !== 'generic' && record.kind !== 'memory-module' && { address }),
      ...record,
    }),
});
const fresh = (change) =>
  edit(c.getEventRecords, ({ records }) => ({ records: records.map((each) => ({ ...each, ...change(each) })) }));
const counted = (count) => resized(Uint8Array.of(0, count), 46);
function sparing(fields) {
  const { sparing: layout } = DETAIL_LAYOUTS;
  const data = resized(layout.encode({ ...layout.decode(new Uint8Array(80)), ...fields }), 80);
  return logged({ kind: 'generic', uuid: SPARING_EVENT_UUID, data });
}

export default {
  'record.format': fresh(() => ({ uuid: '00000000-0000-4000-8000-000000000001' })),
  'record.length': logged({ kind: 'dram', length: 0x30 }),
  'record.new-length': fresh(() => ({ length: 0 })),
  'record.severity': fresh(() => ({ status: { severity: 'fatal', flags: [] } })),
  'record.info-flags': logged({ kind: 'generic', status: { severity: 'info', flags: ['permanent'] } }),
  'record.related': fresh(() => ({ relatedHandle: 0xbeef })),
  'record.not-own-relation': logged({ kind: 'generic', relatedHandle: 2 }),
  'record.time-unit': {
    prepare: (device) => {
      device.reset();
      return { transport: device };
    },
    plant: fresh(({ timestamp }) => ({ timestamp: timestamp / 1000n })),
  },
  'record.time-kept': (device) => fresh(() => ({ timestamp: device.state.timestamp }))(device),
  'record.no-timestamp': fresh(({ timestamp }) => ({ timestamp: timestamp || 5n })),
  'record.timestamp': fresh(() => ({ timestamp: 0n })),
  'record.volatile': fresh((each) => each.address && { address: { ...each.address, flags: [] } }),
  'record.found-volatile': logged({ kind: 'dram', address: { dpa: M256, flags: ['volatile'] } }),
  'record.not-repairable': logged(
    {
      kind: 'general-media',
      address: { dpa: M256, flags: ['not-repairable'] },
      status: { severity: 'warning', flags: ['maintenance-needed'] },
    },
    'warning',
  ),
  'record.media-type': logged({ kind: 'general-media', type: 7 }),
  'record.transaction': logged({ kind: 'general-media', transaction: 9 }),
  'record.sub-type': logged({ kind: 'general-media', tail: resized(Uint8Array.of(0, 0, 0, 0, 6), 46) }),
  'record.expiry-threshold': logged({ kind: 'general-media', type: 5, tail: counted(1) }),
  'record.expiry-count': logged({ kind: 'general-media', type: 5, descriptor: ['threshold'], tail: counted(0) }),
  'record.dram-type': logged({ kind: 'dram', type: 7 }),
  'record.violation': logged({ kind: 'dram', type: 4 }, 'failure'),
  'record.module-type': logged({ kind: 'memory-module', type: 9 }),
  'record.module-cause': fresh((each) => each.health && { type: 'lsa-error' }),
  'record.module-health': fresh(({ health }) => health && { health: { ...health, temperature: 0 } }),
  'record.sparing-result': sparing({ result: 2 }),
  'record.spares-left': sparing({ sparesLeft: 4 }),
  'record.capacity-log': logged({ kind: 'generic', uuid: CAPACITY_EVENT_UUID }),
  'record.capacity-severity': {
    ...logged({}),
    device: { dynamicCapacity: [{ size: '256M' }] },
    plant: ({ state }) =>
      state.volatile.logs.dynamicCapacity.add(
        { kind: 'generic', uuid: CAPACITY_EVENT_UUID, status: { severity: 'warning', flags: [] } },
        0n,
      ),
  },
};
