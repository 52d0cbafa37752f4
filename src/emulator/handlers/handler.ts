import type { Command } from '../../mbox/command.js';
import type { CommandEffects } from '../../mbox/commands/logs.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import type { DeviceState } from '../state.js';

/** Thrown by a handler to answer with a return code. */
export class Refusal {
  constructor(readonly returnCode: number) {}
}

/** Returned by a handler whose work happens once the background time has passed. */
export class InBackground {
  constructor(readonly finish: () => void) {}
}

/** The device's side of one command. */
export interface Handler {
  readonly command: Command;
  readonly effects: CommandEffects;
  run(state: DeviceState, input: unknown): unknown;
}

export function handle<In, Out>(
  command: Command<In, Out>,
  effects: CommandEffects,
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler with no reply need not return anything
  run: (state: DeviceState, input: In) => (Out extends undefined ? void : NoInfer<Out>) | InBackground,
): Handler {
  return { command, effects, run };
}

export function need(condition: unknown, otherwise: keyof typeof ReturnCode): asserts condition {
  if (!condition) throw new Refusal(ReturnCode[otherwise]);
}

/** How many list entries fit a reply after its header. */
export function roomFor({ config }: DeviceState, command: Command, entrySize: number): number {
  return Math.floor((config.payloadSize - command.output.size) / entrySize);
}
