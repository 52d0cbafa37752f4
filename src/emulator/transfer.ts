// The rule for data that arrives in parts.

/** Where a part of a firmware image or of a feature's data lies, in bytes. */
export interface Part {
  readonly offset: number;
  readonly length: number;
}

/** A part is in order if it starts where the latest one ended, or is that one again. */
export function isInOrder(part: Part, latest: Part): boolean {
  const isRepeat = part.offset === latest.offset && part.length === latest.length;
  return isRepeat || part.offset === latest.offset + latest.length;
}
