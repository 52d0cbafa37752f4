// Turns fields into C structs, each with its constants and its static assertions.
import { hex, toJson } from '../base/format.js';
import type { BitRange, Field, Shape, UnionMember } from '../wire/shape.js';
import { identifier, macro, memberName, snake, typeName } from './c-names.js';

/** The fields of one C struct. Only the last may be endless, which makes it a flexible array. */
export interface Segment {
  readonly name: string;
  readonly fields: readonly Field[];
  /** The bytes before that array. With none there is no struct, since C has no empty ones. */
  readonly size: number;
}

export const isEndless = ({ maxSize }: Shape): boolean => maxSize === Infinity;

/** C has no member after a flexible array, so the fields after a list get a struct of their own. */
export function segmentsOf(name: string, all: readonly Field[]): Segment[] {
  const stored = all.filter(({ maxSize }) => maxSize > 0);
  const cut = stored.findIndex(isEndless) + 1 || stored.length;
  let size = 0;
  const fields = stored.slice(0, cut).map((field) => {
    const offset = size;
    if (!isEndless(field)) size += field.maxSize;
    return { ...field, offset };
  });
  return [{ name, fields, size }, ...(cut < stored.length ? segmentsOf(`${name}_tail`, stored.slice(cut)) : [])];
}

const define = (name: string, value: string | number): string => `#define ${name} ${value}`;

/** A constant as wide as a field of `size` bytes, so that `~MASK` keeps the field's other bits. */
const literal = (value: bigint, size: number): string =>
  size > 4 ? `UINT64_C(${hex(value, 16)})` : `${hex(value, 2 * size)}u`;

export const defineUuid = (name: string, uuid: string): string =>
  define(
    name,
    `{ ${uuid
      .replaceAll('-', '')
      .replace(/..(?!$)/g, '$&, ')
      .replace(/\w\w/g, '0x$&')} }`,
  );

type Names = Readonly<Record<number, string>> | undefined;

const defineValues = (scope: string, names: Names): string[] =>
  Object.entries(names ?? {}).map(([value, name]) => define(macro(scope, name), value));

const defineFlags = (scope: string, names: Names, size: number): string[] =>
  Object.entries(names ?? {}).map(([bit, name]) => define(macro(scope, name), literal(1n << BigInt(bit), size)));

function defineRange(field: string, { name, kind, shift, width, names }: BitRange, size: number): string[] {
  const scope = macro(field, name);
  const mask = define(macro(scope, 'mask'), literal(((1n << BigInt(width)) - 1n) << BigInt(shift), size));
  if (kind !== 'number') return [mask, ...defineFlags(scope, names, size)];
  return [mask, define(macro(scope, 'shift'), shift), ...defineValues(scope, names)];
}

function constantsOf(shape: Shape, scope: string): string[] {
  if (shape.kind === 'list') return constantsOf(shape.item, scope);
  if (shape.kind === 'flags') return defineFlags(scope, shape.names, shape.size);
  if (shape.kind === 'bits') return shape.ranges.flatMap((range) => defineRange(scope, range, shape.size));
  if (shape.kind !== 'number') return [];
  const unit = shape.unit ? [define(macro(scope, 'unit'), `UINT64_C(${shape.unit})`)] : [];
  return [...unit, ...defineValues(scope, shape.names)];
}

function remarkOn(field: Field, typeOfItem: string | undefined): string {
  const remarks = [
    field.kind === 'number' && field.unit && `in units of ${field.unit} bytes`,
    field.kind === 'text' && 'padded with NULs, and may have none',
    field.kind === 'uuid' && 'a UUID, in the order written',
    field.kind === 'bitmap' && 'bit n is bit n % 8 of byte n / 8',
    typeOfItem && `${typeOfItem}, of varying size`,
    field.optional && 'the payload may end before this',
  ].filter(Boolean);
  return remarks.length > 0 ? ` /* ${remarks.join('; ')} */` : '';
}

/** What makes two shapes the same type, whatever fields hold them. */
function signatureOf(shape: Shape): string | undefined {
  if (shape.kind === 'struct') return toJson(shape.fields);
  return shape.kind === 'union' ? toJson(shape.members) : undefined;
}

