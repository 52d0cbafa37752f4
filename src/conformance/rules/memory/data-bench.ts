// Reads and writes a device's media as the CPU does, to see what a command did to the data.

import { NO_BYTES, sameBytes } from '../../../base/bytes.js';
import { hex } from '../../../base/format.js';
import { CAPACITY_UNIT, endOf } from '../../../base/size.js';
import { POISON_LINE } from '../../../mbox/commands/poison.js';
import type { HostMemory } from '../../../pci/platform.js';
import type { Probe } from '../../probe.js';
import { Failure, Skip, skipUnless } from '../../verdict.js';
import { idleHdm, pathOf, skipUnlessCommitted, withDecoder, withPorts } from '../hdm-bench.js';
import { persistentRange } from '../media.js';

/** A line of the media, and the random bytes that were written to it. */
export interface Mark {
  readonly dpa: bigint;
  readonly bytes: Uint8Array;
  readonly isPersistent: boolean;
}

export const randomBytes = (length = POISON_LINE): Uint8Array => crypto.getRandomValues(new Uint8Array(length));

type Line = Pick<Mark, 'dpa' | 'bytes'>;

/** Points a decoder at each line in turn. It covers 256 MiB, of which the window may send only some this device's way. */
async function visit<T extends { readonly dpa: bigint }>(
  probe: Probe,
  lines: readonly T[],
  access: (line: T, memory: HostMemory, hpa: bigint) => Promise<unknown>,
): Promise<void> {
  if (lines.length === 0) return;
  const { memory, base } = pathOf(probe);
  const hdm = await idleHdm(probe);
  await withPorts(probe, async () => {
    for (const line of lines) {
      const offset = line.dpa % CAPACITY_UNIT;
      await withDecoder(probe, hdm, { targetsOrSkip: line.dpa - offset }, async (outcome) => {
        skipUnlessCommitted(outcome);
        await access(line, memory, base + offset);
      });
    }
  });
  probe.last = undefined;
}

/** Undefined stands for a read that gives no data, as with poison. */
export async function readLines(
  probe: Probe,
  lines: readonly { readonly dpa: bigint }[],
): Promise<(Uint8Array | undefined)[]> {
  const found: (Uint8Array | undefined)[] = [];
  await visit(probe, lines, async (_, memory, hpa) =>
    found.push(await memory.read(hpa, POISON_LINE).catch(() => undefined)),
  );
  return found;
}

/** A write that is refused shows when the line is read. */
export const writeLines = (probe: Probe, lines: readonly Line[]): Promise<void> =>
  visit(probe, lines, ({ bytes }, memory, hpa) => memory.write(hpa, bytes).catch(() => {}));

async function thoseIntact(probe: Probe, lines: readonly Line[]): Promise<Line[]> {
  const found = await readLines(probe, lines);
  return lines.filter(({ bytes }, index) => sameBytes(found[index] ?? NO_BYTES, bytes));
}

/** Marks a line in the first and in the last 256 MiB of each partition, in the order of their addresses. */
export async function markMedia(probe: Probe): Promise<Mark[]> {
  const { hpa, base } = pathOf(probe);
  const persistent = await persistentRange(probe);
  const units = [{ start: 0n, size: persistent.start }, persistent].flatMap((partition) =>
    partition.size > 0n ? [partition.start, endOf(partition) - CAPACITY_UNIT] : [],
  );
  const marks = [...new Set(units)].map((unit) => ({
    dpa: unit + hpa - base,
    bytes: randomBytes(),
    isPersistent: unit >= persistent.start,
  }));
  skipUnless(marks.length > 0, 'the device has no capacity');
  await writeLines(probe, marks);
  // Only now, so that decoders which lead two addresses to one line are not taken for a fault of a command.
  const intact = await thoseIntact(probe, marks);
  skipUnless(intact.length === marks.length, 'data does not reach the device as it should');
  return marks;
}

/** For a rule of which only `rows` need the data: without a way to it there are no marks, and those go untried. */
export async function marksOrNone(probe: Probe, rows: readonly string[], only?: 'persistent'): Promise<Mark[]> {
  try {
    const marks = (await markMedia(probe)).filter(({ isPersistent }) => isPersistent || !only);
    skipUnless(marks.length > 0, 'the device has no persistent capacity');
    return marks;
  } catch (error) {
    if (!(error instanceof Skip)) throw error;
    for (const row of rows) probe.untried(row, error.reason);
    return [];
  }
}

export async function expectGone(probe: Probe, marks: readonly Mark[], when: string): Promise<void> {
  const [left] = await thoseIntact(probe, marks);
  if (left) throw new Failure(`the data at DPA ${hex(left.dpa)} to be out of reach ${when}`, 'it can be read');
}

export async function expectKept(probe: Probe, marks: readonly Mark[], when: string): Promise<void> {
  const intact = await thoseIntact(probe, marks);
  const lost = marks.find((mark) => !intact.includes(mark));
  if (lost) throw new Failure(`the data at DPA ${hex(lost.dpa)} to be there ${when}`, 'it is not');
}
