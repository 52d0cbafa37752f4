// The order in which a port's decoders commit and reset.

import { CxlError } from '../base/error.js';
import { EMPTY_RANGE } from '../base/size.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Decoder } from './decoder.js';
import { settingsOf } from './decoder.js';
import type { DecoderCapabilities } from './encoding.js';

/** Makes a decoder's settings take effect. Registers stand behind it on a live machine, and nothing on a snapshot. */
export interface DecoderHardware {
  commit(decoder: Decoder): Promise<void>;
  reset(decoder: Decoder): Promise<void>;
}

export const NO_HARDWARE: DecoderHardware = { commit: async () => {}, reset: async () => {} };

/** The decoders of one port, and the order in which they commit. Linux: `struct cxl_hdm` and `commit_end`. */
export class DecoderBank<D extends Decoder = Decoder> {
  readonly decoders: D[] = [];
  /** One more than the highest committed index. A decoder reset out of order still counts. */
  committedCount = 0;
  capabilities: DecoderCapabilities = { targetCount: 8 };
  /** Undefined where there is nothing to program: a passthrough port, or a device that decodes by DVSEC range. */
  hardware: DecoderHardware | undefined = NO_HARDWARE;

  /** Linux: `cxl_decoder_commit`. `checkReady` has the last word before the hardware is touched. */
  async commit(decoder: Decoder, checkReady?: () => void): Promise<void> {
    if (decoder.committed || !this.hardware) return;
    if (decoder.index !== this.committedCount) {
      const next = this.decoders[this.committedCount];
      const remedy =
        next && decoder.index > next.index
          ? `commit ${next.name} first`
          : `reset ${this.decoders[this.committedCount - 1]?.name} first`;
      throw new CxlError(
        'EBUSY',
        'hdm.commit-order',
        `${decoder.name} cannot commit: a port's decoders commit in order, so ${remedy}`,
      );
    }
    checkReady?.();
    await this.hardware.commit(decoder);
    this.committedCount++;
    decoder.update({ committed: true });
    if (!decoder.locked) decoder.latched = settingsOf(decoder);
  }

  /** Linux: `cxl_decoder_reset`. Any order is allowed, but the count falls only from the top. */
  async reset(decoder: Decoder, kernel: Kernel): Promise<void> {
    if (!decoder.committed || !this.hardware || (decoder.locked && kernel.lockedRegions)) return;
    decoder.update({ committed: false });
    if (!decoder.locked) decoder.latched = { ...decoder.latched, range: EMPTY_RANGE, committed: false, skip: 0n };
    while (this.committedCount > 0 && !this.decoders[this.committedCount - 1]?.committed) this.committedCount--;
    await this.hardware.reset(decoder);
  }
}
