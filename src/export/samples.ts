// Lays out well-formed bytes for some fields, from their description alone.
import { concat } from '../base/bytes.js';
import { uuid } from '../wire/scalars.js';
import type { BitRange, Field, Shape } from '../wire/shape.js';

/** How a sample is filled. */
export interface Filling {
  /** `mixed` gives neighbouring bytes different values, which shows a wrong offset or byte order. */
  readonly values: 'lowest' | 'mixed' | 'highest';
  /** Of each list. Bytes of no fixed length come in eights. */
  readonly entries: number;
  readonly withOptional: boolean;
  /** Which member each union takes. */
  readonly member?: string;
}

const BYTES_PER_ENTRY = 8;
const LETTERS = 26;

function littleEndian(value: bigint, size: number): Uint8Array {
  return Uint8Array.from({ length: size }, (_, i) => Number(BigInt.asUintN(8, value >> BigInt(8 * i))));
}

class Sampler {
  #counter = 0;

  constructor(private readonly filling: Filling) {}

  fields(fields: readonly Field[], fixed: Readonly<Record<string, Uint8Array>> = {}): Uint8Array {
    const present = fields.slice(0, this.filling.withOptional ? undefined : firstOptional(fields));
    return concat(
      present.map((field) => {
        if (field.kind !== 'count') return fixed[field.name] ?? this.#shape(field);
        const counted = fields.find(({ name }) => name === field.of);
        return littleEndian(BigInt(counted ? this.#lengthOf(counted) : 0), field.size);
      }),
    );
  }

  #lengthOf(shape: Shape): number {
    const { entries } = this.filling;
    if (shape.kind !== 'list') return shape.maxSize === Infinity ? BYTES_PER_ENTRY * entries : shape.size;
    // Entries of varying size can be told apart only by the request, unless there is just one.
    return shape.length ?? (shape.item.maxSize === Infinity ? Math.min(entries, 1) : entries);
  }

  #shape(shape: Shape): Uint8Array {
    const { size } = shape;
    const length = this.#lengthOf(shape);
    switch (shape.kind) {
      case 'struct':
        return this.fields(shape.fields);
      case 'list':
        return concat(Array.from({ length }, () => this.#shape(shape.item)));
      case 'union': {
        const member = shape.members.find(({ name }) => name === this.filling.member) ?? shape.members[0];
        // A record starts with the UUID of its kind and its own length.
        const head = { ...(member?.uuid && { uuid: uuid.encode(member.uuid) }), length: Uint8Array.of(size) };
        return member ? this.fields(member.fields, head) : new Uint8Array(size);
      }
      case 'number': {
        // Times its unit, it must still fit the widest number that C has.
        const width = Math.min(8 * size, 64 - Math.ceil(Math.log2(Number(shape.unit ?? 1n))));
        return littleEndian(this.#number(width, shape.names), size);
      }
      case 'flags':
        return littleEndian(this.#flags(shape.names), size);
      case 'bits':
        return littleEndian(
          shape.ranges.reduce((all, range) => all | this.#range(range), 0n),
          size,
        );
      case 'text':
        return this.#text(size);
      case 'reserved':
        return new Uint8Array(size);
      default:
        return littleEndian(this.#number(8 * length), length);
    }
  }

  #next(): number {
    return ++this.#counter;
  }

  /** An enumeration takes only values that have a name. */
  #number(width: number, names?: Readonly<Record<number, string>>): bigint {
    const { values } = this.filling;
    const named = Object.keys(names ?? {});
    if (named.length > 0)
      return BigInt(named.at({ lowest: 0, mixed: this.#next() % named.length, highest: -1 }[values]) ?? 0);
    if (values !== 'mixed') return BigInt.asUintN(width, values === 'lowest' ? 0n : -1n);
    let mixed = 0n;
    for (let bit = 0; bit < width; bit += 8) mixed |= BigInt((0x11 * this.#next() + 3) & 0xff) << BigInt(bit);
    return BigInt.asUintN(width, mixed);
  }

  #flags(names: Readonly<Record<number, string>> = {}): bigint {
    const { values } = this.filling;
    const set = Object.keys(names).filter((_, i) => values === 'highest' || (values === 'mixed' && i % 2 === 0));
    return set.reduce((mask, bit) => mask | (1n << BigInt(bit)), 0n);
  }

  #range({ name, kind, shift, width, names }: BitRange): bigint {
    if (kind === 'flags') return this.#flags(names);
    return /^reserved\d*$/.test(name) ? 0n : this.#number(width, names) << BigInt(shift);
  }

  #text(size: number): Uint8Array {
    const length = { lowest: 0, mixed: size >> 1, highest: size }[this.filling.values];
    return Uint8Array.from({ length: size }, (_, i) => (i < length ? 0x61 + (this.#next() % LETTERS) : 0));
  }
}

function firstOptional(fields: readonly Field[]): number {
  const index = fields.findIndex(({ optional }) => optional);
  return index < 0 ? fields.length : index;
}

export const sampleOf = (fields: readonly Field[], filling: Filling): Uint8Array => new Sampler(filling).fields(fields);

/** The names of the members of every union among `shapes`. */
export function memberNames(shapes: readonly Shape[]): string[] {
  return shapes.flatMap((shape) => {
    if (shape.kind === 'union') return shape.members.map(({ name }) => name);
    if (shape.kind === 'list') return memberNames([shape.item]);
    return shape.kind === 'struct' ? memberNames(shape.fields) : [];
  });
}
