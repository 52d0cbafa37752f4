// Arithmetic on runs of device addresses.

import { hex } from '../base/format.js';
import { compare, formatSize, larger, smaller } from '../base/size.js';

/** `length` bytes from a device address. */
export interface Span {
  readonly dpa: bigint;
  readonly length: bigint;
}

export const spanEnd = ({ dpa, length }: Span): bigint => dpa + length;
export const totalLength = (spans: readonly Span[]): bigint => spans.reduce((total, { length }) => total + length, 0n);
export const byAddress = <T extends Span>(spans: readonly T[]): T[] => spans.toSorted((a, b) => compare(a.dpa, b.dpa));
export const describeSpan = ({ dpa, length }: Span): string => `${formatSize(length)} at DPA ${hex(dpa)}`;

/** Cuts each span where the others begin and end, and keeps the pieces inside them, or those outside. */
function pieces<T extends Span>(spans: readonly T[], others: readonly Span[], inside: boolean): T[] {
  const sorted = byAddress(others);
  return spans.flatMap((span) => {
    const kept: T[] = [];
    const end = spanEnd(span);
    const keep = (from: bigint, to: bigint): unknown =>
      to > from && kept.push({ ...span, dpa: from, length: to - from });
    let at = span.dpa;
    for (const other of sorted) {
      if (other.dpa >= end) break;
      if (spanEnd(other) <= at) continue;
      const [from, to] = [larger(at, other.dpa), smaller(end, spanEnd(other))];
      keep(inside ? from : at, inside ? to : from);
      at = to;
    }
    if (!inside) keep(at, end);
    return kept;
  });
}

export const partsWithin = <T extends Span>(spans: readonly T[], others: readonly Span[]): T[] =>
  pieces(spans, others, true);
export const partsOutside = <T extends Span>(spans: readonly T[], others: readonly Span[]): T[] =>
  pieces(spans, others, false);

/** Two spans that share an address. */
export function findOverlap<T extends Span>(spans: readonly T[]): [T, T] | undefined {
  let previous: T | undefined;
  for (const span of byAddress(spans)) {
    if (previous && span.dpa < spanEnd(previous)) return [previous, span];
    previous = span;
  }
  return undefined;
}
