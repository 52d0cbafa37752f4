// The CDAT, as a device serves it through DOE.
import { hex, listOf } from '../../../base/format.js';
import { formatSize } from '../../../base/size.js';
import { findTableMailbox, LAST_HANDLE, readCdat } from '../../../pci/doe.js';
import { type Cdat, parseCdat } from '../../../tables/cdat.js';
import { bitsOf } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { isRestricted, layoutOf } from '../config-view.js';
import { expectNone, type Finding, mustBe, unless } from './register-fields.js';

/** `judge` sees the first word of each response, with the handle that was asked for. */
async function readTable(probe: Probe, judge?: (header: number, handle: number) => void): Promise<Cdat | undefined> {
  const fn = { name: 'the device', config: probe.config, clock: probe.clock };
  const mailbox = await findTableMailbox(fn, await layoutOf(probe));
  return mailbox === undefined ? undefined : parseCdat(await readCdat(fn, mailbox, judge));
}

function judgeResponse(header: number, handle: number): void {
  const next = header >>> 16;
  expectNone(
    mustBe('Table Access Response Code', bitsOf(header, 7, 0), 0),
    mustBe('Table Type', bitsOf(header, 15, 8), 0),
    unless(
      next === handle + 1 || next === LAST_HANDLE,
      `the handle ${handle + 1} or 0xffff after ${handle}`,
      hex(next),
    ),
  );
}

const sizeOf = (ranges: Cdat['memoryRanges']): bigint => ranges.reduce((sum, { length }) => sum + length, 0n);

// Asking writes to config space, which a lab may not want, so these are no rules that only read.
export const cdatRules: readonly Rule[] = [
  rule(
    'cdat.access',
    'A DOE mailbox serves a whole CDAT, entry by entry',
    shall('CXL 4.0 §8.1.11; CXL 3.2 Table 8-3', 'write'),
    async (probe) => {
      const table = await readTable(probe, judgeResponse);
      skipUnless(table || !isRestricted(await layoutOf(probe)), 'a CXL 1.1 device needs none');
      expect(table, 'a DOE mailbox that lists Table Access', 'none');
      expect(table.problems.length === 0, 'a well-formed table', listOf(table.problems));
    },
  ),
  rule(
    'cdat.capacity',
    "The CDAT's ranges describe the capacity in Identify",
    advised('CXL 3.2 §8.1.3.8.2; CXL 4.0 §8.1.11', 'write'),
    async (probe) => {
      const table = await probe.given('the CDAT', () => readTable(probe));
      skipUnless(table, 'the device has no CDAT');
      const { totalCapacity, persistentCapacity, partitionAlignment } = await probe.identity();
      // Dynamic capacity lies above what Identify counts.
      const ranges = table.memoryRanges.filter(({ flags }) => !flags.includes('bit5'));
      const persistent = ranges.filter(({ flags }) => flags.includes('non-volatile'));
      const isSize = (what: string, size: bigint, wanted: bigint): Finding =>
        unless(size === wanted, `${formatSize(wanted)} of ${what}`, `${formatSize(size)} of ${what}`);
      expectNone(
        isSize('memory', sizeOf(ranges), totalCapacity),
        partitionAlignment === 0n && isSize('non-volatile memory', sizeOf(persistent), persistentCapacity),
      );
    },
  ),
];
