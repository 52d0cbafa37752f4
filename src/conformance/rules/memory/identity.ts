import { sameBytes } from '../../../base/bytes.js';
import { listOf, quote, toHex } from '../../../base/format.js';
import { formatSize } from '../../../base/size.js';
import { commands } from '../../../mbox/catalogue.js';
import type { Identity } from '../../../mbox/commands/capacity.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import { supportsPersistence } from '../../mandatory.js';
import type { Probe } from '../../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';

const { identify } = commands;
const TABLE = 'CXL 3.1 §8.2.9.9.1.1, Table 8-127';

const ofIdentity =
  (judge: (identity: Identity) => void) =>
  async (probe: Probe): Promise<void> => {
    judge(await probe.identity());
    if (!probe.recorded) return;
    for await (const { returnCode, payload } of probe.exchanges(identify))
      if (returnCode === ReturnCode.Success && payload.length >= identify.output.size)
        judge(identify.output.decode(payload));
  };

export const partitionableOf = ({ totalCapacity, volatileCapacity, persistentCapacity }: Identity): bigint =>
  totalCapacity - volatileCapacity - persistentCapacity;

export const identityRules: readonly Rule[] = [
  rule(
    'identify.length',
    'Identify returns at least its 67 bytes of CXL 2.0',
    linuxNeeds(`${TABLE}; cxl_dev_state_identify`),
    async (probe) => {
      let judged = false;
      for await (const reply of probe.exchanges(identify)) {
        if (probe.whyReadOnly && reply.returnCode !== ReturnCode.Success) continue;
        const { length } = await probe.payloadOf(identify, reply);
        expect(length >= identify.output.size, `${identify.output.size} bytes or more`, `${length} bytes`);
        judged = true;
      }
      skipUnless(judged, 'there is no reply to Identify to judge');
    },
  ),
  rule('identify.stable', 'Identify gives the same answer twice', advised('CXL 3.1 §8.2.9.9.1.1'), async (probe) => {
    const [first, second] = [await probe.bytes(identify), await probe.bytes(identify)];
    expect(sameBytes(first, second), toHex(first.subarray(0, 128)), toHex(second.subarray(0, 128)));
  }),
  rule(
    'identify.revision',
    'The firmware revision is printable ASCII',
    advised(TABLE),
    ofIdentity(({ firmwareRevision }) => {
      expect(!/[\x80-\xff]/.test(firmwareRevision), 'ASCII', quote(firmwareRevision), 'error');
      expect(/^[ -~]+$/.test(firmwareRevision), 'printable text', quote(firmwareRevision));
    }),
  ),
  rule(
    'identify.event-logs',
    'Each event log holds at least one record',
    shall('CXL 3.1 §8.2.9.2, Table 8-127'),
    ofIdentity(({ infoLogSize, warningLogSize, failureLogSize, fatalLogSize }) => {
      const sizes = [infoLogSize, warningLogSize, failureLogSize, fatalLogSize];
      expect(sizes.every(Boolean), 'four sizes above 0', listOf(sizes));
    }),
  ),
  rule(
    'identify.reserved',
    'Identify claims no capability that is reserved',
    advised(TABLE),
    ofIdentity(({ poisonCapabilities, qosCapabilities }) => {
      const reserved = [...poisonCapabilities, ...qosCapabilities].filter((flag) => flag.startsWith('bit'));
      expect(reserved.length === 0, 'only bits 0 and 1 of the poison and QoS capabilities', listOf(reserved));
    }),
  ),
  rule(
    'capacity.fits',
    'Volatile and persistent capacity fit the total',
    linuxNeeds(`${TABLE}; cxl_mem_create_range_info`),
    ofIdentity(({ totalCapacity, volatileCapacity, persistentCapacity, partitionAlignment }) => {
      // Linux goes by the active partitions if there are any, and takes a total of 0 for no limit.
      const linuxMinds = partitionAlignment === 0n && totalCapacity > 0n;
      expect(
        volatileCapacity + persistentCapacity <= totalCapacity,
        `at most ${formatSize(totalCapacity)}`,
        formatSize(volatileCapacity + persistentCapacity),
        linuxMinds ? 'fatal' : 'error',
      );
    }),
  ),
  rule(
    'capacity.accounted',
    'All capacity is volatile, persistent or partitionable',
    advised('CXL 3.1 §8.2.9.9.1.1, Tables 8-127 and 8-129'),
    ofIdentity((identity) => {
      const left = partitionableOf(identity);
      skipUnless(left >= 0n, 'the partitions exceed the total');
      // Only the volatile share that a host asks for is aligned, so any amount may be partitionable.
      expect(
        identity.partitionAlignment > 0n || left === 0n,
        'nothing left over, since the device cannot be partitioned',
        formatSize(left),
      );
    }),
  ),
  rule(
    'capacity.alignment',
    'Only a device with partitionable capacity has a partition alignment',
    shall(`${TABLE}, and §8.2.9.9.2.2`),
    ofIdentity((identity) => {
      const { partitionAlignment } = identity;
      expect(
        partitionAlignment === 0n || partitionableOf(identity) !== 0n,
        'an alignment of 0, since no capacity is partitionable',
        formatSize(partitionAlignment),
      );
    }),
  ),
  rule(
    'labels.present',
    'A persistent device has label storage',
    shall('CXL 3.1 §8.2.9.9.2.3, Table 8-127'),
    ofIdentity((identity) => {
      skipUnless(supportsPersistence(identity), 'the device has no persistent capacity');
      expect(identity.labelSize > 0, 'an LSA size above 0', 0);
    }),
  ),
];
