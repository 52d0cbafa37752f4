// Bounds every access to a device under check, and puts changes back.
import { throwIfAborted, untilAborted } from '../base/abort.js';
import { NO_BYTES } from '../base/bytes.js';
import type { Clock } from '../base/clock.js';
import { CxlError, errnoOf, messageOf } from '../base/error.js';
import { toHex } from '../base/format.js';
import { maskedInput } from '../mbox/capture.js';
import { commands, findCommand, nameOf } from '../mbox/catalogue.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { checkReplyShape, transportError } from '../mbox/transport-errors.js';
import type { RegisterBlock } from '../wire/registers.js';
import { isHostRefusal, isTransportTrouble } from './blame.js';
import { putBack, type Restore } from './restore.js';
import type { CheckTarget } from './target.js';
import { Failure, Skip } from './verdict.js';
import { Waiter } from './waiting.js';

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

/** `answer` is a reply, or the errno of none. */
export function exchangeOf(request: MailboxRequest, answer: MailboxReply | string): Exchange {
  const { opcode, sizeOut } = request;
  const asked = { command: nameOf(opcode), opcode, in: shown(maskedInput(request)), sizeOut };
  if (typeof answer === 'string') return { ...asked, errno: answer };
  return { ...asked, returnCode: answer.returnCode, out: shown(toHex(answer.payload.subarray(0, SHOWN_BYTES + 1))) };
}

const noAnswer = (what: string, cause: unknown): CxlError =>
  new CxlError(errnoOf(cause) ?? 'ENXIO', 'mbox.transport', `${what} got no answer: ${messageOf(cause)}`, { cause });

/** The way to a device under check. No access outlasts the time limit or the signal, and changes are put back. */
export class Link implements MailboxTransport {
  readonly clock: Clock;
  readonly backgroundStatus?: () => Promise<BackgroundStatus>;
  last: Exchange | undefined;
  /** Why the device counts as dead. Nothing more is sent then, but to put a change back. */
  dead: string | undefined;
  /** Set when a command gets no answer. */
  unanswered = false;
  /** What the running rule has to say beside its verdict. */
  notes: string[] = [];
  /** What the running rule could not put back. */
  leftChanged: string[] = [];
  /** The first failure, during the running rule, of the way to the device. */
  transportTrouble: CxlError | undefined;
  /** The opcodes that reached the device. */
  readonly sent = new Set<number>();
  /** The opcodes that the host would not let through. */
  readonly refused = new Set<number>();
  /** Undefined if the device may be reset. */
  whyNoReset: string | undefined;
  /** Whether the running rule has reset it. */
  wasReset = false;
  #restores = 0;
  /** A write that was given up on, and may still land. */
  #lateWrite: Promise<unknown> | undefined;

