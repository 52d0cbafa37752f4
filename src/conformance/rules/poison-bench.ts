// Reads a device's poison, and lends a rule lines that it may poison.

import { hex, listOf } from '../../base/format.js';
import { describeSpan, findOverlap, partsOutside, partsWithin, type Span, spanEnd } from '../../fabric/spans.js';
import { commands as c } from '../../mbox/catalogue.js';
import { type MediaError, POISON_LINE } from '../../mbox/commands/poison.js';
import { isAccepted, ReturnCode } from '../../mbox/return-codes.js';
import type { MailboxReply } from '../../mbox/transport.js';
import type { ValueOf } from '../../wire/layout.js';
import type { Probe } from '../probe.js';
import { expect, Skip, skipUnless } from '../verdict.js';
import { LINE, persistentRange } from './media.js';

export type PoisonPage = ValueOf<typeof c.getPoisonList.output>;

const MOST_PAGES = 4096;

export const lineAt = (dpa: bigint): Span => ({ dpa, length: LINE });
export const covers = (records: readonly Span[], dpa: bigint): boolean =>
  partsWithin(records, [lineAt(dpa)]).length > 0;

/** The persistent partition, or else the volatile one if the device tracks poison there. */
export async function poisonRange(probe: Probe): Promise<Span> {
  await probe.needs(c.getPoisonList);
  await probe.needsUnlocked();
  const { start, size } = await persistentRange(probe);
  return size > 0n ? { dpa: start, length: size } : volatileRange(probe);
}

export async function volatileRange(probe: Probe): Promise<Span> {
  const { start } = await persistentRange(probe);
  skipUnless(start > 0n, 'the device has no volatile capacity');
  const { returnCode } = await probe.ask(c.getPoisonList, lineAt(0n));
  skipUnless(returnCode === ReturnCode.Success, 'the device lists no poison of its volatile capacity');
  return { dpa: 0n, length: start };
}

/** What holds for any reply with media error records: Table 8-140. */
export function expectSoundRecords(records: readonly MediaError[], range: Span): void {
  for (const record of records) {
    const { dpa, length, source } = record;
    expect(length > 0n, `a length above 0 for the record at ${hex(dpa)}`, 0);
    // A device may join adjacent errors, so a record can begin before the range.
    const isInRange = dpa < spanEnd(range) && spanEnd(record) > range.dpa;
    expect(isInRange, `records within ${describeSpan(range)}`, describeSpan(record));
    expect(typeof source === 'string', 'an error source of 0 to 3, or 7', source);
  }
}

/** Follows the More flag of a list of media errors to its end. */
export async function readPages<Page extends { records: readonly MediaError[]; flags: readonly string[] }>(
  range: Span,
  read: () => Promise<Page>,
): Promise<{ records: MediaError[]; last: Page }> {
  const records: MediaError[] = [];
  for (let count = 0; count < MOST_PAGES; count++) {
    const last = await read();
    expectSoundRecords(last.records, range);
    expect(count === 0 || last.records.length > 0, 'records, since the reply before had the More flag', 'none');
    const [again] = partsWithin(last.records, records);
    expect(!again, 'new records, since the reply before had the More flag', `${hex(again?.dpa ?? 0)} again`);
    const [twice] = findOverlap(last.records) ?? [];
    expect(!twice, 'each line in one record', `${hex(twice?.dpa ?? 0)} in two`, 'warning');
    for (const record of last.records) records.push(record);
    if (!last.flags.includes('more')) return { records, last };
  }
  throw new Skip(`the list goes on for more than ${MOST_PAGES} replies`);
}

/** Runs `work`, which may leave the list of `range` half read. Another range ends that, so the next reader gets it all. */
export function midList<T>(probe: Probe, range: Span, work: () => Promise<T>): Promise<T> {
  let isAtEnd = false;
  const finish = async (): Promise<T> => {
    const result = await work();
    isAtEnd = true;
    return result;
  };
  const put = async (): Promise<void> => {
    if (!isAtEnd) await probe.ask(c.getPoisonList, lineAt(range.dpa));
    isAtEnd = true;
  };
  // No command tells where in a list the device stands, so there is only the answer to go by.
  return probe.restoring(finish, [{ what: 'the place in the poison list', put, isBack: async () => isAtEnd }]);
}

