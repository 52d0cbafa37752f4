import { checkBytes } from '../base/arguments.js';
import { concat } from '../base/bytes.js';
import { TASK_KEYS, type TaskOptions } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { checkOptions } from '../base/options.js';
import { commands } from '../mbox/catalogue.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { checkByteCount } from '../mbox/size-rules.js';

/** A device can claim 4 GiB of labels; real ones have a few MiB at most. */
const MAX_TRANSFER = 256 << 20;

/** The label storage area of a device. Linux: `cxl_pmem_ctl`. */
export class Labels {
  /** In bytes. */
  readonly size: number;
  readonly #mailbox: Mailbox;

  /** @internal */
  constructor(mailbox: Mailbox, size: number) {
    this.#mailbox = mailbox;
    this.size = size;
  }

  /** Reads `length` bytes, by default all from `offset` on. */
  async read(
    offset = 0,
    length: number = Math.max(0, this.size - Number(offset)),
    options: TaskOptions = {},
  ): Promise<Uint8Array> {
    const { opcode, input } = commands.getLsa;
    const parts: Uint8Array[] = [];
    await this.#inChunks(offset, length, options, async (done, count) => {
      const payloadIn = input.encode({ offset: offset + done, length: count });
      parts.push((await this.#mailbox.sendCmd({ opcode, payloadIn, sizeOut: count, signal: options.signal })).payload);
    });
    return concat(parts);
  }

  /** Writes `data` at `offset`. */
  async write(offset: number, data: Uint8Array, options: TaskOptions = {}): Promise<void> {
    checkBytes(data, 'the label data');
    await this.#inChunks(offset, data.length, options, (done, count) =>
      this.#mailbox.run(
        commands.setLsa,
        { offset: offset + done, data: data.subarray(done, done + count) },
        { signal: options.signal },
      ),
    );
  }

  async #inChunks(
    offset: number,
    length: number,
    options: TaskOptions,
    transfer: (done: number, count: number) => Promise<unknown>,
  ): Promise<void> {
    checkOptions(options, TASK_KEYS);
    checkByteCount('the offset', offset);
    checkByteCount('the length', length);
    if (offset + length > this.size) {
      throw new CxlError(
        'EINVAL',
        'labels.range',
        `${length} bytes at offset ${offset} do not fit the device's ${this.size} bytes of label storage`,
      );
    }
    if (length > MAX_TRANSFER) {
      throw new CxlError(
        'EFBIG',
        'labels.too-large',
        `${length} bytes of labels are more than the ${MAX_TRANSFER} that one call moves. Take them in parts.`,
      );
    }
    // Linux uses one chunk size both ways: what is left after Set LSA's header.
    const step = Math.max(1, this.#mailbox.payloadSize - commands.setLsa.input.size);
    for (let done = 0; done < length; done += step) {
      const count = Math.min(step, length - done);
      await transfer(done, count);
      options.onProgress?.((done + count) / length);
    }
  }
}
