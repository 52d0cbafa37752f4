import { sameBytes } from '../../base/bytes.js';
import { listOf, quote, toHex } from '../../base/format.js';
import { formatSize } from '../../base/size.js';
import { commands } from '../../mbox/catalogue.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';

const { identify, getPartitionInfo, getSecurityState } = commands;

export const identityRules: readonly Rule[] = [
  rule(
    'identify.length',
    'Identify returns at least its 67 bytes of CXL 2.0',
    linuxNeeds('CXL 3.1 §8.2.9.9.1.1, Table 8-127; cxl_dev_state_identify'),
    async (probe) => {
      const { length } = await probe.bytes(identify);
      expect(length >= identify.output.size, `${identify.output.size} bytes or more`, `${length} bytes`);
    },
  ),
  rule('identify.stable', 'Identify gives the same answer twice', advised('CXL 3.1 §8.2.9.9.1.1'), async (probe) => {
    const [first, second] = [await probe.bytes(identify), await probe.bytes(identify)];
    expect(sameBytes(first, second), toHex(first.subarray(0, 128)), toHex(second.subarray(0, 128)));
  }),
  rule(
    'identify.revision',
    'The firmware revision is printable ASCII',
    advised('CXL 3.1 §8.2.9.9.1.1, Table 8-127'),
    async (probe) => {
      const { firmwareRevision } = await probe.identity();
      expect(/^[ -~]+$/.test(firmwareRevision), 'printable text', quote(firmwareRevision));
    },
  ),
  rule(
    'identify.event-logs',
    'Each event log holds at least one record',
    shall('CXL 3.1 §8.2.9.2, Table 8-127'),
    async (probe) => {
      const { infoLogSize, warningLogSize, failureLogSize, fatalLogSize } = await probe.identity();
      const sizes = [infoLogSize, warningLogSize, failureLogSize, fatalLogSize];
      expect(sizes.every(Boolean), 'four sizes above 0', listOf(sizes));
    },
  ),
  rule(
    'capacity.fits',
    'Volatile and persistent capacity fit the total',
    linuxNeeds('CXL 3.1 §8.2.9.9.1.1, Table 8-127; cxl_mem_create_range_info'),
    async (probe) => {
      const { totalCapacity, volatileCapacity, persistentCapacity, partitionAlignment } = await probe.identity();
      // Linux goes by the active partitions if there are any, and takes a total of 0 for no limit.
      const linuxMinds = partitionAlignment === 0n && totalCapacity > 0n;
      expect(
        volatileCapacity + persistentCapacity <= totalCapacity,
        `at most ${formatSize(totalCapacity)}`,
        formatSize(volatileCapacity + persistentCapacity),
        linuxMinds ? 'fatal' : 'error',
      );
    },
  ),
  rule(
    'capacity.accounted',
    'All capacity is volatile, persistent or partitionable',
    advised('CXL 3.1 §8.2.9.9.1.1, Tables 8-127 and 8-129'),
    async (probe) => {
      const { totalCapacity, volatileCapacity, persistentCapacity, partitionAlignment } = await probe.identity();
      const left = totalCapacity - volatileCapacity - persistentCapacity;
      skipUnless(left >= 0n, 'the partitions exceed the total');
      // Only the volatile share that a host asks for is aligned, so any amount may be partitionable.
      expect(
        partitionAlignment > 0n || left === 0n,
        'nothing left over, since the device cannot be partitioned',
        formatSize(left),
      );
    },
  ),
  rule(
    'partition.sum',
    'The active partitions add up to the total, and so do the next ones',
    advised('CXL 3.1 §8.2.9.9.2.1, Table 8-128'),
    async (probe) => {
      const { totalCapacity, partitionAlignment } = await probe.identity();
      // Linux asks a partitionable device whether or not it lists the command.
      if (partitionAlignment === 0n) await probe.needs(getPartitionInfo);
      const { activeVolatile, activePersistent, nextVolatile, nextPersistent } = await probe.get(getPartitionInfo);
      expect(
        activeVolatile + activePersistent === totalCapacity,
        `${formatSize(totalCapacity)} active`,
        formatSize(activeVolatile + activePersistent),
      );
      expect(
        [0n, totalCapacity].includes(nextVolatile + nextPersistent),
        `0 or ${formatSize(totalCapacity)} next`,
        formatSize(nextVolatile + nextPersistent),
      );
    },
  ),
  rule(
    'security.state',
    'Only a device with a user passphrase is locked',
    advised('CXL 3.1 §8.2.9.9.6.1, Table 8-153'),
    async (probe) => {
      await probe.needs(getSecurityState);
      const { state } = await probe.get(getSecurityState);
      expect(
        !state.includes('locked') || state.includes('user-passphrase-set'),
        'locked only with user-passphrase-set',
        listOf(state),
      );
    },
  ),
];
