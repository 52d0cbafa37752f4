// emulator/handlers: the device's side of each command, by command set.
// Start here, with what a handler is.

import type { Command } from '../../mbox/command.js';
import type { CommandEffects } from '../../mbox/commands/logs.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import type { CciKind } from '../component-state.js';
import type { DeviceState } from '../state.js';

/** Thrown by a handler to answer with a return code. */
export class Refusal {
  constructor(readonly returnCode: number) {}
}

/** Returned by a handler whose work happens once the background time has passed. */
export class InBackground {
  constructor(readonly finish: () => void) {}
}

/** The command interface that a request came in on, as a handler sees it. */
export interface Cci {
  readonly kind: CciKind;
  /** The most bytes that a reply may have. */
  readonly replyLimit: number;
  has(command: Command): boolean;
  effectsOf(opcode: number): CommandEffects;
  /** The bytes of its Command Effects Log. */
  effectsLog(): Uint8Array;
}

/** A component's side of one command. */
export interface Handler<State = DeviceState> {
  readonly command: Command;
  /** A function, where they depend on the device's other commands. */
  readonly effects: CommandEffects | ((cci: Cci) => CommandEffects);
  /** A register mailbox must not have it: CXL 3.1, Table 8-37. */
  readonly messagesOnly?: boolean;
  readonly run: (state: State, input: never, cci: Cci) => unknown;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler with no reply need not return anything
type Answer<Out> = (Out extends undefined ? void : NoInfer<Out>) | InBackground | Promise<NoInfer<Out>>;

export function handle<In, Out, State = DeviceState>(
  command: Command<In, Out>,
  effects: Handler['effects'],
  run: (state: State, input: In, cci: Cci) => Answer<Out>,
): Handler<State> {
  return { command, effects, run };
}

export const asMessages = <State>(handlers: readonly Handler<State>[]): Handler<State>[] =>
  handlers.map((handler) => ({ ...handler, messagesOnly: true }));

export function need(condition: unknown, otherwise: keyof typeof ReturnCode): asserts condition {
  if (!condition) throw new Refusal(ReturnCode[otherwise]);
}

/** How many list entries fit a reply after its header, and before a trailer. */
export function roomFor({ replyLimit }: Cci, command: Command, entrySize: number, trailer = 0): number {
  return Math.floor((replyLimit - command.output.size - trailer) / entrySize);
}
