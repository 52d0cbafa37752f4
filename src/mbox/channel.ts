import { type Clock, poll, type TaskOptions } from '../wire/clock.js';
import { CxlError, errnoOf, messageOf, throwIfAborted } from '../wire/error.js';
import { Lock } from '../wire/lock.js';
import { commands, nameOf } from './catalogue.js';
import { ReturnCode } from './return-codes.js';
import { checkReturnCode } from './size-rules.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from './transport.js';

/** How to treat a command that goes on in the background. */
export interface BackgroundOptions extends TaskOptions {
  /** How long to wait for it to end. Linux: `poll_count` times `poll_interval_ms`. */
  readonly timeoutMs?: number | undefined;
}

/** Linux waits for a sanitize for ever. A week is longer than any device needs. */
const WIPE_TIMEOUT_MS = 7 * 24 * 3_600_000;
const MAX_LOST_READINGS = 10;
const WIPES = [commands.sanitize.opcode, commands.secureErase.opcode];

export function transportError(opcode: number, cause: unknown): CxlError {
  if (cause instanceof CxlError) return cause;
  return new CxlError(
    errnoOf(cause) ?? 'ENXIO',
    'mbox.transport',
    `${nameOf(opcode)} got no answer: ${messageOf(cause)}`,
    { cause },
  );
}

/** A transport is the user's code, and may resolve to anything. */
export function checkReplyShape(opcode: number, reply: MailboxReply | undefined): MailboxReply {
  if (!Number.isInteger(reply?.returnCode) || !(reply?.payload instanceof Uint8Array)) {
    throw new CxlError(
      'EPROTO',
      'mbox.bad-transport',
      `the transport answered ${nameOf(opcode)} without a numeric returnCode and a Uint8Array payload`,
    );
  }
  return reply;
}

/** Takes commands to a transport one at a time, and follows those that go on in the background. */
export class Channel {
  readonly #lock = new Lock();
  readonly #transport: MailboxTransport;
  readonly #clock: Clock;
  /** Settles when the sanitize or secure erase now running ends. */
  wipe: Promise<void> | undefined;

  constructor(transport: MailboxTransport, clock: Clock) {
    this.#transport = transport;
    this.#clock = clock;
  }

  exchange(request: MailboxRequest, options: BackgroundOptions): Promise<MailboxReply> {
    const { opcode } = request;
    return this.#lock.run(async () => {
      if (options.signal) throwIfAborted(options.signal, nameOf(opcode));
      if (this.wipe && opcode !== commands.getHealthInfo.opcode) {
        throw new CxlError(
          'EBUSY',
          'mbox.sanitizing',
          `${nameOf(opcode)} must wait: the device is being wiped, and takes only Get Health Info until that ends`,
        );
      }
      let reply: MailboxReply;
      try {
        reply = checkReplyShape(opcode, await this.#transport.send(request));
      } catch (error) {
        throw transportError(opcode, error);
      }
      if (reply.returnCode !== ReturnCode.BackgroundStarted || !this.#transport.backgroundStatus) return reply;
      if (WIPES.includes(opcode)) this.#followWipe(opcode, options);
      else if (options.timeoutMs !== undefined)
        return { ...reply, returnCode: await this.#wait(opcode, () => this.#status(opcode), options) };
      return reply;
    });
  }

  /** A wipe can take hours, so it does not hold the lock: other commands are refused meanwhile. */
  #followWipe(opcode: number, { onProgress }: TaskOptions): void {
    // Taking a wipe for over too soon would let a decoder commit, so neither a lost reading nor a callback's
    // error ends the watch.
    let lost = 0;
    let callbackError: { readonly error: unknown } | undefined;
    const read = async (): Promise<BackgroundStatus | undefined> => {
      try {
        const status = await this.#status(opcode);
        lost = 0;
        return status;
      } catch (error) {
        if (++lost === MAX_LOST_READINGS) throw error;
        return undefined;
      }
    };
    const report = (fraction: number): void => {
      try {
        onProgress?.(fraction);
      } catch (error) {
        callbackError ??= { error };
      }
    };
    this.wipe = this.#wait(opcode, read, { timeoutMs: WIPE_TIMEOUT_MS, onProgress: report })
      .finally(() => {
        this.wipe = undefined;
      })
      .then((returnCode) => {
        checkReturnCode(opcode, returnCode);
        if (callbackError) throw callbackError.error;
      });
    // Whoever started it need not wait for it.
    this.wipe.catch(() => {});
  }

  async #status(opcode: number): Promise<BackgroundStatus | undefined> {
    try {
      return await this.#transport.backgroundStatus?.();
    } catch (error) {
      throw transportError(opcode, error);
    }
  }

  async #wait(
    opcode: number,
    read: () => Promise<BackgroundStatus | undefined>,
    { timeoutMs = 0, signal, onProgress }: BackgroundOptions,
  ): Promise<number> {
    let percent = 0;
    const hasEnded = async (): Promise<BackgroundStatus | false | undefined> => {
      const status = await read();
      if (status && status.percent !== percent) {
        percent = status.percent;
        onProgress?.(percent / 100);
      }
      return percent === 100 && status;
    };
    const ended = await poll(this.#clock, timeoutMs, hasEnded, signal);
    if (!ended) {
      throw new CxlError(
        'ETIMEDOUT',
        'mbox.background-timeout',
        `${nameOf(opcode)} was ${percent}% done after ${timeoutMs} ms. It may still be running; allow more with timeoutMs.`,
      );
    }
    return ended.returnCode;
  }
}
