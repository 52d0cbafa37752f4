// What a layout says of itself, for code that is written from it.

/** Some bits of a number. */
export interface BitRange {
  readonly name: string;
  /** Its lowest bit. */
  readonly shift: number;
  readonly width: number;
  /**
   * A `number` is shifted down. An `address` stays in place, with the bits below it cleared, and so do `flags`, whose
   * `names` count from bit 0 of the whole number.
   */
  readonly kind: 'number' | 'address' | 'flags';
  readonly names?: Readonly<Record<number, string>>;
}

/** One of the forms that a union takes. */
export interface UnionMember {
  readonly name: string;
  /** The UUID that its bytes start with. The member that has none stands for every other. */
  readonly uuid?: string;
  readonly fields: readonly Field[];
}

/** What some bytes mean. Every number is little-endian. */
export type Meaning =
  | {
      readonly kind: 'number';
      readonly signed?: true;
      /** The value is the stored number times this. */
      readonly unit?: bigint;
      /** An enumeration's names, by value. */
      readonly names?: Readonly<Record<number, string>>;
    }
  | { readonly kind: 'flags'; readonly names: Readonly<Record<number, string>> }
  | {
      readonly kind: 'bits';
      readonly ranges: readonly BitRange[];
      /** In a decoded value, the ranges stand in the place of this field, and not inside it. */
      readonly inline?: true;
    }
  | { readonly kind: 'count'; readonly of: string }
  | { readonly kind: 'bytes' | 'bitmap' | 'text' | 'uuid' | 'reserved' }
  | { readonly kind: 'constant'; readonly value: unknown }
  | { readonly kind: 'struct'; readonly fields: readonly Field[] }
  | { readonly kind: 'list'; readonly item: Shape; readonly length?: number }
  | { readonly kind: 'union'; readonly members: readonly UnionMember[] };

/** Some bytes, and what they mean. */
export type Shape = Meaning & {
  /** The fewest bytes that it takes, if it is there. */
  readonly size: number;
  /** The most: `Infinity` if it holds a list. */
  readonly maxSize: number;
  /** A payload may end before it. */
  readonly optional?: true;
};

/** A field of a layout. One whose name starts with `_` is no part of the decoded value. */
export type Field = Shape & {
  readonly name: string;
  /** In bytes, from the start of its struct. A field that follows a list has none. */
  readonly offset?: number;
};

export const isHidden = (name: string): boolean => name.startsWith('_');

/** Names as an object, whether they were declared as one or as a list. */
export function namesOf(names: Readonly<Record<number, string>>): Readonly<Record<number, string>> {
  return Object.fromEntries(Object.entries(names));
}
