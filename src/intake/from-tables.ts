// Adds to the bus what firmware's tables and /proc/iomem say of its windows.

import { hex } from '../base/format.js';
import type { Range } from '../base/size.js';
import { EMPTY_RANGE, overlaps, overlapsPartly } from '../base/size.js';
import { SMALLEST_GRANULE } from '../hdm/encoding.js';
import { isUsable } from '../tables/cedt.js';
import type { PartialWindow } from '../tables/cedt-faults.js';
import { type Claims, isWindow, type Source, sourceOf } from './claims.js';
import type { Observations } from './observations.js';

function stateWindow(claims: Claims, name: string, window: PartialWindow, source: Source): void {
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
  for (const [file, value] of Object.entries(files)) claims.state(name, file, value, source);
  for (const each of restrictions ? (['type2', 'type3', 'ram', 'pmem'] as const) : [])
    claims.state(name, `cap_${each}`, Number(restrictions?.includes(each)), source);
}

/** No firmware has as many windows, and a table could have 26,000. */
const MAX_COMPARED = 256;
const rangeOf = ({ base, size }: PartialWindow): Range =>
  base === undefined || !size ? EMPTY_RANGE : { start: base, size };

/** Linux numbers the windows that it accepts in the table's order. */
export function addWindows(seen: Observations): void {
  const { claims, facts } = seen;
  const byStart = (): Map<bigint | undefined, string> =>
    new Map(
      claims
        .named('decoder')
        .filter((name) => isWindow(claims, name))
        .map((name) => [claims.bigint(name, 'start'), name]),
    );
  for (const { windows, hostBridges, isWhole, evidence } of facts.cedts) {
    const [listed, source] = [byStart(), sourceOf('cedt', evidence[0])];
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
      if (name) stateWindow(claims, name, window, source);
      if (listed.size === 0 && (!isWhole || taken.length < windows.length))
        claims.assume('names', 'the windows are numbered as they come here, without those that Linux ignores');
    }
  }
  const listed = byStart();
  for (const { name, start, size, evidence } of facts.iomem.filter((each) => each.size > 0n)) {
    const [window, region] = [/^CXL Window (\d{1,4})$/.exec(name)?.[1], /^region\d+$/.test(name) && claims.has(name)];
    const source = sourceOf('iomem', evidence[0]);
    if (region) claims.state(name, 'resource', hex(start), source);
    if (region) claims.state(name, 'size', hex(size), source);
    if (window === undefined || listed.has(start)) continue;
    const decoder = `decoder0.${Number(window)}`;
    const other = claims.range(decoder);
    // Linux widens a window here to hold what it overlaps.
    if (
      other &&
      !overlaps(other, { start, size }) &&
      ![...listed.values()].some((each) => overlaps(claims.range(each) ?? EMPTY_RANGE, { start, size }))
    )
      seen.flaw(
        'contradiction',
        decoder,
        `/proc/iomem has window ${window} at ${hex(start)}, and ${decoder} is at ${hex(other.start)}`,
        ...evidence,
      );
    if (other) continue;
    for (const [file, value] of Object.entries({ '@kind': 'root', start: hex(start), size: hex(size) }))
      claims.fill(decoder, file, value, source);
  }
}
