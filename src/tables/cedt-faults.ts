// What is wrong between the entries of a CEDT. It takes a table that is known only in part, as a mail quotes one.

import { groupBy } from '../base/collections.js';
import { hex, listOf } from '../base/format.js';
import { CAPACITY_UNIT, compare, EMPTY_RANGE, endOf, formatRange, formatSize } from '../base/size.js';
import type { CedtHostBridge, CedtWindow } from './cedt.js';
import { type Cedt, isUsable, parseCedtEntries, RCRB_SIZE, WINDOW_HEADER } from './cedt.js';

export type PartialWindow = Partial<CedtWindow> & {
  /** Of its entry, in bytes. */
  readonly length?: number;
};

export interface PartialCedt {
  readonly hostBridges: readonly Partial<CedtHostBridge>[];
  readonly windows: readonly PartialWindow[];
  /** What is odd about its frame. */
  readonly problems?: readonly string[];
  /** No entry is left out. */
  readonly isWhole: boolean;
}

export interface CedtFault {
  readonly rule:
    | 'cedt.no-host-bridge'
    | 'cedt.overlap'
    | 'cedt.no-memory-type'
    | 'cedt.length'
    | 'cedt.size'
    | 'cedt.duplicate'
    | 'cedt.host-bridge'
    | 'cedt.window';
  readonly subject: string;
  readonly problem: string;
}

export const windowName = ({ base }: PartialWindow): string =>
  base === undefined ? 'a window' : `the window at ${hex(base)}`;

function* faultsOfWindow(
  window: PartialWindow,
  uids: ReadonlySet<number | undefined> | undefined,
): Generator<CedtFault> {
  const { base, size, ways, targets = [], restrictions, length } = window;
  const subject = windowName(window);
  if (window.problem) yield { rule: 'cedt.window', subject, problem: `Linux ignores ${subject}: ${window.problem}` };
  const absent = [...new Set(targets)].filter((uid) => uids && !uids.has(uid));
  if (absent.length > 0)
    yield {
      rule: 'cedt.no-host-bridge',
      subject,
      problem: `${subject} targets host bridge ${listOf(absent)}, which the table does not have`,
    };
  if (restrictions && !restrictions.includes('ram') && !restrictions.includes('pmem'))
    yield {
      rule: 'cedt.no-memory-type',
      subject,
      problem: `${subject} takes neither ram nor pmem, so no region fits it`,
    };
  if (ways && length !== undefined && length > WINDOW_HEADER + 4 * ways)
    yield {
      rule: 'cedt.length',
      subject,
      problem: `${subject} has an entry of ${length} bytes (${length.toString(16)}h), where ${ways === 1 ? 'one target makes' : `${ways} targets make`} ${WINDOW_HEADER + 4 * ways}`,
    };
  // A window at 0 may be trimmed for the low memory hole.
  if (ways && size && base !== 0n && size % CAPACITY_UNIT === 0n && size % (CAPACITY_UNIT * BigInt(ways)) !== 0n)
    yield {
      rule: 'cedt.size',
      subject,
      problem: `${subject} has ${formatSize(size)}, which is not a multiple of 256 MiB for each of its ${ways} ways`,
    };
}

export function* cedtFaults({ hostBridges, windows, isWhole }: PartialCedt): Generator<CedtFault> {
  for (const { uid, version, base = 0n, length = 0n } of hostBridges.filter((each) => !isUsable(each))) {
    const due = version === '1.1' && base > 0n ? `, where the registers of CXL 1.1 take ${hex(RCRB_SIZE)}` : '';
    const subject = `host bridge ${uid}`;
    yield {
      rule: 'cedt.host-bridge',
      subject,
      problem: `Linux ignores ${subject}, with base ${hex(base)} and length ${hex(length)}${due}`,
    };
  }
  const bridges = groupBy(hostBridges, ({ uid }) => uid);
  for (const [uid, { length }] of bridges)
    if (uid !== undefined && length > 1)
      yield {
        rule: 'cedt.duplicate',
        subject: `host bridge ${uid}`,
        problem: `host bridge ${uid} has ${length} entries`,
      };
  const uids = isWhole ? new Set(bridges.keys()) : undefined;
  for (const window of windows) yield* faultsOfWindow(window, uids);
  const ranges = windows.flatMap(({ base, size }) => (base !== undefined && size ? [{ start: base, size }] : []));
  let highest = EMPTY_RANGE;
  for (const range of ranges.sort((a, b) => compare(a.start, b.start))) {
    const subject = windowName({ base: range.start });
    if (range.start < endOf(highest))
      yield { rule: 'cedt.overlap', subject, problem: `${subject} overlaps the one at ${formatRange(highest)}` };
    if (endOf(range) > endOf(highest)) highest = range;
  }
}

/** Reads a CEDT. Odd entries are reported in `problems`; only a table that is cut short, or is no CEDT, is refused. */
export function parseCedt(bytes: Uint8Array): Cedt {
  return judgedCedt(bytes, false);
}

/** With `isAll`, `problems` has more than the entries that Linux ignores. */
export function judgedCedt(bytes: Uint8Array, isAll: boolean): Cedt {
  const table = parseCedtEntries(bytes);
  const faults = [...cedtFaults({ ...table, isWhole: true })].filter(
    ({ rule }) => isAll || /^cedt\.(window|host-bridge)$/.test(rule),
  );
  const windows = table.windows.map((window: CedtWindow & { readonly length?: number }) => {
    const { length, ...rest } = window;
    return rest;
  });
  return { ...table, windows, problems: [...table.problems, ...faults.map(({ problem }) => problem)] };
}
