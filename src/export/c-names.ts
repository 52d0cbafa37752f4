// The library's names, as C and C++ spell them.
import type { Field } from '../wire/shape.js';

/** The keywords of C and C++, and the lower-case macros that their compilers and libraries define. */
const TAKEN = new Set(
  `alignas alignof and asm auto bitand bitor bool break case catch char class compl complex concept const constexpr continue
  default delete do double else enum errno explicit export extern false float for friend goto if inline int linux long
  mutable namespace new noexcept not nullptr operator or private protected public register requires restrict return short
  signed sizeof static struct switch template this throw true try typedef typeid typename typeof union unix unsigned using
  virtual void volatile while xor`.split(/\s+/),
);

export const snake = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/[^A-Za-z\d]+/g, '_')
    .toLowerCase();

export const typeName = (...parts: string[]): string => `cxl_${parts.map(snake).join('_')}`;

/** A name within `scope`, which is a type's name or a macro. */
export const macro = (scope: string, ...parts: string[]): string =>
  [scope, ...parts.map(snake)].join('_').toUpperCase();

export const identifier = (name: string): string => (TAKEN.has(snake(name)) ? `${snake(name)}_` : snake(name));

export function memberName(field: Field): string {
  if (field.kind === 'count') return snake(`${field.of}_count`);
  return field.kind === 'reserved' ? `reserved_${field.offset}` : identifier(field.name.replace(/^_/, ''));
}
