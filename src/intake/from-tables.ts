// Adds to the bus what firmware's tables and /proc/iomem say of its windows.

import { hex } from '../base/format.js';
import type { Range } from '../base/size.js';
import { EMPTY_RANGE, overlaps, overlapsPartly } from '../base/size.js';
import { SMALLEST_GRANULE } from '../hdm/encoding.js';
import { isUsable } from '../tables/cedt.js';
import type { PartialWindow } from '../tables/cedt-faults.js';
import { contradiction, type Evidence, isWindow, type Source } from './evidence.js';
import type { Observations } from './observations.js';

function stateWindow(evidence: Evidence, name: string, window: PartialWindow, source: Source): void {
  const { base, size, ways, granularity, targets, restrictions, xorMaps } = window;
  const files = {
    '@kind': 'root',
    '@xor': xorMaps?.map((map) => hex(map)).join(),
    start: base === undefined ? undefined : hex(base),
    size: size === undefined ? undefined : hex(size),
    interleave_ways: ways,
    // Linux gives a 1-way window the smallest granularity, whatever the table says.
    interleave_granularity: ways === 1 ? SMALLEST_GRANULE : ways && granularity,
    target_list: targets?.join(),
  };
  for (const [file, value] of Object.entries(files)) evidence.state(name, file, value, source);
  for (const each of restrictions ? (['type2', 'type3', 'ram', 'pmem'] as const) : [])
    evidence.state(name, `cap_${each}`, Number(restrictions?.includes(each)), source);
}

/** No firmware has as many windows, and a table could have 26,000. */
const MAX_COMPARED = 256;
const rangeOf = ({ base, size }: PartialWindow): Range =>
  base === undefined || !size ? EMPTY_RANGE : { start: base, size };

/** Linux numbers the windows that it accepts in the table's order. */
export function addWindows({ evidence, cedts, iomem, findings }: Observations): void {
  const byStart = (): Map<bigint | undefined, string> =>
    new Map(
      evidence
        .named('decoder')
        .filter((name) => isWindow(evidence, name))
        .map((name) => [evidence.bigint(name, 'start'), name]),
    );
  for (const { windows, hostBridges, isWhole } of cedts) {
    const [listed, source] = [byStart(), { kind: 'cedt', input: -1, epoch: 0 } as const];
    const uids = new Set(hostBridges.filter(isUsable).map(({ uid }) => uid));
    const taken: PartialWindow[] = [];
    for (const window of windows) {
      const hasBridges = !isWhole || window.targets?.every((uid) => uids.has(uid)) !== false;
      const clashes = taken.slice(-MAX_COMPARED).some((other) => overlapsPartly(rangeOf(other), rangeOf(window)));
      if (!window.problem && hasBridges && !clashes) taken.push(window);
    }
    for (const [index, window] of taken.entries()) {
      const name =
        (window.base !== undefined && listed.get(window.base)) ||
        (isWhole || listed.size === 0 ? `decoder0.${index}` : undefined);
      if (name) stateWindow(evidence, name, window, source);
      if (listed.size === 0 && (!isWhole || taken.length < windows.length))
        evidence.assume('names', 'the windows are numbered as they come here, without those that Linux ignores');
    }
  }
  const listed = byStart();
  for (const { name, start, size } of iomem) {
    const [window, region] = [/^CXL Window (\d{1,4})$/.exec(name)?.[1], /^region\d+$/.test(name) && evidence.has(name)];
    const source = { kind: 'iomem', input: -1, epoch: 0 } as const;
    if (region) evidence.state(name, 'resource', hex(start), source);
    if (region) evidence.state(name, 'size', hex(size), source);
    if (window === undefined || listed.has(start)) continue;
    const decoder = `decoder0.${Number(window)}`;
    const other = evidence.range(decoder);
    // Linux widens a window here to hold what it overlaps.
    if (
      other &&
      !overlaps(other, { start, size }) &&
      ![...listed.values()].some((each) => overlaps(evidence.range(each) ?? EMPTY_RANGE, { start, size }))
    )
      findings.push(
        contradiction(
          decoder,
          `/proc/iomem has window ${window} at ${hex(start)}, and ${decoder} is at ${hex(other.start)}`,
        ),
      );
    if (other) continue;
    for (const [file, value] of Object.entries({ '@kind': 'root', start: hex(start), size: hex(size) }))
      evidence.fill(decoder, file, value, source);
  }
}
