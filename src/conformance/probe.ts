// What a rule uses to ask a device.

import { NO_BYTES } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import type { KernelRelease } from '../kernel/behaviours.js';
import type { Kernel } from '../kernel/kernel.js';
import { askBackgroundStatus, awaitEnd } from '../mbox/background.js';
import { commands } from '../mbox/catalogue.js';
import type { Access, Command } from '../mbox/command.js';
import type { Identity } from '../mbox/commands/capacity.js';
import type { EnabledCommands } from '../mbox/enabled-commands.js';
import { Mailbox } from '../mbox/mailbox.js';
import { describeReturnCode, ReturnCode } from '../mbox/return-codes.js';
import type { BackgroundStatus, MailboxReply } from '../mbox/transport.js';
import type { Layout } from '../wire/layout.js';
import type { RegisterBlock } from '../wire/registers.js';
import { describeTrouble, OUT_OF_REACH } from './blame.js';
import { type Exchange, exchangeOf, Link } from './link.js';
import { FOR_ALL, FOR_PERSISTENT, isAmong, supportsPersistence } from './mandatory.js';
import { Recorded } from './recorded.js';
import type { Restore } from './restore.js';
import { NO_MAILBOX, ONLY_CONFIG } from './subject.js';
import type { CheckTarget } from './target.js';
import { expect, Failure, type Severity, Skip, skipUnless } from './verdict.js';

/** Longer than any device needs to sanitize itself. */
const LONGEST_WAIT_MS = 7 * 24 * 3_600_000;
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

export function decodedOrNot<T>(layout: Layout<T>, payload: Uint8Array): { value: T } | undefined {
  try {
    return { value: layout.decode(payload) };
  } catch (error) {
    if (error instanceof CxlError) return undefined;
    throw error;
  }
}

/** The limits of one check. */
export interface Limits {
  readonly allow: Access;
  readonly kernel: Kernel;
  readonly timeoutMs: number;
  readonly signal: AbortSignal | undefined;
  readonly firmware?: Uint8Array | undefined;
  /** How far the running rule has come. */
  readonly onProgress?: ((fraction: number) => void) | undefined;
}

/** A request and its answer. */
export interface Exchanged<In> extends MailboxReply {
  readonly input: In;
}

/** What a rule uses to question a device. It applies none of the driver's size rules. */
export class Probe extends Link {
  readonly allow: Access;
  readonly kernel: Kernel;
  /** The releases that take the device, once Linux's probe has got as far as where they differ. */
  acceptedBy: KernelRelease[] | undefined;
  /** The evidence for whatever the Command Effects Log lacks. */
  effectsLogExchange: Exchange | undefined;
  readonly untriedRows = new Map<string, string>();
  /** The opcodes in the Command Effects Log, once that has been read. */
  listed: readonly number[] | undefined;
  /** What is put back after a rule that resets the device. Read before the first destructive rule. */
  afterReset: readonly Restore[] | undefined;
  #hasReadConfig = false;
  #enabled: Promise<EnabledCommands> | undefined;

  constructor(
    target: CheckTarget,
    private readonly limits: Limits,
  ) {
    super(target, limits.timeoutMs, limits.signal);
    this.allow = limits.allow;
    this.kernel = limits.kernel;
  }

  override beginRule(): void {
    super.beginRule();
    this.recorded?.beginRule();
    this.#hasReadConfig = false;
  }

  /** Nothing changes a capture, so nothing is put back. */
  override restoring<T>(work: () => Promise<T>, restores: readonly Restore[]): Promise<T> {
    return this.recorded ? work() : super.restoring(work, restores);
  }

  /** The capture, if one stands in for the device. */
  get recorded(): Recorded | undefined {
    return this.target.transport instanceof Recorded ? this.target.transport : undefined;
  }

  /** Why no rule that writes can run, whatever is allowed. */
  get whyReadOnly(): string | undefined {
    if (this.target.transport === NO_MAILBOX) return ONLY_CONFIG;
    return this.recorded && 'it needs the device, and only a capture is given';
  }

  /** The user's. Without it no transfer may be completed. */
  get firmwareImage(): Uint8Array | undefined {
    return this.limits.firmware;
  }

  /** Skips the rule if the target has none. */
  get config(): RegisterBlock {
    const { config } = this.target;
    skipUnless(config, "it needs the device's config space, which is not given");
    this.#hasReadConfig = true;
    return this.watched(config);
  }

