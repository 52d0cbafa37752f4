import { throwIfAborted, untilAborted } from '../base/abort.js';
import type { Clock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { Lock } from '../base/lock.js';
import { askBackgroundStatus, awaitEnd, awaitWipe, type BackgroundOptions } from './background.js';
import { commands, nameOf } from './catalogue.js';
import type { EnabledCommands } from './enabled-commands.js';
import { ReturnCode } from './return-codes.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from './transport.js';
import { checkReplyShape, transportError } from './transport-errors.js';

const WIPES = [commands.sanitize.opcode, commands.secureErase.opcode];

/** Takes commands to a transport one at a time, and follows those that go on in the background. */
export class Channel {
  readonly #lock = new Lock();
  readonly #transport: MailboxTransport;
  readonly #clock: Clock;
  readonly #enabled: EnabledCommands;
  /** Settles when the sanitize or secure erase now running ends. */
  wipe: Promise<void> | undefined;

  constructor(transport: MailboxTransport, clock: Clock, enabled: EnabledCommands) {
    this.#transport = transport;
    this.#clock = clock;
    this.#enabled = enabled;
  }

  /** An abort ends the caller's wait at once. The next command still waits until the device has answered. */
  exchange(request: MailboxRequest, options: BackgroundOptions): Promise<MailboxReply> {
    const { opcode } = request;
    const { signal } = options;
    let sent = false;
    const reply = this.#lock.run(async () => {
      if (signal) throwIfAborted(signal, nameOf(opcode));
      if (this.wipe && opcode !== commands.getHealthInfo.opcode) {
        throw new CxlError(
          'EBUSY',
          'mbox.sanitizing',
          `${nameOf(opcode)} must wait: the device is being wiped, and takes only Get Health Info until that ends`,
        );
      }
      sent = true;
      const answer = await this.#send(request);
      return answer.returnCode === ReturnCode.BackgroundStarted ? this.#follow(opcode, answer, options) : answer;
    });
    if (!signal) return reply;
    return untilAborted(reply, signal, nameOf(opcode), () =>
      sent ? 'it was sent, and the device may still carry it out' : 'it was not sent',
    );
  }

  /** Resolves once every command asked for so far is over. */
  idle(): Promise<void> {
    return this.#lock.run(() => {});
  }

  async #send(request: MailboxRequest): Promise<MailboxReply> {
    try {
      return checkReplyShape(request.opcode, await this.#transport.send(request));
    } catch (error) {
      throw transportError(request.opcode, error);
    }
  }

  async #follow(opcode: number, reply: MailboxReply, options: BackgroundOptions): Promise<MailboxReply> {
    if (!this.#transport.backgroundStatus && !this.#enabled.lists(commands.backgroundOperationStatus)) return reply;
    const read = (): Promise<BackgroundStatus> => this.#status(opcode);
    if (WIPES.includes(opcode)) {
      // A wipe can take hours, so it does not hold the lock: other commands are refused meanwhile.
      this.wipe = awaitWipe(this.#clock, opcode, () => this.#lock.run(read), options).finally(() => {
        this.wipe = undefined;
      });
      // Whoever started it need not wait for it.
      this.wipe.catch(() => {});
      return reply;
    }
    if (options.timeoutMs === undefined) return reply;
    return { ...reply, returnCode: await awaitEnd(this.#clock, opcode, read, options) };
  }

  async #status(followed: number): Promise<BackgroundStatus> {
    try {
      if (this.#transport.backgroundStatus) return await this.#transport.backgroundStatus();
    } catch (error) {
      throw transportError(followed, error);
    }
    return askBackgroundStatus((request) => this.#send(request));
  }
}
