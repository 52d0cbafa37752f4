import { untilAborted } from '../base/abort.js';
import { isBytes, resized } from '../base/bytes.js';
import { TASK_KEYS, type TaskOptions } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { checkOptions } from '../base/options.js';
import { commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { PASSPHRASE_SIZE, type SecurityFlags } from '../mbox/commands/security.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { DeviceContext, SecurityState } from './device-context.js';
import { NO_HOST } from './device-context.js';
import { checkNotMapped, checkWipeAllowed, wipeNotFollowed } from './wipe-rules.js';

/** Up to 32 bytes. Text counts as UTF-8, and both are padded with zeros. */
export type Passphrase = string | Uint8Array;

/** Which of a device's two passphrases is meant. Default: the user's. */
export interface PassphraseOptions {
  readonly type?: 'user' | 'master' | undefined;
}

/** Options of everything that erases a device. */
export interface WipeOptions extends TaskOptions {
  /** Go ahead on a `managed` transport even though it is not known whether a decoder is committed. */
  readonly force?: boolean | undefined;
}

export type WipeKind = 'sanitize' | 'secureErase';

function padded(passphrase: Passphrase): Uint8Array {
  const bytes = typeof passphrase === 'string' ? new TextEncoder().encode(passphrase) : passphrase;
  if (!isBytes(bytes) || bytes.length > PASSPHRASE_SIZE) {
    throw new CxlError(
      'EINVAL',
      'security.passphrase-size',
      `a passphrase is text or a Uint8Array, of at most ${PASSPHRASE_SIZE} bytes`,
    );
  }
  return resized(bytes, PASSPHRASE_SIZE);
}

/** Linux: `security_state_show`. */
function stateOf(flags: SecurityFlags): SecurityState {
  if (!flags.includes('user-passphrase-set')) return 'disabled';
  if (flags.some((flag) => flag === 'frozen' || flag.endsWith('attempts-exhausted'))) return 'frozen';
  return flags.includes('locked') ? 'locked' : 'unlocked';
}

/** Wiping, and the passphrases of a device. A change of `state` is a `security-state` event. */
export class Security {
  readonly #device: DeviceContext;
  #flags: SecurityFlags = [];
  #announced: SecurityState = 'disabled';

  /** @internal */
  constructor(device: DeviceContext) {
    this.#device = device;
  }

  /** As last read. Like Linux, probing does not read it; `refresh` and every operation here do. */
  get state(): SecurityState {
    return this.#device.mailbox.wipe ? 'sanitize' : stateOf(this.#flags);
  }

  /** Asks the device for its security flags. */
  async refresh(options: TaskOptions = {}): Promise<SecurityFlags> {
    checkOptions(options, TASK_KEYS);
    const { signal } = options;
    this.#flags = (await this.#device.mailbox.run(commands.getSecurityState, undefined, { signal })).state;
    this.#announce();
    return this.#flags;
  }

  /**
   * Destroys all data and labels, and resolves when that is done. `signal` ends the wait, not the wipe.
   * Linux: `cxl_mem_sanitize`.
   */
  sanitize(options: WipeOptions = {}): Promise<void> {
    return this.#wipe('sanitize', options);
  }

  /** Like `sanitize`, but by changing the media's encryption keys. */
  secureErase(options: WipeOptions = {}): Promise<void> {
    return this.#wipe('secureErase', options);
  }

  /** Sets a passphrase, or with `current` changes it. */
  async setPassphrase(
    passphrase: Passphrase,
    options: PassphraseOptions & { readonly current?: Passphrase } = {},
  ): Promise<void> {
    checkOptions(options, ['type', 'current']);
    const { type = 'user', current = '' } = options;
    await this.#change(commands.setPassphrase, { type, current: padded(current), passphrase: padded(passphrase) });
  }

  /** Removes a passphrase. */
  async disablePassphrase(passphrase: Passphrase, options: PassphraseOptions = {}): Promise<void> {
    checkOptions(options, ['type']);
    const { type = 'user' } = options;
    await this.#change(commands.disablePassphrase, { type, passphrase: padded(passphrase) });
  }

  /** Unlocks the persistent memory with the user passphrase. */
  async unlock(passphrase: Passphrase): Promise<void> {
    await this.#change(commands.unlock, { passphrase: padded(passphrase) });
  }

  /** Forbids any change of security state until the next cold reset. */
  async freeze(): Promise<void> {
    await this.#change(commands.freezeSecurityState, undefined);
  }

  /** Erases a device that has a passphrase, and removes the user's. */
  async eraseWithPassphrase(
    passphrase: Passphrase,
    options: PassphraseOptions & Pick<WipeOptions, 'force'> = {},
  ): Promise<void> {
    checkOptions(options, ['type', 'force']);
    const { type = 'user', force } = options;
    const { mailbox, host } = this.#device;
    const command = commands.passphraseSecureErase;
    const input = { type, passphrase: padded(passphrase) };
    await host.steady(async () => {
      // Linux's nvdimm layer sends this one, and needs no endpoint for it.
      if (host.endpoint()) await this.#checkUnused(command.name, force);
      else await checkNotMapped(command.name, mailbox.transport, force);
      await this.#change(command, input);
    });
  }

  /**
   * @internal Returns once the device has taken the command, as the sysfs write does. `done` is undefined if the wipe
   * goes on and cannot be followed.
   */
  async startWipe(kind: WipeKind, options: WipeOptions = {}): Promise<{ done: Promise<void> | undefined }> {
    const { mailbox, host } = this.#device;
    const { name, opcode } = commands[kind];
    const { signal, onProgress, force } = options;
    if (!mailbox.enabledCmds.lists(opcode)) {
      throw new CxlError(
        'ENOENT',
        'security.unsupported',
        `the device's Command Effects Log does not list ${name}, so Linux offers no file for it`,
      );
    }
    return host.steady(async () => {
      await this.#checkUnused(name, force);
      const flags = await this.refresh({ signal });
      if (flags.includes('user-passphrase-set') || (kind === 'secureErase' && flags.includes('locked'))) {
        throw new CxlError(
          'EINVAL',
          'security.passphrase-set',
          `${name} is refused while the device has a user passphrase or is locked. Disable the passphrase, or erase with it.`,
        );
      }
      let done: Promise<void> | undefined;
      const { returnCode } = await mailbox.sendCmd({ opcode, signal, onProgress }).finally(async () => {
        // No decoder may commit while the device could still take the command.
        if (signal?.aborted) await mailbox.idle();
        this.#announce();
        done = mailbox.wipe?.finally(() => this.#announce());
        done?.catch(() => {});
      });
      return { done: returnCode === ReturnCode.BackgroundStarted ? done : Promise.resolve() };
    });
  }

  async #checkUnused(name: string, force: boolean | undefined): Promise<void> {
    const { mailbox, host } = this.#device;
    checkWipeAllowed(name, host.endpoint()?.committedCount);
    // A bus knows the decoders of a device that it drives. Of a host's device it has only a snapshot.
    if (host === NO_HOST || mailbox.transport.managed)
      await checkNotMapped(name, mailbox.transport, force || host !== NO_HOST);
  }

  async #wipe(kind: WipeKind, options: WipeOptions): Promise<void> {
    checkOptions(options, ['force', ...TASK_KEYS]);
    const { name } = commands[kind];
    const ended = this.startWipe(kind, options).then(({ done }) => done ?? Promise.reject(wipeNotFollowed(name)));
    return untilAborted(ended, options.signal, `waiting for ${name}`, () => 'a wipe that has begun goes on');
  }

  async #change<In>(command: Command<In, undefined>, input: In): Promise<void> {
    try {
      await this.#device.mailbox.run(command, input);
    } finally {
      // Even a wrong passphrase can change the state, by using up the last attempt.
      await refusalOf(() => this.refresh());
    }
  }

  #announce(): void {
    const { state } = this;
    if (state === this.#announced) return;
    this.#announced = state;
    this.#device.emit('security-state', state);
  }
}
