import { concat, sameBytes } from '../../../base/bytes.js';
import { toHex } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { tryOut } from '../../settings.js';
import { expect, Failure, type Severity, skipUnless } from '../../verdict.js';
import { call, mustRefuse, WRAPPING } from '../answers.js';
import { needsHarmlessReset } from '../media.js';

const { getLsa, setLsa } = commands;
const SAMPLE = 64;
const READS = 'CXL 3.1 §8.2.9.9.2.3, Table 8-130';
const WRITES = 'CXL 3.1 §8.2.9.9.2.4, Table 8-126';
/** Odd, so that a device which rounds an offset or a length shows. */
const [ODD_OFFSET, ODD_LENGTH] = [5, 27];

/** Bytes of the label storage, and where they lie. */
export interface Labels {
  readonly offset: number;
  readonly data: Uint8Array;
}

export async function labelSize(probe: Probe): Promise<number> {
  await probe.needs(getLsa);
  await probe.needsUnlocked();
  const { labelSize: size } = await probe.identity();
  skipUnless(size >= 2 * SAMPLE, 'the device has no label storage to speak of');
  return size;
}

export const readAgain = (probe: Probe, { offset, data }: Labels): Promise<Uint8Array> =>
  probe.bytes(getLsa, { offset, length: data.length });

async function expectLabels(probe: Probe, labels: Labels, severity: Severity): Promise<void> {
  const [wanted, got] = [labels.data, await readAgain(probe, labels)];
  if (sameBytes(got, wanted)) return;
  const at = Math.max(
    0,
    wanted.findIndex((byte, index) => byte !== got[index]),
  );
  const shown = (bytes: Uint8Array): string => toHex(bytes.subarray(at, at + SAMPLE)) || 'nothing';
  throw new Failure(`${shown(wanted)} at offset ${labels.offset + at}`, shown(got), severity);
}

const inverted = ({ offset, data }: Labels): Labels => ({ offset, data: data.map((byte) => ~byte) });

/**
 * Runs `work` on the last bytes of the labels, and puts them back. The first ones too, since that is where a device
 * writes if it ignores the offset.
 */
async function withLabels(
  probe: Probe,
  most: number,
  work: (tail: Labels, head: Labels) => Promise<void>,
): Promise<void> {
  await probe.needs(setLsa);
  const size = await labelSize(probe);
  const length = Math.min(most, Math.floor(size / 2));
  const save = async (offset: number): Promise<Labels> => {
    const data = await probe.given('the labels', () => probe.bytes(getLsa, { offset, length }));
    skipUnless(data.length === length, 'the labels cannot be read, and so could not be restored');
    return { offset, data };
  };
  const [tail, head] = [await save(size - length), await save(0)];
  const isBack = async (labels: Labels): Promise<boolean> => sameBytes(await readAgain(probe, labels), labels.data);
  await tryOut(probe, setLsa, () => work(tail, head), {
    what: 'the label storage',
    async put() {
      await probe.bytes(setLsa, tail);
      if (!(await isBack(head))) await probe.bytes(setLsa, head);
    },
    isBack: async () => (await isBack(tail)) && isBack(head),
  });
}

/** The labels that are the same place to a device that drops one bit of the offset. */
async function aliasesOf(probe: Probe, { offset, data }: Labels): Promise<Labels[]> {
  const aliases: Labels[] = [];
  for (let bit = data.length; bit <= offset; bit *= 2) {
    if (!(offset & bit)) continue;
    const place = { offset: offset - bit, data };
    aliases.push({ ...place, data: await readAgain(probe, place) });
  }
  return aliases;
}

