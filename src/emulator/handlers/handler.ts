// emulator/handlers: the device's side of each command, by command set.
// Start here, with what a handler is.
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

/** The command interface that a request came in on, as a handler sees it. */
export interface Cci {
  /** The most bytes that a reply may have. */
  readonly replyLimit: number;
  has(command: Command): boolean;
  effectsOf(opcode: number): CommandEffects;
  /** The bytes of its Command Effects Log. */
  effectsLog(): Uint8Array;
}

/** The device's side of one command. */
export interface Handler {
  readonly command: Command;
  /** A function, where they depend on the device's other commands. */
  readonly effects: CommandEffects | ((cci: Cci) => CommandEffects);
  /** A register mailbox must not have it: CXL 3.1, Table 8-37. */
  readonly messagesOnly?: boolean;
  run(state: DeviceState, input: unknown, cci: Cci): unknown;
}

export function handle<In, Out>(
  command: Command<In, Out>,
  effects: Handler['effects'],
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler with no reply need not return anything
  run: (state: DeviceState, input: In, cci: Cci) => (Out extends undefined ? void : NoInfer<Out>) | InBackground,
): Handler {
  return { command, effects, run };
}

export function need(condition: unknown, otherwise: keyof typeof ReturnCode): asserts condition {
  if (!condition) throw new Refusal(ReturnCode[otherwise]);
}

/** How many list entries fit a reply after its header. */
export function roomFor({ replyLimit }: Cci, command: Command, entrySize: number): number {
  return Math.floor((replyLimit - command.output.size) / entrySize);
}