/** Collects definitions, each after those that it needs. */
export class CTypes {
  readonly #named = new Map<string | undefined, string>();
  readonly #defined = new Set<string>();
  #lines: string[] = [];

  constructor(records: Readonly<Record<string, Shape>>) {
    for (const [name, shape] of Object.entries(records)) this.#named.set(signatureOf(shape), typeName(name));
  }

  /** A struct or union is named after its place, unless it is a record with a name of its own. */
  nameOf(shape: Shape, place: string): string {
    return this.#named.get(signatureOf(shape)) ?? place;
  }

  /** The definitions made since the last call. */
  take(): string[] {
    return this.#lines.splice(0);
  }

  /** Defines a struct or union unless that is done, and returns its type. Undefined for any other shape. */
  define(shape: Shape, place: string): string | undefined {
    if (shape.kind !== 'struct' && shape.kind !== 'union') return undefined;
    const name = this.nameOf(shape, place);
    if (!this.#defined.has(name)) {
      this.#defined.add(name);
      if (shape.kind === 'struct') this.defineStruct(name, shape.fields);
      else this.#defineUnion(name, shape.members, shape.size);
    }
    return `${shape.kind} ${name}`;
  }

  defineStruct(name: string, fields: readonly Field[]): void {
    for (const [index, segment] of segmentsOf(name, fields).entries()) this.#defineSegment(segment, index > 0);
  }

  #defineSegment({ name, fields, size }: Segment, isTail: boolean): void {
    const members = fields.map((field) => this.#member(field, `${name}_${snake(field.name)}`));
    const offsets = fields.map((field) => `CXL_ASSERT_OFFSET(${name}, ${memberName(field)}, ${field.offset});`);
    this.#lines.push(
      ...(isTail ? ['/* This follows the last entry of the array above. */'] : []),
      ...(size > 0
        ? [
            `struct ${name} {`,
            ...members.map((member) => `    ${member}`),
            '};',
            `CXL_ASSERT_SIZE(struct ${name}, ${size});`,
            ...offsets,
          ]
        : members.map((member) => `/* Nothing but ${member.replace(/;.*/, '')} */`)),
      ...fields.flatMap((field) => constantsOf(field, macro(name, field.name))),
      '',
    );
  }

  #defineUnion(name: string, members: readonly UnionMember[], size: number): void {
    const typeOf = (member: UnionMember): string => `${name}_${snake(member.name)}`;
    for (const member of members) {
      if (member.uuid) this.#lines.push(defineUuid(macro(typeOf(member), 'uuid'), member.uuid));
      this.defineStruct(typeOf(member), member.fields);
    }
    this.#lines.push(
      `union ${name} {`,
      ...members.map((member) => `    struct ${typeOf(member)} ${identifier(member.name)};`),
      `    uint8_t bytes[${size}];`,
      '};',
      `CXL_ASSERT_SIZE(union ${name}, ${size});`,
      '',
    );
  }

  #member(field: Field, place: string): string {
    const inner = field.kind === 'list' ? field.item : field;
    // What varies in size cannot be an element or a member, so its bytes stand for it.
    if (!isEndless(inner)) return `${this.#declare(field, memberName(field), place)};${remarkOn(field, undefined)}`;
    return `uint8_t ${memberName(field)}[];${remarkOn(field, this.define(inner, place))}`;
  }

  #declare(shape: Shape, declarator: string, place: string): string {
    const { kind, maxSize: size } = shape;
    if (shape.kind === 'list') return this.#declare(shape.item, `${declarator}[${shape.length ?? ''}]`, place);
    const type = this.define(shape, place);
    if (type) return `${type} ${declarator}`;
    const isInteger = ['number', 'flags', 'bits', 'count'].includes(kind) && [1, 2, 4, 8].includes(size);
    if (isInteger) return `${shape.kind === 'number' && shape.signed ? '' : 'u'}int${8 * size}_t ${declarator}`;
    return `${kind === 'text' ? 'char' : 'uint8_t'} ${declarator}[${size}]`;
  }
}
