// What a host checks before it takes dynamic capacity: CXL 3.1 §8.2.9.2.1.6 and §8.2.9.9.9.1.

import { checkArgument, checkBigint, checkKeys } from '../base/arguments.js';
import { groupBy } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import { formatRange, formatSize } from '../base/size.js';
import type { dynamicRegion, Extent } from '../mbox/commands/dynamic-capacity.js';
import type { ValueOf } from '../wire/layout.js';
import { NIL_UUID } from '../wire/scalars.js';
import type { Span } from './spans.js';
import { describeSpan, findOverlap, partsWithin } from './spans.js';

/** A range of device addresses in which capacity comes and goes. Only `length` of its `decodeLength` is ever there. */
export type DynamicRegion = ValueOf<typeof dynamicRegion>;

/** The part of a region that the rules need. */
export type RegionBounds = Pick<DynamicRegion, 'base' | 'decodeLength' | 'blockSize'>;

/** The index of the region that holds all of a span, or -1. */
export const regionIndexOf = (regions: readonly RegionBounds[], { dpa, length }: Span): number =>
  regions.findIndex(({ base, decodeLength }) => dpa >= base && dpa + length <= base + decodeLength);

/** Checks the form of a list that a user wrote. An extent may stand for its span. */
export function checkSpans(spans: readonly (Span & Partial<Extent>)[], what: string): void {
  checkArgument(Array.isArray(spans), what, 'a list', spans);
  for (const span of spans) {
    checkKeys(span, 'an extent', ['dpa', 'length', 'tag', 'sharedSequence']);
    checkBigint(span.dpa, "an extent's dpa");
    checkBigint(span.length, "an extent's length");
  }
}

export function checkPlaces(regions: readonly RegionBounds[], spans: readonly Span[]): void {
  for (const span of spans) {
    const blockSize = regions[regionIndexOf(regions, span)]?.blockSize;
    if (!blockSize) {
      const ranges = regions.map(({ base, decodeLength }) => formatRange({ start: base, size: decodeLength }));
      throw new CxlError(
        'EINVAL',
        'extent.region',
        `${describeSpan(span)} lies in no one dynamic capacity region; they are ${listOf(ranges)}`,
      );
    }
    if (span.length <= 0n || span.dpa % blockSize !== 0n || span.length % blockSize !== 0n)
      throw new CxlError(
        'EINVAL',
        'extent.alignment',
        `${describeSpan(span)} is not one or more whole blocks of ${formatSize(blockSize)}`,
      );
  }
  const overlap = findOverlap(spans);
  if (overlap) throw overlapping(...overlap);
}

const overlapping = (a: Span, b: Span): CxlError =>
  new CxlError('EBUSY', 'extent.overlap', `${describeSpan(b)} overlaps ${describeSpan(a)}`);

/** A shared extent of its own has sequence 0, and so looks like any other. */
export const isShared = (extents: readonly Extent[]): boolean =>
  extents.some(({ sharedSequence }) => sharedSequence > 0);

/**
 * Refuses an offer that a host must not accept: an extent outside the regions, off their blocks, or over another or
 * over what is `held`; or shared extents with no tag, in two regions, or with gaps in their sequence.
 */
export function checkExtents(
  regions: readonly RegionBounds[],
  offered: readonly Extent[],
  held: readonly Span[] = [],
): void {
  checkSpans(offered, 'the offer');
  checkSpans(held, 'what is held');
  checkPlaces(regions, offered);
  const [taken] = partsWithin(held, offered);
  const [clash] = taken ? offered.filter((each) => partsWithin([each], [taken]).length > 0) : [];
  if (taken && clash) throw overlapping(taken, clash);
  for (const [tag, extents] of groupBy(offered, (each) => each.tag)) {
    if (tag === NIL_UUID && isShared(extents))
      throw new CxlError('EINVAL', 'extent.tag', 'shared extents need a tag, and these have none');
    if (new Set(extents.map((each) => regionIndexOf(regions, each))).size > 1 && isShared(extents))
      throw new CxlError('EINVAL', 'extent.tag', `the shared extents with tag ${tag} lie in more than one region`);
    const order = extents.map(({ sharedSequence }) => sharedSequence).sort((a, b) => a - b);
    if (isShared(extents) && order.some((number, index) => number !== index)) {
      throw new CxlError(
        'EINVAL',
        'extent.sequence',
        `the ${order.length} shared extents with tag ${tag} must be numbered from 0, and are ${listOf(order)}`,
      );
    }
  }
}
