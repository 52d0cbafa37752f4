// Cuts a window or a partition into what its addresses are used for.

import { compare, endOf, larger, type Range, smaller } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { endpointDecodersOf, type Memdev } from '../core/ports.js';
import type { MemoryType } from '../hdm/decoder.js';
import type { RootDecoder } from '../region/root-decoder.js';

export interface Segment {
  readonly range: Range;
  /** What is `held` is allocated to a decoder that is in no region. */
  readonly use: 'region' | 'held' | 'skipped' | 'free';
  readonly region?: string | undefined;
}

function covering(whole: Range, used: readonly Segment[]): Segment[] {
  const segments: Segment[] = [];
  let next = whole.start;
  const extend = (to: bigint, segment: Omit<Segment, 'range'>): void => {
    const end = smaller(to, endOf(whole));
    if (end > next) segments.push({ ...segment, range: { start: next, size: end - next } });
    next = larger(next, end);
  };
  for (const segment of used.toSorted((a, b) => compare(a.range.start, b.range.start))) {
    extend(segment.range.start, { use: 'free' });
    extend(endOf(segment.range), segment);
  }
  extend(endOf(whole), { use: 'free' });
  return segments;
}

export const windowSegments = (bus: CxlBus, window: RootDecoder): Segment[] =>
  covering(
    window.range,
    bus.model.regions
      .within(window)
      .flatMap(({ name, range }) => (range ? { range, use: 'region', region: name } : [])),
  );

export const deviceSegments = (memdev: Memdev, type: MemoryType): Segment[] =>
  covering(
    memdev[type],
    endpointDecodersOf(memdev.endpoint).flatMap(({ dpa, skip, region }): Segment[] =>
      dpa
        ? [
            { range: { start: dpa.start - skip, size: skip }, use: 'skipped' },
            { range: dpa, use: region ? 'region' : 'held', region: region?.name },
          ]
        : [],
    ),
  );
