import { commands } from '../../mbox/catalogue.js';
import { POISON_LINE } from '../../mbox/commands/poison.js';
import { sameBytes } from '../../wire/bytes.js';
import { hex, toHex } from '../../wire/format.js';
import { formatRange, holds, type Range } from '../../wire/size.js';
import type { Probe } from '../probe.js';
import { type Rule, rule } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';

const { getLsa, setLsa, getPoisonList, injectPoison, clearPoison, getPartitionInfo } = commands;
const SAMPLE = 64;
const LINE = BigInt(POISON_LINE);

async function labelSize(probe: Probe): Promise<number> {
  await probe.needs(getLsa);
  await probe.needsUnlocked();
  const { labelSize: size } = await probe.identity();
  skipUnless(size >= 2 * SAMPLE, 'the device has no label storage to speak of');
  return size;
}

/** The persistent partition if there is one, since poison in ram need not be tracked. */
async function poisonRange(probe: Probe): Promise<Range> {
  await probe.needs(getPoisonList);
  await probe.needsUnlocked();
  const { totalCapacity, volatileCapacity, partitionAlignment } = await probe.identity();
  const start =
    partitionAlignment > 0n
      ? (await probe.given('the partitions', () => probe.get(getPartitionInfo))).activeVolatile
      : volatileCapacity;
  skipUnless(start < totalCapacity, 'the device has no persistent capacity');
  return { start, size: totalCapacity - start };
}

/** Runs `work`, then puts the last bytes of the labels back as they were. */
async function withLabelsRestored(
  probe: Probe,
  work: (offset: number, original: Uint8Array) => Promise<void>,
): Promise<void> {
  await probe.needs(setLsa);
  const offset = (await labelSize(probe)) - SAMPLE;
  const original = await probe.given('the labels', () => probe.bytes(getLsa, { offset, length: SAMPLE }));
  skipUnless(original.length === SAMPLE, 'the labels cannot be read, and so could not be restored');
  await probe.restoring(
    () => work(offset, original),
    () => probe.bytes(setLsa, { offset, data: original }),
  );
}

export const mediaRules: readonly Rule[] = [
  rule(
    'labels.read',
    'Get LSA returns the bytes asked for, from any offset',
    { source: 'cxl_pmem_get_config_data' },
    async (probe) => {
      await labelSize(probe);
      const whole = await probe.bytes(getLsa, { offset: 0, length: 2 * SAMPLE });
      expect(whole.length === 2 * SAMPLE, `${2 * SAMPLE} bytes`, `${whole.length} bytes`);
      const half = await probe.bytes(getLsa, { offset: SAMPLE, length: SAMPLE });
      expect(sameBytes(half, whole.subarray(SAMPLE)), toHex(whole, SAMPLE), toHex(half.subarray(0, 2 * SAMPLE)));
    },
  ),
  rule('labels.bounds', 'Get LSA refuses to read past the end', { source: getLsa }, async (probe) => {
    await probe.refuses(probe.ask(getLsa, { offset: (await labelSize(probe)) - 4, length: 8 }), 'InvalidInput');
  }),
  rule('labels.write', 'What Set LSA writes, Get LSA reads', { source: setLsa, access: 'write' }, (probe) =>
    withLabelsRestored(probe, async (offset, original) => {
      const data = original.map((byte) => ~byte);
      await probe.bytes(setLsa, { offset, data });
      const got = await probe.bytes(getLsa, { offset, length: SAMPLE });
      expect(sameBytes(got, data), toHex(data), toHex(got.subarray(0, 2 * SAMPLE)));
    }),
  ),
  rule(
    'labels.truncated',
    'A Set LSA without its header is refused',
    { source: setLsa, access: 'write' },
    async (probe) => {
      await probe.needs(setLsa);
      // With no bytes at all there is nothing to write. Part of a header could overrun a careless device.
      await probe.refuses(probe.askWith(setLsa.opcode), 'InvalidPayloadLength');
    },
  ),
  rule('poison.length', 'The poison list is as long as its count says', { source: getPoisonList }, async (probe) => {
    // One line needs no second page, so the device is not left in the middle of a list.
    await probe.expectExactLength(getPoisonList, { dpa: (await poisonRange(probe)).start, length: LINE });
  }),
  rule(
    'poison.records',
    'Poison records lie in the range asked for',
    { source: 'cxl_mem_get_poison' },
    async (probe) => {
      const range = await poisonRange(probe);
      for (let page = 0, more = true; more && page < 1024; page++) {
        const { records, flags } = await probe.get(getPoisonList, { dpa: range.start, length: range.size });
        const stray = records.find(({ dpa, length }) => !holds(range, dpa) || length === 0n);
        expect(!stray, `records within ${formatRange(range)}`, `${stray?.length} bytes at ${hex(stray?.dpa ?? 0)}`);
        more = flags.includes('more');
        expect(!more || records.length > 0, 'records, since there are more', 'none');
      }
    },
  ),
  rule('poison.bounds', 'Get Poison List refuses an address past the end', { source: getPoisonList }, async (probe) => {
    await poisonRange(probe);
    await probe.refuses(
      probe.ask(getPoisonList, { dpa: (await probe.identity()).totalCapacity, length: LINE }),
      'InvalidPhysicalAddress',
      'InvalidInput',
    );
  }),
  rule(
    'poison.inject-clear',
    'Injected poison is listed until it is cleared',
    { source: injectPoison, access: 'destructive' },
    async (probe) => {
      await probe.needs(injectPoison, clearPoison);
      const { start, size } = await poisonRange(probe);
      const dpa = start + size - LINE;
      const listed = async (): Promise<boolean> =>
        (await probe.get(getPoisonList, { dpa, length: LINE })).records.length > 0;
      skipUnless(!(await listed()), 'the last line of the device is poisoned already');
      const inject = async (): Promise<void> => {
        await probe.bytes(injectPoison, { dpa });
        expect(await listed(), `poison at ${hex(dpa)} after injecting it`, 'none');
      };
      await probe.restoring(inject, () => probe.bytes(clearPoison, { dpa, data: new Uint8Array(POISON_LINE) }));
      expect(!(await listed()), `no poison at ${hex(dpa)} after clearing it`, 'poison');
    },
  ),
];