  constructor(
    readonly target: CheckTarget,
    readonly timeoutMs: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    const { transport } = target;
    const waiter = new Waiter(transport.clock, () => this.#readTime());
    const status = transport.backgroundStatus?.bind(transport);
    this.clock = {
      now: () => waiter.clock.now(),
      sleep: (ms) => untilAborted(waiter.sleep(ms, this.#signal), this.#signal, 'the check'),
    };
    this.whyNoReset = target.reset ? undefined : 'it needs a reset, and the target has none';
    if (status) this.backgroundStatus = () => this.#inTime('the background status', status);
  }

  get payloadSize(): number {
    return this.target.transport.payloadSize;
  }

  /** Forgets what belongs to the rule before. */
  beginRule(): void {
    this.last = undefined;
    this.unanswered = false;
    this.wasReset = false;
    this.transportTrouble = undefined;
    this.notes = [];
    this.leftChanged = [];
  }

  /** Putting a change back cannot be cancelled. */
  get #signal(): AbortSignal | undefined {
    return this.#restores > 0 ? undefined : this.signal;
  }

  send(request: MailboxRequest): Promise<MailboxReply> {
    return this.#sendBy(this.target.transport, request);
  }

  /** Another way to the same device, under the same limits. */
  beside(transport: MailboxTransport): MailboxTransport {
    return {
      payloadSize: transport.payloadSize,
      clock: this.clock,
      send: (request) => this.#sendBy(transport, request),
    };
  }

  async #sendBy(transport: MailboxTransport, request: MailboxRequest): Promise<MailboxReply> {
    const { opcode } = request;
    this.#checkAlive();
    const writes = findCommand(opcode)?.access !== 'read';
    try {
      const send = async (): Promise<MailboxReply> => checkReplyShape(opcode, await transport.send(request));
      const reply = await this.#inTime(nameOf(opcode), send, writes);
      this.sent.add(opcode);
      this.last = exchangeOf(request, reply);
      return reply;
    } catch (cause) {
      const error = transportError(opcode, cause);
      this.last = exchangeOf(request, error.code);
      if (isHostRefusal(error)) this.refused.add(opcode);
      else if (!isTransportTrouble(error) && error.code !== 'ECANCELED') {
        this.unanswered = true;
        this.sent.add(opcode);
      }
      throw error;
    }
  }

  get canReset(): boolean {
    return this.whyNoReset === undefined;
  }

  needsReset(): void {
    if (this.whyNoReset) throw new Skip(this.whyNoReset);
  }

  /** Cycles the device's power. That may take minutes, so only the signal ends the wait. */
  async reset(): Promise<void> {
    const { target } = this;
    this.needsReset();
    this.#checkAlive();
    this.wasReset = true;
    const cycle = async (): Promise<void> => target.reset?.();
    const failed = (cause: unknown): never => {
      // No later rule may count on a reset to undo what it does.
      this.whyNoReset = `it needs a reset, and the target's failed: ${messageOf(cause)}`;
      throw this.#blameTransport('the reset', cause);
    };
    await untilAborted(cycle().catch(failed), this.#signal, 'the check');
  }

  /** The same registers, under the time limit and the signal. */
  watched(block: RegisterBlock): RegisterBlock {
    const read = <T>(start: () => Promise<T>): Promise<T> => this.#inTime('a register read', start);
    const write = (start: () => Promise<void>): Promise<void> => this.#inTime('a register write', start, true);
    return {
      size: block.size,
      read32: (offset) => read(() => block.read32(offset)),
      read64: (offset) => read(() => block.read64(offset)),
      readBytes: (offset, length) => read(() => block.readBytes(offset, length)),
      write32: (offset, value) => write(() => block.write32(offset, value)),
      write64: (offset, value) => write(() => block.write64(offset, value)),
      writeBytes: (offset, bytes) => write(() => block.writeBytes(offset, bytes)),
    };
  }

  /**
   * Runs `work`, and then each of `restores` whatever happened; `work` may still add to them. One that fails is noted,
   * and leaves a finding and its evidence as they are.
   */
  async restoring<T>(work: () => Promise<T>, restores: readonly Restore[]): Promise<T> {
    this.#checkAlive();
    let hasFinding = false;
    try {
      return await work();
    } catch (error) {
      hasFinding = error instanceof Failure;
      throw error;
    } finally {
      const [evidence, late] = [this.last, this.#lateWrite];
      const restoreAll = async (): Promise<void> => {
        for (const restore of restores) await this.#restore(restore, hasFinding);
      };
      await restoreAll();
      this.#lateWrite = undefined;
      this.last = evidence;
      late?.then(restoreAll, restoreAll).catch(() => {});
    }
  }

  async #restore(restore: Restore, hasFinding: boolean): Promise<void> {
    const before = this.transportTrouble;
    this.#restores++;
    const trouble = await putBack(restore, this.clock).finally(() => this.#restores--);
    // The transport's trouble counts only where it is why a device that passed so far stays changed.
    if (!trouble || hasFinding) this.transportTrouble = before;
    if (!trouble) return;
    this.notes.push(`${restore.what} could not be put back: ${trouble}`);
    this.leftChanged.push(restore.what);
  }

  async #readTime(): Promise<bigint | undefined> {
    const evidence = this.last;
    const { opcode, output } = commands.getTimestamp;
    const { returnCode, payload } = await this.send({ opcode, payload: NO_BYTES, sizeOut: output.size });
    this.last = evidence;
    const isGiven = returnCode === ReturnCode.Success && payload.length >= output.size;
    return (isGiven && output.decode(payload).timestamp) || undefined;
  }

  #blameTransport(what: string, cause: unknown): CxlError {
    const error = cause instanceof CxlError ? cause : noAnswer(what, cause);
    this.transportTrouble ??= error;
    return error;
  }

  #checkAlive(): void {
    throwIfAborted(this.#signal, 'the check');
    if (this.dead && this.#restores === 0) throw new CxlError('ENODEV', 'check.dead', this.dead);
  }

  /** A hung device is waited for in real time, since its own clock may be stuck too. */
  async #inTime<T>(what: string, start: () => Promise<T>, writes = false): Promise<T> {
    this.#checkAlive();
    let settled = false;
    const work = (async () => start())()
      .catch((cause: unknown) => {
        if (isTransportTrouble(cause)) throw this.#blameTransport(what, cause);
        throw cause instanceof CxlError ? cause : noAnswer(what, cause);
      })
      .finally(() => {
        settled = true;
      });
    let timer: ReturnType<typeof setTimeout> | undefined;
    const hung = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        this.dead ??= `the device hung on ${what}`;
        reject(new CxlError('ETIMEDOUT', 'check.hung', `${what} had not returned after ${this.timeoutMs} ms`));
      }, this.timeoutMs);
    });
    try {
      return await untilAborted(Promise.race([work, hung]), this.#signal, 'the check');
    } finally {
      clearTimeout(timer);
      if (writes && !settled) this.#lateWrite = work;
    }
  }
}
