import { sameBytes } from '../../base/bytes.js';
import { hex, toHex } from '../../base/format.js';
import { formatRange, overlaps, type Range } from '../../base/size.js';
import { commands } from '../../mbox/catalogue.js';
import { POISON_LINE } from '../../mbox/commands/poison.js';
import { isAccepted, ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import { advised, type Rule, rule, shall } from '../rule.js';
import { tryOut } from '../settings.js';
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

/** The persistent partition, since poison in ram need not be tracked. */
export async function persistentRange(probe: Probe): Promise<Range> {
  const { volatileCapacity, persistentCapacity, partitionAlignment } = await probe.identity();
  const active =
    partitionAlignment > 0n ? await probe.given('the partitions', () => probe.get(getPartitionInfo)) : undefined;
  return { start: active?.activeVolatile ?? volatileCapacity, size: active?.activePersistent ?? persistentCapacity };
}

async function poisonRange(probe: Probe): Promise<Range> {
  await probe.needs(getPoisonList);
  await probe.needsUnlocked();
  const range = await persistentRange(probe);
  skipUnless(range.size > 0n, 'the device has no persistent capacity');
  return range;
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
  const restore = {
    what: 'the label storage',
    put: () => probe.bytes(setLsa, { offset, data: original }),
    isBack: async () => sameBytes(await probe.bytes(getLsa, { offset, length: SAMPLE }), original),
  };
  await tryOut(probe, setLsa, () => work(offset, original), restore);
}

export const mediaRules: readonly Rule[] = [
  rule(
    'labels.read',
    'Get LSA returns the bytes asked for, from any offset',
    shall('CXL 3.1 §8.2.9.9.2.3, Table 8-126'),
    async (probe) => {
      await labelSize(probe);
      const weight = await probe.weightOf(getLsa);
      const whole = await probe.bytes(getLsa, { offset: 0, length: 2 * SAMPLE });
      expect(whole.length === 2 * SAMPLE, `${2 * SAMPLE} bytes`, `${whole.length} bytes`, weight);
      const half = await probe.bytes(getLsa, { offset: SAMPLE, length: SAMPLE });
      expect(
        sameBytes(half, whole.subarray(SAMPLE)),
        toHex(whole, SAMPLE),
        toHex(half.subarray(0, 2 * SAMPLE)),
        weight,
      );
    },
  ),
  rule('labels.bounds', 'Get LSA refuses to read past the end', advised('CXL 3.1 §8.2.9.9.2.3'), async (probe) => {
    await probe.refuses(probe.ask(getLsa, { offset: (await labelSize(probe)) - 4, length: 8 }), 'InvalidInput');
  }),
  rule(
    'labels.write',
    'What Set LSA writes, Get LSA reads',
    shall('CXL 3.1 §8.2.9.9.2.4, Table 8-126', 'write'),
    (probe) =>
      withLabelsRestored(probe, async (offset, original) => {
        const weight = await probe.weightOf(setLsa);
        const data = original.map((byte) => ~byte);
        await probe.bytes(setLsa, { offset, data });
        const got = await probe.bytes(getLsa, { offset, length: SAMPLE });
        expect(sameBytes(got, data), toHex(data), toHex(got.subarray(0, 2 * SAMPLE)), weight);
      }),
  ),
  rule(
    'labels.truncated',
    'A Set LSA without its header is refused',
    shall('CXL 3.1 §8.2.8.4.5.1, Tables 8-34 and 8-132', 'write'),
    async (probe) => {
      await probe.needs(setLsa);
      // With no bytes at all there is nothing to write. Part of a header could overrun a careless device.
      await probe.refuses(probe.askWith(setLsa.opcode), 'InvalidPayloadLength');
    },
  ),
  rule(
    'poison.length',
    'The poison list is as long as its count says',
    advised('CXL 3.1 §8.2.9.9.4.1, Table 8-139'),
    async (probe) => {
      // One line needs no second page, so the device is not left in the middle of a list.
      await probe.expectExactLength(getPoisonList, { dpa: (await poisonRange(probe)).start, length: LINE });
    },
  ),
  rule(
    'poison.records',
    'Poison records lie in the range asked for',
    shall('CXL 3.1 §8.2.9.9.4.1, Tables 8-139 and 8-140'),
    async (probe) => {
      const range = await poisonRange(probe);
      let more = true;
      const walk = async (): Promise<void> => {
        for (let page = 0; more && page < 1024; page++) {
          const { records, flags } = await probe.get(getPoisonList, { dpa: range.start, length: range.size });
          more = flags.includes('more');
          // A device may join adjacent errors, so a record can begin before the range.
          const stray = records.find(({ dpa, length }) => !overlaps(range, { start: dpa, size: length }));
          expect(!stray, `records within ${formatRange(range)}`, `${stray?.length} bytes at ${hex(stray?.dpa ?? 0)}`);
          expect(!more || records.length > 0, 'records, since there are more', 'none', 'warning');
        }
      };
      // Another range ends a list that was left half read, so that the next reader gets all of it.
      await probe.restoring(walk, [async () => more && probe.ask(getPoisonList, { dpa: range.start, length: LINE })]);
    },
  ),
  rule(
    'poison.bounds',
    'Get Poison List refuses an address past the end',
    advised('CXL 3.1 §8.2.9.9.4.1'),
    async (probe) => {
      await poisonRange(probe);
      await probe.refuses(
        probe.ask(getPoisonList, { dpa: (await probe.identity()).totalCapacity, length: LINE }),
        'InvalidPhysicalAddress',
        'InvalidInput',
      );
    },
  ),
  rule(
    'poison.inject-clear',
    'Injected poison is listed until it is cleared',
    shall('CXL 3.1 §8.2.9.9.4.2 and §8.2.9.9.4.3', 'destructive'),
    async (probe) => {
      await probe.needs(injectPoison, clearPoison);
      const { start, size } = await poisonRange(probe);
      const dpa = start + size - LINE;
      const listed = async (): Promise<boolean> => {
        const { records, flags } = await probe.get(getPoisonList, { dpa, length: LINE });
        skipUnless(!flags.includes('overflow'), 'the poison list has overflowed, and so is frozen');
        return records.length > 0;
      };
      skipUnless(!(await listed()), 'the last line of the device is poisoned already');
      const clear = (): Promise<unknown> => probe.bytes(clearPoison, { dpa, data: new Uint8Array(POISON_LINE) });
      // Clearing overwrites the line, so it is left alone if the device refuses the poison.
      let poisoned = true;
      const cycle = async (): Promise<void> => {
        const reply = await probe.ask(injectPoison, { dpa });
        poisoned = isAccepted(reply.returnCode);
        skipUnless(reply.returnCode !== ReturnCode.InjectPoisonLimitReached, 'the device takes no more poison');
        await probe.payloadOf(injectPoison, reply);
        expect(await listed(), `poison at ${hex(dpa)} after injecting it`, 'none');
        await clear();
        poisoned = false;
      };
      await probe.restoring(cycle, [async () => poisoned && clear()]);
      expect(!(await listed()), `no poison at ${hex(dpa)} after clearing it`, 'poison');
    },
  ),
];
