// Bounds every access to a device under check, and puts changes back.
import { throwIfAborted, untilAborted } from '../base/abort.js';
import { type Clock, systemClock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { toHex } from '../base/format.js';
import { maskedInput } from '../mbox/capture.js';
import { findCommand, nameOf } from '../mbox/catalogue.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { checkReplyShape, transportError } from '../mbox/transport-errors.js';
import type { RegisterBlock } from '../wire/registers.js';
import type { CheckTarget } from './target.js';
import { Failure, Skip } from './verdict.js';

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

const shown = (digits: string): string =>
  digits.length > 2 * SHOWN_BYTES ? `${digits.slice(0, 2 * SHOWN_BYTES)}…` : digits;

/** These are the host's refusals, and say nothing about the device. */
export const isHostRefusal = ({ rule }: CxlError): boolean => rule.startsWith('ioctl.') || rule === 'host.not-allowed';

/** The words for something that the device did wrong. Anything else is a bug, and is thrown on. */
export function describeTrouble(error: unknown): string {
  if (error instanceof Failure) return error.actual;
  if (error instanceof Skip) return error.reason;
  if (error instanceof CxlError) return error.message;
  throw error;
}

/** The way to a device under check. No access outlasts the time limit or the signal, and changes are put back. */
export class Link implements MailboxTransport {
  readonly payloadSize: number;
  readonly clock: Clock;
  readonly backgroundStatus?: () => Promise<BackgroundStatus>;
  last: Exchange | undefined;
  /** Why the device counts as dead. Nothing more is sent then, but to put a change back. */
  dead: string | undefined;
  /** Set when a command gets no answer. */
  unanswered = false;
  /** What the running rule has to say beside its verdict. */
  notes: string[] = [];
  #restores = 0;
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
    this.payloadSize = transport.payloadSize;
    this.clock = {
      now: () => clock.now(),
      sleep: (ms) => untilAborted(clock.sleep(ms, this.#signal), this.#signal, 'the check'),
    };
    if (status) this.backgroundStatus = () => this.#inTime('the background status', status);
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
    const { opcode, sizeOut } = request;
    this.#checkAlive();
    const command = nameOf(opcode);
    const asked = { command, opcode, in: shown(maskedInput(request)), sizeOut };
    const writes = findCommand(opcode)?.access !== 'read';
    try {
      const reply = checkReplyShape(opcode, await this.#inTime(command, () => transport.send(request), writes));
      const out = shown(toHex(reply.payload.subarray(0, SHOWN_BYTES + 1)));
      this.last = { ...asked, returnCode: reply.returnCode, out };
      return reply;
    } catch (cause) {
      const error = transportError(opcode, cause);
      this.last = { ...asked, errno: error.code };
      this.unanswered ||= !isHostRefusal(error);
      throw error;
    }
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
  async restoring<T>(work: () => Promise<T>, restores: readonly (() => Promise<unknown>)[]): Promise<T> {
    this.#checkAlive();
    try {
      return await work();
    } finally {
      const [evidence, late] = [this.last, this.#lateWrite];
      const restoreAll = async (): Promise<void> => {
        for (const restore of restores) await this.#restore(restore);
      };
      await restoreAll();
      this.#lateWrite = undefined;
      this.last = evidence;
      late?.then(restoreAll, restoreAll).catch(() => {});
    }
  }

  async #restore(restore: () => Promise<unknown>): Promise<void> {
    this.#restores++;
    try {
      for (let attempt = 1; ; attempt++) {
        try {
          return void (await restore());
        } catch (error) {
          const { code, rule } = error instanceof CxlError ? error : { code: undefined, rule: undefined };
          // Each hang costs the whole time limit, so that gets only one more try.
          if (attempt >= (rule === 'check.hung' ? 2 : RESTORE_ATTEMPTS))
            return void this.notes.push(`the old state could not be put back: ${describeTrouble(error)}`);
          // A command that timed out may hold the mailbox for a while yet.
          if (code === 'EBUSY') await this.clock.sleep(BUSY_PAUSE_MS);
        }
      }
    } finally {
      this.#restores--;
    }
  }

  #checkAlive(): void {
    throwIfAborted(this.#signal, 'the check');
    if (this.dead && this.#restores === 0) throw new CxlError('ENODEV', 'check.dead', this.dead);
  }

  /** A hung device is waited for in real time, since its own clock may be stuck too. */
  async #inTime<T>(what: string, start: () => Promise<T>, writes = false): Promise<T> {
    this.#checkAlive();
    let settled = false;
    const work = Promise.resolve(start()).finally(() => {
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
