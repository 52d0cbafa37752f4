import { type Codec, type Input, tooShort } from './schema.js';

interface Part {
  readonly key: string;
  readonly codec: Codec<unknown>;
  readonly hidden: boolean;
}

type Read<T> = (input: Input) => T;

/** Compiling costs as much as a few hundred reads, and most structs are read once or twice. */
export const READS_BEFORE_COMPILING = 200;

const varies = ({ codec }: Part): boolean => codec.maxSize !== undefined && codec.maxSize !== codec.size;

/** After a field of varying size, it is no longer certain that the bytes of the next are there. */
function checked({ size, read }: Codec<unknown>): Read<unknown> {
  return (input) => {
    if (input.remaining < size) throw tooShort(input.data.length, input.byteOffset + size);
    return read(input);
  };
}

/**
 * A loop that all structs share cannot be specialised for any, so a hot struct gets a function of its own.
 * Only quoted field names enter its source. Undefined where a content security policy forbids compiling.
 */
function compile(parts: readonly Part[], reads: readonly Read<unknown>[]): Read<object> | undefined {
  const shown = parts
    .map((part, i) => ({ ...part, name: JSON.stringify(part.key), local: `v${i}` }))
    .filter(({ hidden }) => !hidden);
  const split = shown.some(varies) ? shown.findIndex(varies) : shown.length;
  const source = `return (input) => {
    ${parts.map((_, i) => `const v${i} = read${i}(input);`).join('')}
    const value = { ${shown.slice(0, split).map(({ name, local }) => `${name}: ${local}`)} };
    ${shown
      .slice(split)
      .map(({ name, local }) => `if (${local} !== undefined) value[${name}] = ${local};`)
      .join('')}
    return value;
  };`;
  try {
    return new Function(...parts.map((_, i) => `read${i}`), source)(...reads);
  } catch {
    return undefined;
  }
}

/** Reads fields in order into an object. One that is hidden, or optional and absent, is left out. */
export function structReader(parts: readonly Part[]): Read<object> {
  const firstVarying = parts.some(varies) ? parts.findIndex(varies) : parts.length;
  const reads = parts.map(({ codec }, i) => (i > firstVarying ? checked(codec) : codec.read));
  let uses = 0;
  let compiled: Read<object> | undefined;
  return (input) => {
    if (compiled) return compiled(input);
    if (++uses === READS_BEFORE_COMPILING) compiled = compile(parts, reads);
    const value: Record<string, unknown> = {};
    for (const [i, { key, hidden }] of parts.entries()) {
      const field = (reads[i] as Read<unknown>)(input);
      if (!hidden && field !== undefined) value[key] = field;
    }
    return value;
  };
}
