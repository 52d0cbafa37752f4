// Reads a device's lists of poison, and holds them to what was injected.

import { hex, listOf } from '../../../base/format.js';
import { describeSpan, findOverlap, partsOutside, partsWithin, type Span, spanEnd } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { MediaError } from '../../../mbox/commands/poison.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { expect, Skip, skipUnless } from '../../verdict.js';
import { LINE, persistentRange } from '../media.js';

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

/** False also if the device will not say. */
export async function listsPoison(probe: Probe, dpa: bigint): Promise<boolean> {
  const { returnCode, payload } = await probe.ask(c.getPoisonList, lineAt(dpa));
  return returnCode === ReturnCode.Success && covers(c.getPoisonList.output.decode(payload).records, dpa);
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
  const [twice] = findOverlap(records) ?? [];
  expect(!twice, `each line in one record ${where}`, `${hex(twice?.dpa ?? 0)} in two`, 'warning');
}
