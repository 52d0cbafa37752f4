import { throwIfAborted } from '../base/abort.js';
import { checkBytes, checkChoice } from '../base/arguments.js';
import { NO_BYTES } from '../base/bytes.js';
import { TASK_KEYS, type TaskOptions } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { quote } from '../base/format.js';
import { checkOptions } from '../base/options.js';
import { commands } from '../mbox/catalogue.js';
import { FIRMWARE_ALIGNMENT } from '../mbox/commands/firmware.js';
import type { Mailbox } from '../mbox/mailbox.js';

/** Options of `firmware.upload`. */
export interface UploadOptions extends TaskOptions {
  /** Default: the slot after the active one, as in Linux. */
  readonly slot?: number | undefined;
  /** When the new image takes over. Default: `'on-reset'`, as in Linux. */
  readonly activate?: 'on-reset' | 'online' | 'never' | undefined;
}

/** The firmware update of a device. */
export class Firmware {
  readonly #mailbox: Mailbox;
  #busy = false;

  /** @internal */
  constructor(mailbox: Mailbox) {
    this.#mailbox = mailbox;
  }

  /**
   * Sends an image, whole or in parts, activates it, and returns its slot. Cancelling aborts the transfer.
   * Linux: `cxl_memdev_fw_ops`.
   */
  async upload(image: Uint8Array, options: UploadOptions = {}): Promise<number> {
    checkOptions(options, ['slot', 'activate', ...TASK_KEYS]);
    const { slot: wanted, activate = 'on-reset', signal, onProgress } = options;
    checkBytes(image, 'the firmware image');
    checkChoice(activate, 'activate', ['on-reset', 'online', 'never']);
    if (!this.#mailbox.enabledCmds.lists(commands.getFirmwareInfo)) {
      throw new CxlError(
        'ENOENT',
        'firmware.unsupported',
        "the device's Command Effects Log does not list Get FW Info, so Linux offers no upload",
      );
    }
    if (image.length === 0) throw new CxlError('EINVAL', 'firmware.empty', 'the firmware image is empty');
    if (this.#busy) throw new CxlError('EBUSY', 'firmware.busy', 'another firmware upload to this device is under way');
    this.#busy = true;
    try {
      const slot = await this.#chooseSlot(wanted, signal);
      throwIfAborted(signal, 'the firmware upload');
      onProgress?.(0);
      await this.#transfer(image, slot, { signal, onProgress });
      if (activate === 'never') return slot;
      const cause = await refusalOf(() =>
        this.#mailbox.run(commands.activateFirmware, { action: activate, slot }, { signal }),
      );
      if (cause?.rule === 'task.cancelled') throw cause;
      if (cause)
        throw new CxlError(
          cause.code,
          'firmware.activate',
          `the image is in slot ${slot}, but is not activated: ${cause.message}`,
          { cause, returnCode: cause.returnCode },
        );
      return slot;
    } finally {
      this.#busy = false;
    }
  }

  async #chooseSlot(wanted: number | undefined, signal?: AbortSignal): Promise<number> {
    const { slotCount, slots } = await this.#mailbox
      .run(commands.getFirmwareInfo, undefined, { signal })
      .catch((cause: CxlError) => {
        throwIfAborted(signal, 'the firmware upload');
        throw new CxlError(cause.code, 'firmware.info', `the firmware slots are unknown: ${cause.message}`, {
          cause,
          returnCode: cause.returnCode,
        });
      });
    const slot = wanted ?? (slotCount && (slots.active % slotCount) + 1);
    if (!Number.isInteger(slot) || slot < 1 || slot > slotCount) {
      throw new CxlError(
        'EINVAL',
        'firmware.slot',
        `the device has ${slotCount} firmware slots, counted from 1; there is no slot ${quote(slot)}`,
      );
    }
    return slot;
  }

  async #transfer(image: Uint8Array, slot: number, { signal, onProgress }: TaskOptions): Promise<void> {
    const { transferFirmware } = commands;
    const room = this.#mailbox.payloadSize - transferFirmware.input.size;
    const whole = image.length <= room;
    const step = whole ? image.length : Math.max(room - (room % FIRMWARE_ALIGNMENT), FIRMWARE_ALIGNMENT);
    for (let offset = 0; offset < image.length; offset += step) {
      const betweenParts = signal?.aborted;
      const data = image.subarray(offset, offset + step);
      const last = offset + data.length === image.length;
      const action = whole ? 'full' : last ? 'end' : offset === 0 ? 'initiate' : 'continue';
      const cause = await refusalOf(() =>
        this.#mailbox.run(
          transferFirmware,
          { action, slot: last ? slot : 0, offset: BigInt(offset), data },
          { signal },
        ),
      );
      if (cause && signal?.aborted) {
        // The caller hears that it was cancelled whether or not the device takes the abort.
        const told = refusalOf(() =>
          this.#mailbox.run(transferFirmware, { action: 'abort', slot: 0, offset: 0n, data: NO_BYTES }),
        );
        // A part in flight may never be answered. The abort then waits its turn alone.
        if (betweenParts) await told;
        throwIfAborted(signal, 'the firmware upload');
      }
      if (cause)
        throw new CxlError(
          cause.code,
          'firmware.transfer',
          `the upload stopped at byte ${offset} of ${image.length}: ${cause.message}`,
          { cause, returnCode: cause.returnCode },
        );
      onProgress?.((offset + data.length) / image.length);
    }
  }
}
