import { commands as c } from '../../../src/index.js';
import { editReply, M256 } from '../../support/helpers.js';
import { edit, editInput, fault, lenient, succeed } from '../support.js';
import { all, around, aroundReset, on, recode, reply, tamper } from './tampering.js';

const identify = (fields) => edit(c.identify, () => fields);
const partitions = (fields) => edit(c.getPartitionInfo, () => fields);
const movable = (device) => Object.assign(device.state.config, { partitionable: true });

/** A device that splits its capacity in steps of 512 MiB. */
export function coarse(device) {
  movable(device);
  identify({ partitionAlignment: 2n * M256 })(device);
  tamper(
    c.setPartitionInfo,
    ({ input }) => input.volatileCapacity % (2n * M256) !== 0n && reply('InvalidInput'),
  )(device);
}

function onlyFirstWrite(device) {
  let writes = 0;
  tamper(c.setLsa, () => ++writes > 1 && reply('Success'))(device);
}

export default {
  'persistence.reset': aroundReset((state) => () => state.erase(0n)),

  'identify.fields': fault(c.identify, { length: 66 }),
  'identify.constant': fault(c.identify, { ...editReply(c.identify, () => ({ labelSize: 1 })), nth: 2 }),
  'identify.ascii': identify({ firmwareRevision: 'v1\xff' }),
  'identify.total': identify({ totalCapacity: M256 }),
  'identify.divided': identify({ totalCapacity: 9n * M256 }),
  'identify.alignment': identify({ partitionAlignment: M256 }),
  'identify.log-sizes': identify({ fatalLogSize: 0 }),
  'identify.reserved-bits': identify({ poisonCapabilities: ['bit5'] }),
  'identify.list-limit': {
    prepare: (device) => [0n, 128n].map((offset) => device.addPoison(M256 + offset)),
    plant: identify({ poisonListLimit: 1 }),
  },
  'identify.poison-persists': aroundReset((state) => () => state.poison.clear(0n, 2n * M256)),
  'identify.poison-cleared': identify({ poisonCapabilities: [] }),

  'partition.active-sum': partitions({ activePersistent: 2n * M256 }),
  'partition.active-least': partitions({ activeVolatile: 2n * M256, activePersistent: 0n }),
  'partition.next-sum': partitions({ nextVolatile: M256 }),
  'partition.unsupported': recode(c.setPartitionInfo, 'Unsupported', 'InvalidInput'),
  'partition.aligned': {
    device: { ram: '512M', pmem: '512M' },
    prepare: coarse,
    plant: tamper(c.setPartitionInfo, () => {}),
  },
  ...on(
    { prepare: movable },
    {
      'partition.takes-effect': aroundReset((state) => {
        state.nextRamSize = undefined;
        return () => {};
      }),
      'partition.at-most-all': lenient(c.setPartitionInfo),
      'partition.at-once': editInput(c.setPartitionInfo, (input) => ({ ...input, flags: [] })),
      'partition.deferred': editInput(c.setPartitionInfo, (input) => ({ ...input, flags: ['immediate'] })),
      'partition.pending': partitions({ nextVolatile: 0n, nextPersistent: 0n }),
    },
  ),

  'labels.exist': identify({ labelSize: 0 }),
  'labels.length': fault(c.getLsa, { length: 8 }),
  'labels.offset': {
    prepare: ({ state }) => state.labels.write(0n, Uint8Array.of(1, 2, 3)),
    plant: editInput(c.getLsa, (input) => ({ ...input, offset: 0 })),
  },
  'labels.whole': identify({ labelSize: 1 << 20 }),
  'labels.read-end': lenient(c.getLsa),
  'labels.read-wrap': editInput(c.getLsa, (input) => ({
    ...input,
    offset: input.offset >= 2 ** 31 ? 0 : input.offset,
  })),
  'labels.kept': aroundReset((state) => () => state.labels.clear(0n, 1n << 20n)),
  'labels.written': succeed(c.setLsa),
  'labels.written-there': around(
    c.setLsa,
    (state, { data }) =>
      () =>
        state.labels.write(0n, data),
  ),
  'labels.whole-offset': all(
    ...[c.getLsa, c.setLsa].map((each) => editInput(each, (input) => ({ ...input, offset: input.offset % 0x10000 }))),
  ),
  'labels.written-again': onlyFirstWrite,
  'labels.written-whole': editInput(c.setLsa, (input) => ({ ...input, data: input.data.subarray(0, 1024) })),
  'labels.write-end': lenient(c.setLsa),
  'labels.header': lenient(c.setLsa),

  'qos.percentages': edit(c.getQosControl, () => ({ egressSeverePercent: 0 })),
  'qos.interval': edit(c.getQosControl, () => ({ backpressureSampleInterval: 16 })),
  'qos.default-values': aroundReset((state) => () => {
    state.volatile.qos = { ...state.volatile.qos, egressModeratePercent: 11 };
  }),
  'qos.applied': succeed(c.setQosControl),
  'qos.whole-range': tamper(c.setQosControl, ({ input }) => input.egressSeverePercent === 100 && reply('InvalidInput')),
  'qos.out-of-range': lenient(c.setQosControl),
  'qos.backpressure': edit(c.getQosStatus, () => ({ backpressurePercent: 101 })),
};