  /** Of a target that is only config space, a rule that never asked for that lacks the device, whatever it says. */
  reasonToSkip(reason: string): string {
    return this.target.transport === NO_MAILBOX && !this.#hasReadConfig ? ONLY_CONFIG : reason;
  }

  /** Says that the running rule, whatever its verdict, did not test this row of the ledger. */
  untried(requirement: string, reason: string): void {
    this.untriedRows.set(requirement, reason);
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

  /**
   * Sends each input in turn, or the command once if it takes none. Of a capture it gives every exchange of that
   * command instead. Each is the evidence while it is being judged.
   */
  async *exchanges<In>(command: Command<In, unknown>, ...inputs: readonly In[]): AsyncGenerator<Exchanged<In>> {
    const { recorded } = this;
    if (!recorded) {
      for (const input of command.input.maxSize === 0 ? [undefined as In] : inputs)
        yield { input, ...(await this.ask(command, input)) };
      return;
    }
    let count = 0;
    for (const { request, reply } of recorded.of(command.opcode)) {
      const input = decodedOrNot(command.input, request.payload);
      if (!input || request.payload.length > command.input.maxSize) continue;
      count++;
      this.last = exchangeOf(request, reply);
      yield { input: input.value, ...reply };
    }
    skipUnless(count > 0, `the capture has no ${command.name}`);
  }

  /** The same for replies that must be successes, decoded. A capture's refusals are passed over. */
  async *replies<In, Out>(
    command: Command<In, Out>,
    ...inputs: readonly In[]
  ): AsyncGenerator<Exchanged<In> & { readonly output: Out }> {
    let count = 0;
    for await (const each of this.exchanges(command, ...inputs)) {
      if (this.recorded && each.returnCode !== ReturnCode.Success) continue;
      count++;
      yield { ...each, output: await this.decode(command, await this.payloadOf(command, each)) };
    }
    skipUnless(count > 0, `there is no reply to ${command.name} to judge`);
  }

  /** The status register, or the command where there is none. Skips the rule if the target has neither. */
  async status(): Promise<BackgroundStatus> {
    if (this.backgroundStatus) return this.backgroundStatus();
    const canAsk = (await this.enabled()).lists(commands.backgroundOperationStatus);
    skipUnless(canAsk, 'the transport cannot follow a background command');
    return askBackgroundStatus((request) => this.send(request));
  }

  /** The return code with which a command ends: that of `reply`, unless that started a background operation. */
  async waitFor({ opcode }: Command, { returnCode }: MailboxReply, timeoutMs = LONGEST_WAIT_MS): Promise<number> {
    if (returnCode !== ReturnCode.BackgroundStarted) return returnCode;
    return awaitEnd(this.clock, opcode, () => this.status(), { timeoutMs, onProgress: this.limits.onProgress });
  }

  /** Sends a command that must succeed, at once or in the background. */
  async complete<In>(command: Command<In, unknown>, input?: In): Promise<void> {
    const reply = await this.ask(command, input);
    await this.payloadOf(command, { ...reply, returnCode: await this.waitFor(command, reply) });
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
    return this.decode(command, await this.bytes(command, input));
  }

  /** For a reply that holds a counted list: no byte may be missing or left over. */
  async expectExactLength<In, Out>(command: Command<In, Out>, input: In): Promise<void> {
    const payload = await this.bytes(command, input);
    const { length } = command.output.encode(await this.decode(command, payload));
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
      this.listed = [...mailbox.enabledCmds.effects.keys()];
      return mailbox.enabledCmds;
    };
    this.#enabled ??= this.given('the Command Effects Log', read);
    return this.#enabled;
  }

  identity(): Promise<Identity> {
    // A capture's one answer serves as often as it is needed.
    const known = this.recorded
      ?.of(commands.identify.opcode)
      .find(({ reply }) => reply.returnCode === ReturnCode.Success);
    if (known) this.last = exchangeOf(known.request, known.reply);
    return this.given('Identify', () =>
      known ? this.decode(commands.identify, known.reply.payload) : this.get(commands.identify),
    );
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
      if (error instanceof CxlError && error.rule === OUT_OF_REACH) throw new Skip(error.message);
      throw error instanceof Skip ? error : new Skip(`${what} cannot be read: ${describeTrouble(error)}`);
    }
  }

  async decode<Out>(command: Command<unknown, Out>, payload: Uint8Array): Promise<Out> {
    try {
      return command.output.decode(payload);
    } catch (error) {
      if (!(error instanceof CxlError)) throw error;
      throw new Failure('a well-formed answer', `${error.code}: ${error.message}`, await this.weightOf(command));
    }
  }
}
