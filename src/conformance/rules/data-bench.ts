// Reads and writes a device's media as the CPU does, to see what a command did to the data.

import { sameBytes } from '../../base/bytes.js';
import { hex } from '../../base/format.js';
import { CAPACITY_UNIT, endOf } from '../../base/size.js';
import { POISON_LINE } from '../../mbox/commands/poison.js';
import type { HostMemory } from '../../pci/platform.js';
import type { Probe } from '../probe.js';
import { expect, Skip, skipUnless } from '../verdict.js';
import { pathOf, withRoute } from './hdm-bench.js';
import { persistentRange } from './media.js';

/** A line of the media, and the random bytes that were written to it. */
export interface Mark {
  readonly dpa: bigint;
  readonly bytes: Uint8Array;
  readonly isPersistent: boolean;
}

export const randomBytes = (length = POISON_LINE): Uint8Array => crypto.getRandomValues(new Uint8Array(length));

/** A trial decoder covers 256 MiB, of which the window may send only some lines this device's way. */
async function reach(
  probe: Probe,
  dpa: bigint,
  access: (memory: HostMemory, hpa: bigint) => Promise<void>,
): Promise<void> {
  const { memory, base } = pathOf(probe);
  const offset = dpa % CAPACITY_UNIT;
  await withRoute(probe, { targetsOrSkip: dpa - offset }, () => access(memory, base + offset));
}

/** Undefined if the read gives no data, as with poison. */
export async function readLine(probe: Probe, dpa: bigint): Promise<Uint8Array | undefined> {
  let line: Uint8Array | undefined;
  await reach(probe, dpa, async (memory, hpa) => {
    line = await memory.read(hpa, POISON_LINE).catch(() => undefined);
  });
  return line;
}

/** A write that is refused shows when the line is read. */
export const writeLine = (probe: Probe, dpa: bigint, bytes: Uint8Array): Promise<void> =>
  reach(probe, dpa, (memory, hpa) => memory.write(hpa, bytes).catch(() => {}));

export async function holds(probe: Probe, { dpa, bytes }: Pick<Mark, 'dpa' | 'bytes'>): Promise<boolean> {
  const line = await readLine(probe, dpa);
  return line !== undefined && sameBytes(line, bytes);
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
  for (const { dpa, bytes } of marks) await writeLine(probe, dpa, bytes);
  // Only now, so that decoders which lead two addresses to one line are not taken for a fault of a command.
  for (const mark of marks) skipUnless(await holds(probe, mark), 'data does not reach the device as it should');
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
  for (const mark of marks) {
    const isThere = await holds(probe, mark);
    probe.last = undefined;
    expect(!isThere, `the data at DPA ${hex(mark.dpa)} to be out of reach ${when}`, 'it can be read');
  }
}

export async function expectKept(probe: Probe, marks: readonly Mark[], when: string): Promise<void> {
  for (const mark of marks) {
    const isThere = await holds(probe, mark);
    probe.last = undefined;
    expect(isThere, `the data at DPA ${hex(mark.dpa)} to be there ${when}`, 'it is not');
  }
}