export function readPoison(probe: Probe, range: Span): Promise<{ records: MediaError[]; last: PoisonPage }> {
  return midList(probe, range, () => readPages(range, () => probe.get(c.getPoisonList, range)));
}

/** `records` must cover these lines of `range`, and no other. */
export function expectLines(
  records: readonly MediaError[],
  range: Span,
  lines: readonly bigint[],
  where: string,
): void {
  const wanted = lines.map(lineAt);
  const some = (spans: readonly Span[]): string => listOf(spans.slice(0, 4).map(({ dpa }) => hex(dpa)));
  const [missing, extra] = [partsOutside(wanted, records), partsOutside(partsWithin(records, [range]), wanted)];
  expect(missing.length === 0, `poison at ${some(missing)} ${where}`, 'none');
  expect(extra.length === 0, `no poison at ${some(extra)} ${where}`, 'poison');
}

/** Lines with no poison, which a rule may poison. */
export class PoisonBench {
  /** Those that may hold poison of this rule's. */
  readonly lines = new Set<bigint>();

  constructor(
    readonly probe: Probe,
    readonly area: Span,
    /** The range that the area is part of. */
    readonly range: Span,
    /** The records that were in that range already. */
    readonly earlier: readonly MediaError[],
  ) {}

  line(index: number): bigint {
    return this.area.dpa + BigInt(index) * LINE;
  }

  span(index: number, count: number): Span {
    return { dpa: this.line(index), length: BigInt(count) * LINE };
  }

  async tryInject(dpa: bigint): Promise<MailboxReply> {
    const wasPoisoned = this.lines.has(dpa);
    this.lines.add(dpa);
    const reply = await this.probe.ask(c.injectPoison, { dpa });
    // Clearing overwrites a line, so it is left alone if the device refuses the poison.
    if (!isAccepted(reply.returnCode) && !wasPoisoned) this.lines.delete(dpa);
    return reply;
  }

  async inject(...lines: readonly bigint[]): Promise<void> {
    for (const dpa of lines) {
      const reply = await this.tryInject(dpa);
      skipUnless(reply.returnCode !== ReturnCode.InjectPoisonLimitReached, 'the device takes no more poison');
      await this.probe.payloadOf(c.injectPoison, reply);
    }
  }

  async clear(dpa: bigint, data: Uint8Array = new Uint8Array(POISON_LINE)): Promise<void> {
    await this.probe.bytes(c.clearPoison, { dpa, data });
    this.lines.delete(dpa);
  }

  async expectListed(lines: readonly bigint[], when: string, range = this.area): Promise<MediaError[]> {
    const { records, last } = await readPoison(this.probe, range);
    skipUnless(!last.flags.includes('overflow'), 'the poison list has overflowed, and so is frozen');
    expectLines(records, range, lines, `in the list ${when}`);
    return records;
  }
}

/** Lends `work` the last `count` lines of `within` that are clean, and clears whatever it poisons. */
export async function withPoison(
  probe: Probe,
  count: number,
  work: (bench: PoisonBench) => Promise<void>,
  within?: Span,
): Promise<void> {
  await probe.needs(c.injectPoison, c.clearPoison);
  const range = within ?? (await poisonRange(probe));
  const { records, last } = await probe.given('the poison list', () => readPoison(probe, range));
  skipUnless(!last.flags.includes('overflow'), 'the poison list has overflowed, and so is frozen');
  const length = BigInt(count) * LINE;
  const clean = partsOutside([range], records).findLast((span) => span.length >= length);
  skipUnless(clean, 'the lines that it would use are poisoned already');
  const area = { dpa: spanEnd(clean) - length, length };
  const bench = new PoisonBench(probe, area, range, records);
  await probe.restoring(
    () => work(bench),
    [
      {
        what: 'the lines that were poisoned',
        async put() {
          for (const dpa of bench.lines) await bench.clear(dpa);
        },
        isBack: async () =>
          bench.lines.size === 0 && partsWithin((await readPoison(probe, area)).records, [area]).length === 0,
      },
    ],
  );
}