async function readsAsAsked(probe: Probe): Promise<void> {
  const size = await labelSize(probe);
  const weight = await probe.weightOf(getLsa);
  const asked = [
    { offset: 0, length: 2 * SAMPLE },
    { offset: SAMPLE, length: SAMPLE },
    { offset: ODD_OFFSET, length: ODD_LENGTH },
    { offset: size - SAMPLE, length: SAMPLE },
    { offset: 0, length: Math.min(size, probe.payloadSize) },
  ];
  let first: Uint8Array | undefined;
  for await (const { input, payload } of probe.replies(getLsa, ...asked)) {
    const { offset, length } = input;
    expect(payload.length === length, `${length} bytes`, `${payload.length} bytes`, weight);
    first ??= payload;
    // In a capture, the labels may have been written between two reads.
    const known = probe.whyReadOnly ? payload : first.subarray(offset, offset + length);
    const got = payload.subarray(0, known.length);
    expect(sameBytes(got, known), toHex(known), toHex(got), weight);
  }
}

export const labelRules: readonly Rule[] = [
  rule(
    'labels.read',
    'Get LSA returns the bytes asked for, from any offset',
    shall('CXL 3.1 §8.2.9.9.2.3, Table 8-126'),
    readsAsAsked,
  ),
  rule('labels.bounds', 'Get LSA refuses to read past the end', shall(READS), async (probe) => {
    const size = await labelSize(probe);
    for (const past of [4, 1, 8])
      await mustRefuse(
        probe,
        call(getLsa, { offset: size - 8 + past, length: 8 }),
        'InvalidInput',
        'for bytes past the end',
      );
  }),
  rule(
    'labels.wrap',
    'Get LSA refuses a range whose end passes 32 bits',
    shall(READS, 'destructive'),
    async (probe) => {
      probe.needsReset();
      await labelSize(probe);
      await mustRefuse(probe, call(getLsa, WRAPPING), 'InvalidInput', 'for a range whose end passes 32 bits');
    },
  ),
  rule('labels.write', 'What Set LSA writes, Get LSA reads', shall(WRITES, 'write'), (probe) =>
    withLabels(probe, SAMPLE, async (tail, head) => {
      const weight = await probe.weightOf(setLsa);
      const [written, others] = [inverted(tail), await aliasesOf(probe, tail)];
      await probe.bytes(setLsa, written);
      for (const labels of [written, head, ...others]) await expectLabels(probe, labels, weight);
      const end = ODD_OFFSET + ODD_LENGTH;
      const part = { offset: tail.offset + ODD_OFFSET, data: tail.data.subarray(ODD_OFFSET, end) };
      await probe.bytes(setLsa, part);
      await expectLabels(probe, part, weight);
      const data = concat([written.data.subarray(0, ODD_OFFSET), part.data, written.data.subarray(end)]);
      await expectLabels(probe, { offset: tail.offset, data }, weight);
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
  rule('labels.write-large', 'Set LSA writes a full payload', shall(WRITES, 'destructive'), (probe) =>
    withLabels(probe, probe.payloadSize - setLsa.input.size, async (tail) => {
      await probe.bytes(setLsa, inverted(tail));
      await expectLabels(probe, inverted(tail), await probe.weightOf(setLsa));
    }),
  ),
  rule('labels.write-bounds', 'Set LSA refuses to write past the end', shall(WRITES, 'destructive'), (probe) =>
    withLabels(probe, SAMPLE, async (tail, head) => {
      const overlong = { ...inverted(tail), offset: tail.offset + 1 };
      await mustRefuse(probe, call(setLsa, overlong), 'InvalidInput', 'to data that ends past the label storage');
      for (const labels of [tail, head]) await expectLabels(probe, labels, 'warning');
    }),
  ),
  rule('labels.persist', 'Labels outlast a reset', shall('CXL 3.1 §8.2.9.9.2.3', 'destructive'), async (probe) => {
    await needsHarmlessReset(probe);
    await withLabels(probe, SAMPLE, async (tail) => {
      const written = inverted(tail);
      await probe.bytes(setLsa, written);
      skipUnless(sameBytes(await readAgain(probe, written), written.data), 'the labels cannot be written');
      await probe.reset();
      await expectLabels(probe, written, await probe.weightOf(setLsa));
    });
  }),
];
