import { commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { PASSPHRASE_SIZE, type SecurityFlags } from '../mbox/commands/security.js';
import { resized } from '../wire/bytes.js';
import type { TaskOptions } from '../wire/clock.js';
import { CxlError, refusalOf, throwIfAborted } from '../wire/error.js';
import type { DeviceContext, SecurityState } from './operations.js';

/** Up to 32 bytes. Text counts as UTF-8, and both are padded with zeros. */
export type Passphrase = string | Uint8Array;

/** Which of a device's two passphrases is meant. Default: the user's. */
export interface PassphraseOptions {
  readonly type?: 'user' | 'master' | undefined;
}

export type WipeKind = 'sanitize' | 'secureErase';

function padded(passphrase: Passphrase): Uint8Array {
  const bytes = typeof passphrase === 'string' ? new TextEncoder().encode(passphrase) : passphrase;
  if (!(bytes instanceof Uint8Array) || bytes.length > PASSPHRASE_SIZE) {
    throw new CxlError(
      'EINVAL',
      'security.passphrase-size',
      `a passphrase is text or bytes, of at most ${PASSPHRASE_SIZE} bytes`,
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
  async refresh(): Promise<SecurityFlags> {
    this.#flags = (await this.#device.mailbox.run(commands.getSecurityState)).state;
    this.#announce();
    return this.#flags;
  }

  /**
   * Destroys all data and labels, and resolves when that is done. `signal` ends the wait, not the wipe.
   * Linux: `cxl_mem_sanitize`.
   */
  sanitize(options: TaskOptions = {}): Promise<void> {
    return this.#wipe('sanitize', options);
  }

  /** Like `sanitize`, but by changing the media's encryption keys. */
  secureErase(options: TaskOptions = {}): Promise<void> {
    return this.#wipe('secureErase', options);
  }

  /** Sets a passphrase, or with `current` changes it. */
  async setPassphrase(
    passphrase: Passphrase,
    { type = 'user', current = '' }: PassphraseOptions & { readonly current?: Passphrase } = {},
  ): Promise<void> {
    await this.#change(commands.setPassphrase, { type, current: padded(current), passphrase: padded(passphrase) });
  }

  /** Removes a passphrase. */
  async disablePassphrase(passphrase: Passphrase, { type = 'user' }: PassphraseOptions = {}): Promise<void> {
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
  async eraseWithPassphrase(passphrase: Passphrase, { type = 'user' }: PassphraseOptions = {}): Promise<void> {
    await this.#change(commands.passphraseSecureErase, { type, passphrase: padded(passphrase) });
  }

  /** @internal Returns once the device has taken the command, as the sysfs write does. */
  async startWipe(kind: WipeKind, options: TaskOptions = {}): Promise<{ done: Promise<void> | undefined }> {
    const { mailbox, host } = this.#device;
    const { name, opcode } = commands[kind];
    if (!mailbox.enabledCmds.lists(opcode)) {
      throw new CxlError(
        'ENOENT',
        'security.unsupported',
        `the device's Command Effects Log does not list ${name}, so Linux offers no file for it`,
      );
    }
    return host.steady(async () => {
      checkWipeAllowed(name, host.endpoint()?.committedCount);
      const flags = await this.refresh();
      if (flags.includes('user-passphrase-set') || (kind === 'secureErase' && flags.includes('locked'))) {
        throw new CxlError(
          'EINVAL',
          'security.passphrase-set',
          `${name} is refused while the device has a user passphrase or is locked. Disable the passphrase, or erase with it.`,
        );
      }
      await mailbox.sendCmd({ ...options, opcode });
      this.#announce();
      const done = mailbox.wipe?.finally(() => this.#announce());
      done?.catch(() => {});
      return { done };
    });
  }

  async #wipe(kind: WipeKind, options: TaskOptions): Promise<void> {
    const { done } = await this.startWipe(kind, options);
    const { signal } = options;
    let stop = (): void => {};
    const aborted = new Promise<void>((resolve) => {
      stop = resolve;
    });
    signal?.addEventListener('abort', stop);
    if (!signal?.aborted) await Promise.race([done, aborted]).finally(() => signal?.removeEventListener('abort', stop));
    throwIfAborted(signal, `waiting for ${commands[kind].name}, which goes on,`);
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

/** `committedCount` is undefined for a device with no endpoint, whose decoders nobody can vouch for. */
export function checkWipeAllowed(name: string, committedCount: number | undefined): void {
  if (committedCount === undefined) {
    throw new CxlError(
      'EBUSY',
      'security.no-endpoint',
      `${name} needs the device's endpoint, to be sure that no decoder is committed. Bind it to cxl_mem first.`,
    );
  }
  if (committedCount > 0) {
    throw new CxlError(
      'EBUSY',
      'security.decoders-committed',
      `${name} is refused while ${committedCount} of the device's decoders are committed. Destroy its regions first.`,
    );
  }
}
