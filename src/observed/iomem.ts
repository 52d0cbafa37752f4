// Reads /proc/iomem, and tells whether all of it is there.

import { PCI_ADDRESS } from '../base/pci-address.js';
import { contains, type Range } from '../base/size.js';
import { NAMES } from './names.js';
import { type Evidence, excerpt, type Observed, type Resource } from './observed.js';

const LINE = /^([ \t]*)([0-9a-f]{1,16})-([0-9a-f]{1,16}) : (.*)$/i;
/** Where the kernel itself lies says nothing about CXL, and is no one else's business. */
const KERNEL = /^Kernel \w+$/;
const ELISION = /[[(<]?(\.{3}|…|snip\b).*/;
const FILTER = /\b(e?grep|rg|sed|awk|head|tail|cut)\b/;
/** Every machine has these, and nobody who filters for CXL keeps them all. */
const LANDMARKS = [/^System RAM$/, /^Kernel code$/, /^reserved$/i, /^PCI Bus /, new RegExp(`^${PCI_ADDRESS}$`)];

interface Row extends Range {
  readonly index: number;
  readonly depth: number;
  readonly name: string;
  readonly isElided: boolean;
}

function rowsOf(lines: readonly string[]): Row[] {
  return lines.flatMap((line, index) => {
    const [, indent = '', first, last, label] = (line.includes(' : ') && LINE.exec(line)) || [];
    if (label === undefined) return [];
    const [start, end] = [BigInt(`0x${first}`), BigInt(`0x${last}`)];
    const name = label.replace(ELISION, '').trim();
    return {
      index,
      depth: indent.length,
      start,
      size: end > start ? end - start + 1n : 0n,
      name,
      isElided: ELISION.test(label),
    };
  });
}

/** Whether a row can be the very next line of the file: addresses only rise, and a child lies within its parent. */
function follows(row: Row, previous: Row, lines: readonly string[]): boolean {
  const isNext = !previous.isElided && lines.slice(previous.index + 1, row.index).every((line) => line.trim() === '');
  const isChild = row.depth === previous.depth + 2 && contains(previous, row);
  return isNext && row.start >= previous.start && (row.depth <= previous.depth || isChild);
}

function isWhole(rows: readonly Row[], lines: readonly string[]): boolean {
  const first = rows[0]?.index ?? 0;
  const isFiltered = lines
    .slice(Math.max(0, first - 3), first)
    .some((line) => line.includes('iomem') && FILTER.test(line));
  return (
    !isFiltered &&
    rows.slice(1).every((row, index) => follows(row, rows[index] ?? row, lines)) &&
    LANDMARKS.every((mark) => rows.some(({ name, size }) => size > 0n && mark.test(name)))
  );
}

/** `place` says where a line stands. The topic is covered only if nothing shows that lines are missing. */
export function observeIomem(
  lines: readonly string[],
  place: (index: number) => Evidence = (index) => ({
    file: '/proc/iomem',
    line: index + 1,
    text: excerpt(lines[index] ?? ''),
  }),
): Pick<Observed, 'iomem' | 'covered'> {
  const rows = rowsOf(lines);
  const isAll = isWhole(rows, lines);
  let region: Row | undefined;
  const iomem = rows.flatMap((row): Resource | [] => {
    const { index, depth, start, size, name } = row;
    const above = region && depth > region.depth ? region : undefined;
    region = NAMES.region.test(name) ? row : above;
    // A map that ends at a region may have been cut off there.
    const showsHolders = isAll && region === row && row !== rows.at(-1);
    return KERNEL.test(name)
      ? []
      : { start, size, name, region: above?.name, isWhole: showsHolders || undefined, evidence: [place(index)] };
  });
  return { iomem, covered: isAll ? ['iomem'] : [] };
}

/** All but root are shown zeros. */
export const hidesAddresses = (iomem: readonly Resource[]): boolean =>
  iomem.length > 0 && iomem.every(({ size }) => size === 0n);
