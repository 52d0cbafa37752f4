// Reads /proc/iomem, and tells whether all of it is there.

import { NAMES } from './names.js';
import { type Evidence, excerpt, type Observed, type Resource } from './observed.js';

const LINE = /^([ \t]*)([0-9a-f]{1,16})-([0-9a-f]{1,16}) : (.*)$/i;
/** Where the kernel itself lies says nothing about CXL, and is no one else's business. */
const KERNEL = /^Kernel \w+$/;
const FILTER = /\b(e?grep|rg|sed|awk|head|tail)\b/;
/** Every machine has these, and nobody who filters for CXL keeps them all. */
const LANDMARKS = [/^System RAM$/, /^Kernel code$/, /^reserved$/i, /^PCI Bus /];

const isFiltered = (above: readonly string[]): boolean =>
  above.some((line) => line.includes('iomem') && FILTER.test(line));

/** `place` says where a line stands. The topic is covered only if the lines are in one run, with every landmark, below no filter. */
export function observeIomem(
  lines: readonly string[],
  place: (index: number) => Evidence = (index) => ({
    file: '/proc/iomem',
    line: index + 1,
    text: excerpt(lines[index] ?? ''),
  }),
): Pick<Observed, 'iomem' | 'covered'> {
  const all: Resource[] = [];
  let [last, hasGap] = [-1, false];
  let region: { name: string; depth: number } | undefined;
  for (const [index, line] of lines.entries()) {
    const [, indent = '', first, end, label] = (line.includes(' : ') && LINE.exec(line)) || [];
    if (label === undefined) continue;
    const [name, start] = [label.trim(), BigInt(`0x${first}`)];
    const isAfterGap = last >= 0 && lines.slice(last + 1, index).some((each) => each.trim() !== '');
    if (isAfterGap || indent.length <= (region?.depth ?? 0)) region = undefined;
    const size = BigInt(`0x${end}`) > start ? BigInt(`0x${end}`) - start + 1n : 0n;
    all.push({ start, size, name, region: region?.name, evidence: [place(index)] });
    if (NAMES.region.test(name)) region = { name, depth: indent.length };
    [last, hasGap] = [
      index,
      hasGap || isAfterGap || (last < 0 && isFiltered(lines.slice(Math.max(0, index - 3), index))),
    ];
  }
  const isWhole = !hasGap && LANDMARKS.every((mark) => all.some(({ name, size }) => size > 0n && mark.test(name)));
  // A map that ends at a region may have been cut off there.
  const marked = all.map((each, index) =>
    isWhole && index < all.length - 1 && NAMES.region.test(each.name) ? { ...each, isWhole } : each,
  );
  return { iomem: marked.filter(({ name }) => !KERNEL.test(name)), covered: isWhole ? ['iomem'] : [] };
}

/** All but root are shown zeros. */
export const hidesAddresses = (iomem: readonly Resource[]): boolean =>
  iomem.length > 0 && iomem.every(({ size }) => size === 0n);
