import { maskedInput } from '../mbox/capture.js';
import { commands, nameOf } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import type { Identity } from '../mbox/commands/capacity.js';
import type { EnabledCommands } from '../mbox/enabled-commands.js';
import { Mailbox } from '../mbox/mailbox.js';
import { describeReturnCode, ReturnCode } from '../mbox/return-codes.js';
import type { MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { checkReplyShape, transportError } from '../mbox/transport-errors.js';
import { NO_BYTES } from '../wire/bytes.js';
import { type Clock, systemClock } from '../wire/clock.js';
import { CxlError } from '../wire/error.js';
import { listOf, toHex } from '../wire/format.js';
import type { CheckTarget } from './target.js';
import { expect, Failure, Skip, skipUnless } from './verdict.js';

/** A command and its answer. Payloads are in hex, and cut after 256 bytes. */
export interface Exchange {
  readonly command: string;
  readonly opcode: number;
  readonly in: string;
  readonly sizeOut: number;
  readonly returnCode?: number;
  readonly out?: string;
  /** If there was no answer. */
  readonly errno?: string;
}

const SHOWN_BYTES = 256;
const shown = (digits: string): string =>
  digits.length > 2 * SHOWN_BYTES ? `${digits.slice(0, 2 * SHOWN_BYTES)}…` : digits;

/** These are the host's refusals, and say nothing about the device. */
export const isHostRefusal = ({ rule }: CxlError): boolean => rule.startsWith('ioctl.') || rule === 'host.not-allowed';

/** What a rule uses to talk to a device. It applies none of the driver's size rules, and keeps the last exchange. */
export class Probe implements MailboxTransport {
  readonly payloadSize: number;
  readonly clock: Clock;
  last: Exchange | undefined;
  /** Why the device counts as dead. Nothing more is sent then. */
  dead: string | undefined;
  /** Set when a command gets no answer. */
  unanswered = false;
  /** The evidence for whatever the Command Effects Log lacks. */
  effectsLogExchange: Exchange | undefined;
  #enabled: Promise<EnabledCommands> | undefined;

  constructor(
    readonly target: CheckTarget,
    readonly timeoutMs: number,
  ) {
    this.payloadSize = target.transport.payloadSize;
    this.clock = target.transport.clock ?? systemClock;
  }

  async send(request: MailboxRequest): Promise<MailboxReply> {
    const { opcode, sizeOut } = request;
    if (this.dead) throw new CxlError('ENODEV', 'check.dead', this.dead);
    const asked = { command: nameOf(opcode), opcode, in: shown(maskedInput(request)), sizeOut };
    try {
      const reply = checkReplyShape(opcode, await this.#inTime(opcode, this.target.transport.send(request)));
      this.last = {
        ...asked,
        returnCode: reply.returnCode,
        out: shown(toHex(reply.payload.subarray(0, SHOWN_BYTES + 1))),
      };
      return reply;
    } catch (cause) {
      const error = transportError(opcode, cause);
      this.last = { ...asked, errno: error.code };
      this.unanswered ||= !isHostRefusal(error);
      throw error;
    }
  }

  /** Sends a command with room for any reply, and judges nothing. */
  ask<In>(command: Command<In, unknown>, input?: In): Promise<MailboxReply> {
    return this.askWith(command.opcode, command.input.encode(input as In));
  }

  askWith(opcode: number, payload = NO_BYTES): Promise<MailboxReply> {
    return this.send({ opcode, payload, sizeOut: this.payloadSize });
  }

  /** The payload of a command that must succeed. */
  async bytes<In>(command: Command<In, unknown>, input?: In): Promise<Uint8Array> {
    const { returnCode, payload } = await this.ask(command, input);
    expect(returnCode === ReturnCode.Success, `${command.name} to succeed`, describeReturnCode(returnCode));
    return payload;
  }

  async get<In, Out>(command: Command<In, Out>, input?: In): Promise<Out> {
    return command.output.decode(await this.bytes(command, input));
  }

  /** For a reply that holds a counted list: no byte may be missing or left over. */
  async expectExactLength<In, Out>(command: Command<In, Out>, input: In): Promise<void> {
    const payload = await this.bytes(command, input);
    const { length } = command.output.encode(command.output.decode(payload));
    expect(payload.length === length, `${length} bytes, going by the count`, `${payload.length} bytes`);
  }

  async refuses(reply: Promise<MailboxReply>, ...codes: (keyof typeof ReturnCode)[]): Promise<void> {
    const { returnCode } = await reply;
    const wanted = codes.map((name): number => ReturnCode[name]);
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

  /** Runs `work`, and then `restore` whatever happened. A failure keeps the exchange that shows it. */
  async restoring(work: () => Promise<void>, restore: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      const evidence = this.last;
      await restore().catch(() => {
        if (error instanceof Failure)
          throw new Failure(error.expected, `${error.actual}; and the old state could not be restored`);
      });
      this.last = evidence;
      throw error;
    }
    await restore();
  }

  /** Something that a rule builds on. Another rule reports its failure, so this one is skipped. */
  async given<T>(what: string, read: () => Promise<T>): Promise<T> {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof CxlError || error instanceof Failure)) throw error;
      throw new Skip(`${what} cannot be read: ${error instanceof Failure ? error.actual : error.message}`);
    }
  }

  /** A hung transport is waited for in real time, since its own clock may be stuck too. */
  async #inTime(opcode: number, reply: Promise<MailboxReply>): Promise<MailboxReply> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        this.dead = `the device hung on ${nameOf(opcode)}`;
        reject(
          new CxlError('ETIMEDOUT', 'check.hung', `${nameOf(opcode)} had not returned after ${this.timeoutMs} ms`),
        );
      }, this.timeoutMs);
    });
    return Promise.race([reply, late]).finally(() => clearTimeout(timer));
  }
}
