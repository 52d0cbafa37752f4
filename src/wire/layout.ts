/** A little-endian byte layout and the type that it holds. Build one with `layout`. */
export interface Layout<T> {
  /** The fewest bytes that it takes. */
  readonly size: number;
  /** The most: `Infinity` if it holds a list. */
  readonly maxSize: number;
  /** Throws `EIO` if the bytes are too few, or a count promises more than is there. Ignores further bytes. */
  decode(bytes: Uint8Array): T;
  /** Throws `EINVAL`, naming the field, if a value does not fit. */
  encode(value: T): Uint8Array;
}

/** The type that a layout holds. */
export type ValueOf<L> = L extends Layout<infer T> ? T : never;

/** The names of the bits that are set. A bit with no name appears as, say, `'bit7'`. */
export type Flags<Name extends string> = readonly (Name | `bit${number}`)[];

/** A struct's fields, in byte order. A name that starts with `_` takes up bytes but is not part of the value. */
export type Fields = Readonly<Record<string, Layout<unknown>>>;

type Shown<F> = Exclude<keyof F, `_${string}`>;
type Optional<F> = { [K in Shown<F>]: undefined extends ValueOf<F[K]> ? K : never }[Shown<F>];

/** The type of a struct with these fields. */
export type StructValue<F> = { [K in keyof F as Exclude<K, `_${string}` | Optional<F>>]: ValueOf<F[K]> } & {
  [K in Optional<F>]?: ValueOf<F[K]>;
} extends infer Merged
  ? { readonly [K in keyof Merged]: Merged[K] }
  : never;
