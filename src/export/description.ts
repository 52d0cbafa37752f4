// export: the command catalogue as a C header, a JSON description and test vectors.
// Start here: the header is written from this description, and vectors.ts fills its fields.
import { ALL_COMMANDS } from '../fabric/catalogue.js';
import type { Access, Command } from '../mbox/command.js';
import { extent } from '../mbox/commands/dynamic-capacity.js';
import { DETAIL_LAYOUTS } from '../mbox/commands/event-details.js';
import { eventRecord } from '../mbox/commands/event-record.js';
import { commandEffectsLog, LogId } from '../mbox/commands/logs.js';
import { FeatureId } from '../mbox/commands/maintenance.js';
import { mediaError } from '../mbox/commands/poison.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { Layout } from '../wire/layout.js';
import { shapeOf } from '../wire/schema.js';
import type { Field, Shape } from '../wire/shape.js';
import { fieldsOf } from '../wire/struct.js';

export const SIDES = ['input', 'output'] as const;
export type Side = (typeof SIDES)[number];

export interface PayloadDescription {
  readonly size: number;
  readonly maxSize: number;
  readonly fields: readonly Field[];
}

export interface CommandDescription extends Record<Side, PayloadDescription> {
  readonly opcode: number;
  readonly name: string;
  readonly spec: string | undefined;
  readonly access: Access;
}

export interface Description {
  readonly returnCodes: Readonly<Record<string, number>>;
  readonly logs: Readonly<Record<string, string>>;
  readonly features: Readonly<Record<string, string>>;
  /** Records that have a name of their own: those of several commands, and those that travel as plain bytes. */
  readonly records: Readonly<Record<string, Shape>>;
  /** By their keys in the library, in the order of their opcodes. */
  readonly commands: Readonly<Record<string, CommandDescription>>;
}

const payloadOf = (layout: Layout<unknown>): PayloadDescription => ({
  size: layout.size,
  maxSize: layout.maxSize,
  fields: fieldsOf(layout),
});

function itemOf(list: Layout<unknown>): Shape {
  const shape = shapeOf(list);
  return shape.kind === 'list' ? shape.item : shape;
}

export const commandsInOrder = (): [key: string, command: Command][] =>
  Object.entries(ALL_COMMANDS).sort(([, a], [, b]) => a.opcode - b.opcode);

export function describeCatalogue(): Description {
  const details = Object.entries(DETAIL_LAYOUTS).map(([kind, layout]) => [`${kind}-details`, shapeOf(layout)]);
  const commands = commandsInOrder().map(([key, { opcode, name, spec, access, input, output }]) => [
    key,
    { opcode, name, spec, access, input: payloadOf(input), output: payloadOf(output) },
  ]);
  return {
    returnCodes: ReturnCode,
    logs: LogId,
    features: FeatureId,
    records: {
      'command-effects': itemOf(commandEffectsLog),
      'media-error': shapeOf(mediaError),
      extent: shapeOf(extent),
      event: shapeOf(eventRecord),
      ...Object.fromEntries(details),
    },
    commands: Object.fromEntries(commands),
  };
}
