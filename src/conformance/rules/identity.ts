import { commands } from '../../mbox/catalogue.js';
import { sameBytes } from '../../wire/bytes.js';
import { listOf, quote, toHex } from '../../wire/format.js';
import { formatSize } from '../../wire/size.js';
import { type Rule, rule } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';

const { identify, getPartitionInfo, getFirmwareInfo, activateFirmware, getHealthInfo, getSecurityState } = commands;
const NOT_IMPLEMENTED = 0xff;

export const identityRules: readonly Rule[] = [
  rule(
    'identify.length',
    'Identify returns at least its 67 bytes of CXL 2.0',
    { source: 'cxl_dev_state_identify', severity: 'fatal' },
    async (probe) => {
      const { length } = await probe.bytes(identify);
      expect(length >= identify.output.size, `${identify.output.size} bytes or more`, `${length} bytes`);
    },
  ),
  rule(
    'identify.stable',
    'Identify gives the same answer twice',
    { source: identify, severity: 'warning' },
    async (probe) => {
      const [first, second] = [await probe.bytes(identify), await probe.bytes(identify)];
      expect(sameBytes(first, second), toHex(first.subarray(0, 128)), toHex(second.subarray(0, 128)));
    },
  ),
  rule(
    'identify.revision',
    'The firmware revision is printable ASCII',
    { source: identify, severity: 'warning' },
    async (probe) => {
      const { firmwareRevision } = await probe.identity();
      expect(/^[ -~]+$/.test(firmwareRevision), 'printable text', quote(firmwareRevision));
    },
  ),
  rule('identify.event-logs', 'Each event log holds at least one record', { source: identify }, async (probe) => {
    const { infoLogSize, warningLogSize, failureLogSize, fatalLogSize } = await probe.identity();
    const sizes = [infoLogSize, warningLogSize, failureLogSize, fatalLogSize];
    expect(sizes.every(Boolean), 'four sizes above 0', listOf(sizes));
  }),
  rule(
    'capacity.fits',
    'Volatile and persistent capacity fit the total',
    { source: 'cxl_mem_create_range_info', severity: 'fatal' },
    async (probe) => {
      const { totalCapacity, volatileCapacity, persistentCapacity } = await probe.identity();
      expect(
        volatileCapacity + persistentCapacity <= totalCapacity,
        `at most ${formatSize(totalCapacity)}`,
        formatSize(volatileCapacity + persistentCapacity),
      );
    },
  ),
  rule(
    'capacity.accounted',
    'All capacity is volatile, persistent or partitionable',
    { source: identify },
    async (probe) => {
      const { totalCapacity, volatileCapacity, persistentCapacity, partitionAlignment } = await probe.identity();
      const left = totalCapacity - volatileCapacity - persistentCapacity;
      skipUnless(left >= 0n, 'the partitions exceed the total');
      const wanted =
        partitionAlignment > 0n
          ? `a multiple of ${formatSize(partitionAlignment)} left to partition`
          : 'nothing left over, since the device cannot be partitioned';
      expect((partitionAlignment > 0n ? left % partitionAlignment : left) === 0n, wanted, formatSize(left));
    },
  ),
  rule(
    'partition.sum',
    'The active partitions add up to the total, and so do the next ones',
    { source: getPartitionInfo },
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
    'firmware.slots',
    'The active and staged slots are among 1 to 4 slots',
    { source: 'cxl_fw_write' },
    async (probe) => {
      await probe.needs(getFirmwareInfo);
      const {
        slotCount,
        slots: { active, staged },
      } = await probe.get(getFirmwareInfo);
      expect(slotCount >= 1 && slotCount <= 4, '1 to 4 slots', slotCount);
      expect(
        active >= 1 && active <= slotCount && staged <= slotCount,
        `slots from 1 to ${slotCount}`,
        `active ${active}, staged ${staged}`,
      );
    },
  ),
  rule(
    'firmware.revision',
    "The active slot holds Identify's revision",
    { source: getFirmwareInfo, severity: 'warning' },
    async (probe) => {
      await probe.needs(getFirmwareInfo);
      const { firmwareRevision } = await probe.identity();
      const { revisions, slots } = await probe.get(getFirmwareInfo);
      expect(
        revisions[slots.active - 1] === firmwareRevision,
        quote(firmwareRevision),
        quote(revisions[slots.active - 1]),
      );
    },
  ),
  rule(
    'firmware.bad-slot',
    'Activating a slot that does not exist is refused',
    { source: activateFirmware, access: 'destructive' },
    async (probe) => {
      await probe.needs(activateFirmware);
      await probe.refuses(probe.ask(activateFirmware, { action: 'on-reset', slot: 7 }), 'InvalidSlot', 'InvalidInput');
    },
  ),
  rule('health.values', 'Health info holds defined values', { source: getHealthInfo }, async (probe) => {
    await probe.needs(getHealthInfo);
    const { lifeUsedPercent, mediaStatus } = await probe.get(getHealthInfo);
    expect(
      lifeUsedPercent <= 100 || lifeUsedPercent === NOT_IMPLEMENTED,
      'life used of 0 to 100, or 255',
      lifeUsedPercent,
    );
    expect(typeof mediaStatus === 'string', 'a media status of 0 to 9', mediaStatus);
  }),
  rule(
    'security.state',
    'Only a device with a user passphrase is locked',
    { source: 'security_state_show' },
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
