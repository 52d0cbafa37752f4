// Bounds every access to a device under check, and puts changes back.
import { throwIfAborted, untilAborted } from '../base/abort.js';
import { type Clock, systemClock } from '../base/clock.js';
import { CxlError, errnoOf, messageOf } from '../base/error.js';
import { toHex } from '../base/format.js';
import { maskedInput } from '../mbox/capture.js';
import { findCommand, nameOf } from '../mbox/catalogue.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { checkReplyShape, transportError } from '../mbox/transport-errors.js';
import type { RegisterBlock } from '../wire/registers.js';
import { describeTrouble, isHostRefusal, isTransportTrouble, outOfReach } from './blame.js';
import type { CheckTarget } from './target.js';
import { expect, Skip } from './verdict.js';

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
const RESTORE_ATTEMPTS = 3;
const BUSY_PAUSE_MS = 1000;
const STANDSTILL_MS = 1000;

const shown = (digits: string): string =>
  digits.length > 2 * SHOWN_BYTES ? `${digits.slice(0, 2 * SHOWN_BYTES)}…` : digits;

/** `answer` is a reply, or the errno of none. */
export function exchangeOf(request: MailboxRequest, answer: MailboxReply | string): Exchange {
  const { opcode, sizeOut } = request;
  const asked = { command: nameOf(opcode), opcode, in: shown(maskedInput(request)), sizeOut };
  if (typeof answer === 'string') return { ...asked, errno: answer };
  return { ...asked, returnCode: answer.returnCode, out: shown(toHex(answer.payload.subarray(0, SHOWN_BYTES + 1))) };
}

const troubleOf = (work: () => Promise<unknown>): Promise<unknown> =>
  work().then(
    () => undefined,
    (error: unknown) => error,
  );

const noAnswer = (what: string, cause: unknown): CxlError =>
  new CxlError(errnoOf(cause) ?? 'ENXIO', 'mbox.transport', `${what} got no answer: ${messageOf(cause)}`, { cause });

export { describeTrouble, isHostRefusal };

/** The way back from a change. */
export interface Restore {
  /** What was changed, such as "the label storage". */
  readonly what: string;
  /** It may be called more than once, and also if the change never happened. */
  put(): Promise<unknown>;
  /** Reads the device. A command that answers Success may have done nothing. */
  isBack(): Promise<boolean>;
}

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
  /** When the device's clock was found to stand still, by that clock. */
  #stoppedAt: number | undefined;
  /** A write that was given up on, and may still land. */
  #lateWrite: Promise<unknown> | undefined;

  constructor(
    readonly target: CheckTarget,
    readonly timeoutMs: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    const { transport } = target;
    const clock = transport.clock ?? systemClock;
    const status = transport.backgroundStatus?.bind(transport);
    this.clock = {
      now: () => clock.now(),
      sleep: (ms) => untilAborted(this.#sleep(clock, ms), this.#signal, 'the check'),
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
    await untilAborted(
      cycle().catch((cause: unknown) => Promise.reject(this.#blameTransport('the reset', cause))),
      this.#signal,
      'the check',
    );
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
   * and changes neither the outcome nor its evidence.
   */
  async restoring<T>(work: () => Promise<T>, restores: readonly (Restore | (() => Promise<unknown>))[]): Promise<T> {
    this.#checkAlive();
    try {
      return await work();
    } finally {
      const [evidence, late] = [this.last, this.#lateWrite];
      const restoreAll = async (): Promise<void> => {
        for (const restore of restores)
          await this.#restore(
            typeof restore === 'function'
              ? { what: 'the old state', put: async () => {}, isBack: async () => restore().then(() => true) }
              : restore,
          );
      };
      await restoreAll();
      this.#lateWrite = undefined;
      this.last = evidence;
      late?.then(restoreAll, restoreAll).catch(() => {});
    }
  }

  async #restore({ what, put, isBack }: Restore): Promise<void> {
    this.#restores++;
    try {
      for (let attempt = 1; ; attempt++) {
        const trouble = await troubleOf(put);
        // A device that refuses the old value, as it refused the new one, may still be as it was.
        const readBack = async (): Promise<void> => expect(await isBack(), 'the old state', 'it reads back changed');
        const unread =
          trouble instanceof CxlError && trouble.rule === 'check.hung' ? trouble : await troubleOf(readBack);
        if (!unread) return;
        const error = trouble ?? unread;
        const { code, rule } = error instanceof CxlError ? error : { code: undefined, rule: undefined };
        // Each hang costs the whole time limit, so that gets only one more try.
        if (attempt >= (rule === 'check.hung' ? 2 : RESTORE_ATTEMPTS)) {
          this.notes.push(`${what} could not be put back: ${describeTrouble(error)}`);
          this.leftChanged.push(what);
          return;
        }
        // A command that timed out may hold the mailbox for a while yet.
        if (code === 'EBUSY') await troubleOf(() => this.clock.sleep(BUSY_PAUSE_MS));
      }
    } finally {
      this.#restores--;
    }
  }

  /** On a test's clock that nobody moves, a wait would never end. */
  async #sleep(clock: Clock, ms: number): Promise<void> {
    const start = clock.now();
    const woken = this.#stoppedAt === start ? undefined : clock.sleep(ms, this.#signal).then(() => true);
    let timer: ReturnType<typeof setTimeout> | undefined;
    const watched = new Promise<false>((resolve) => {
      timer = setTimeout(() => resolve(false), woken ? STANDSTILL_MS : 0);
    });
    const isOver = await Promise.race([watched, ...(woken ? [woken] : [])]).finally(() => clearTimeout(timer));
    if (isOver || (woken && clock.now() !== start)) return void (await woken);
    this.#stoppedAt = start;
    throw outOfReach("it needs time to pass, and the device's clock stands still");
  }

  /** A failure while a change is put back is reported with that, and leaves the rule's verdict standing. */
  #blameTransport(what: string, cause: unknown): CxlError {
    const error = cause instanceof CxlError ? cause : noAnswer(what, cause);
    if (this.#restores === 0) this.transportTrouble ??= error;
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
