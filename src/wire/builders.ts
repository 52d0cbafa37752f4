// wire: byte layouts on typed-binary, and blocks of registers.
// Start with the Layout interface in layout.ts, and then struct.ts.
import { bits, enumeration, flags, scaled } from './named-values.js';
import { bytes, i16, reserved, rest, text, u8, u16, u24, u32, u64, uuid } from './scalars.js';
import { countOf, list, optional, struct } from './struct.js';

/** The building blocks of a payload, for declaring vendor commands with `defineCommand`. */
export const layout = {
  struct,
  u8,
  u16,
  u24,
  u32,
  u64,
  i16,
  bytes,
  rest,
  text,
  uuid,
  reserved,
  flags,
  enumeration,
  bits,
  scaled,
  list,
  countOf,
  optional,
} as const;
