// Refuses a key that a layout does not have, since a mistyped one would otherwise be dropped in silence.
import { quote } from '../base/format.js';
import type { Layout } from './layout.js';
import { Misfit, shapeOf } from './schema.js';
import { type Field, isHidden, type Shape } from './shape.js';

/** The keys of one kind of record. */
export interface RecordKeys {
  readonly required: readonly string[];
  readonly optional: readonly string[];
}

const handedOut: RecordKeys[] = [];
const unreadReplies: Layout<unknown>[] = [];

/** Lets a record that the library hands out be passed on, or spread, into a layout that takes some of its keys. */
export function mayBePassedOn(record: RecordKeys): void {
  handedOut.push(record);
}

/** The same for every record in a command's reply. */
export function replyMayBePassedOn(reply: Layout<unknown>): void {
  unreadReplies.push(reply);
}

export function keysOfFields(fields: readonly Field[]): RecordKeys {
  const shown = fields.filter(({ name }) => !isHidden(name));
  const keys = shown.flatMap((field): { name: string; optional?: true | undefined }[] =>
    field.kind === 'bits' && field.inline
      ? field.ranges.map(({ name }) => ({ name, optional: field.optional }))
      : [field],
  );
  return {
    required: keys.filter(({ optional }) => !optional).map(({ name }) => name),
    optional: keys.filter(({ optional }) => optional).map(({ name }) => name),
  };
}

function recordsIn(shape: Shape): RecordKeys[] {
  const ofStruct = ({ fields }: { readonly fields: readonly Field[] }): RecordKeys[] => [
    keysOfFields(fields),
    ...fields.flatMap(recordsIn),
  ];
  if (shape.kind === 'struct') return ofStruct(shape);
  if (shape.kind === 'union') return shape.members.flatMap(ofStruct);
  if (shape.kind === 'bits' && !shape.inline)
    return [{ required: shape.ranges.map(({ name }) => name), optional: ['unknownBits'] }];
  return shape.kind === 'list' ? recordsIn(shape.item) : [];
}

/** The keys that came with a whole record which is of some use here, such as the reply to the matching Get. */
function passedOn(value: Record<string, unknown>, known: ReadonlySet<string>): string[] {
  for (const reply of unreadReplies.splice(0)) handedOut.push(...recordsIn(shapeOf(reply)));
  return handedOut
    .filter(({ required }) => required.every((key) => key in value) && required.some((key) => known.has(key)))
    .flatMap(({ required, optional }) => [...required, ...optional]);
}

/** Makes a check that throws a `Misfit` for a key that is neither among `fields` nor `alsoTaken`. */
export function keyCheck(
  fields: readonly string[],
  alsoTaken: readonly string[] = [],
): (value: Record<string, unknown>) => void {
  const known = new Set([...fields, ...alsoTaken]);
  const excused = new Set<string>();
  return (value) => {
    let isPlain = true;
    for (const key in value) isPlain &&= known.has(key);
    if (isPlain) return;
    const keys = Object.keys(value).filter((key) => value[key] !== undefined);
    // Looking through the replies is slow, and one caller passes the same keys every time.
    const signature = JSON.stringify(keys);
    if (excused.has(signature)) return;
    const others = passedOn(value, known);
    const unknown = keys.find((key) => !known.has(key) && !others.includes(key));
    if (unknown === undefined) return void excused.add(signature);
    const choices = fields.length === 0 ? 'it has none' : `its fields are ${fields.join(', ')}`;
    throw new Misfit(`has no field ${quote(unknown)}; ${choices}`, true);
  };
}
