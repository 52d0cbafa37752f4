// What a rule uses to ask a device.

import { NO_BYTES } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import type { KernelRelease } from '../kernel/behaviours.js';
import type { Kernel } from '../kernel/kernel.js';
import { commands } from '../mbox/catalogue.js';
import type { Access, Command } from '../mbox/command.js';
import type { Identity } from '../mbox/commands/capacity.js';
import type { EnabledCommands } from '../mbox/enabled-commands.js';
import { Mailbox } from '../mbox/mailbox.js';
import { describeReturnCode, ReturnCode } from '../mbox/return-codes.js';
import type { MailboxReply } from '../mbox/transport.js';
import { describeTrouble, type Exchange, Link } from './link.js';
import { FOR_ALL, FOR_PERSISTENT, isAmong, supportsPersistence } from './mandatory.js';
import type { CheckTarget } from './target.js';
import { expect, Failure, type Severity, Skip, skipUnless } from './verdict.js';

const WORTH_A_RETRY: readonly number[] = [ReturnCode.RetryRequired, ReturnCode.InternalError];
/** Legal answers that say "not now", and so nothing about the request. */
const NOT_NOW: readonly number[] = [
  ReturnCode.RetryRequired,
  ReturnCode.Busy,
  ReturnCode.MediaDisabled,
  ReturnCode.InvalidSecurityState,
  ReturnCode.Interrupted,
];

export const meansNotNow = (returnCode: number): boolean => NOT_NOW.includes(returnCode);

export const isUnsupported = (returnCode: number): boolean =>
  returnCode === ReturnCode.Unsupported || returnCode === ReturnCode.UnsupportedMailbox;

/** The limits of one check. */
export interface Limits {
  readonly allow: Access;
  readonly kernel: Kernel;
  readonly timeoutMs: number;
  readonly signal: AbortSignal | undefined;
}

/** What a rule uses to question a device. It applies none of the driver's size rules. */
export class Probe extends Link {
  readonly allow: Access;
  readonly kernel: Kernel;
  /** The releases that take the device, once Linux's probe has got as far as where they differ. */
  acceptedBy: KernelRelease[] | undefined;
  /** The evidence for whatever the Command Effects Log lacks. */
  effectsLogExchange: Exchange | undefined;
  #enabled: Promise<EnabledCommands> | undefined;

  constructor(target: CheckTarget, { allow, kernel, timeoutMs, signal }: Limits) {
    super(target, timeoutMs, signal);
    this.allow = allow;
    this.kernel = kernel;
  }

  /** Sends a command with room for any reply, and judges nothing. A passing error gets one retry. */
  ask<In>(command: Command<In, unknown>, input?: In): Promise<MailboxReply> {
    return this.askWith(command.opcode, command.input.encode(input as In));
  }

  async askWith(opcode: number, payload = NO_BYTES): Promise<MailboxReply> {
    const request = { opcode, payload, sizeOut: this.payloadSize };
    const reply = await this.send(request);
    return WORTH_A_RETRY.includes(reply.returnCode) ? this.send(request) : reply;
  }

  /** What it weighs that this command does not do its job: an error only if the device must have it. */
  async weightOf(command: Command): Promise<Severity> {
    if (!isAmong(FOR_PERSISTENT, command)) return isAmong(FOR_ALL, command) ? 'error' : 'warning';
    const evidence = this.last;
    const identity = await this.identity();
    this.last = evidence;
    return supportsPersistence(identity) ? 'error' : 'warning';
  }

  /** The payload of a reply that must be a success. */
  async payloadOf(command: Command, { returnCode, payload }: MailboxReply): Promise<Uint8Array> {
    if (returnCode === ReturnCode.Success) return payload;
    const answer = describeReturnCode(returnCode);
    skipUnless(!meansNotNow(returnCode), `${command.name} answers ${answer}`);
    throw new Failure(`${command.name} to succeed`, answer, await this.weightOf(command));
  }

  async bytes<In>(command: Command<In, unknown>, input?: In): Promise<Uint8Array> {
    return this.payloadOf(command, await this.ask(command, input));
  }

  async get<In, Out>(command: Command<In, Out>, input?: In): Promise<Out> {
    return this.#decode(command, await this.bytes(command, input));
  }

  /** For a reply that holds a counted list: no byte may be missing or left over. */
  async expectExactLength<In, Out>(command: Command<In, Out>, input: In): Promise<void> {
    const payload = await this.bytes(command, input);
    const { length } = command.output.encode(await this.#decode(command, payload));
    expect(payload.length === length, `${length} bytes, going by the count`, `${payload.length} bytes`);
  }

  async refuses(reply: Promise<MailboxReply>, ...codes: (keyof typeof ReturnCode)[]): Promise<void> {
    const { returnCode } = await reply;
    const wanted = codes.map((name): number => ReturnCode[name]);
    skipUnless(!meansNotNow(returnCode), `${this.last?.command} answers ${describeReturnCode(returnCode)}`);
    expect(wanted.includes(returnCode), listOf(wanted.map(describeReturnCode), 'or'), describeReturnCode(returnCode));
  }

  /** The Command Effects Log, as Linux would read it. */
  enabled(): Promise<EnabledCommands> {
    const read = async (): Promise<EnabledCommands> => {
      const mailbox = new Mailbox(this);
      await mailbox.enumerateCmds();
      this.effectsLogExchange = this.last;
      return mailbox.enabledCmds;
    };
    this.#enabled ??= this.given('the Command Effects Log', read);
    return this.#enabled;
  }

  identity(): Promise<Identity> {
    return this.given('Identify', () => this.get(commands.identify));
  }

  /** Skips the rule unless the device lists all these commands. */
  async needs(...needed: readonly Command[]): Promise<void> {
    const enabled = await this.enabled();
    const missing = needed.filter((command) => !enabled.lists(command));
    skipUnless(missing.length === 0, `the device does not list ${listOf(missing.map(({ name }) => name))}`);
  }

  /** Skips the rule on a locked device, which rightly refuses to touch its media. */
  async needsUnlocked(): Promise<void> {
    if (!(await this.enabled()).lists(commands.getSecurityState)) return;
    const reply = await this.ask(commands.getSecurityState).catch(() => undefined);
    const { output } = commands.getSecurityState;
    skipUnless(
      !reply || reply.payload.length < output.size || !output.decode(reply.payload).state.includes('locked'),
      'the device is locked',
    );
  }

  /** Something that a rule builds on. Another rule reports its failure, so this one is skipped. */
  async given<T>(what: string, read: () => Promise<T>): Promise<T> {
    try {
      return await read();
    } catch (error) {
      throw error instanceof Skip ? error : new Skip(`${what} cannot be read: ${describeTrouble(error)}`);
    }
  }

  async #decode<Out>(command: Command<unknown, Out>, payload: Uint8Array): Promise<Out> {
    try {
      return command.output.decode(payload);
    } catch (error) {
      if (!(error instanceof CxlError)) throw error;
      throw new Failure('a well-formed answer', `${error.code}: ${error.message}`, await this.weightOf(command));
    }
  }
}
