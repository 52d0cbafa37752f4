// The client's side of QEMU's qtest protocol: a line in, a line out. Requests are pipelined.

import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { NO_BYTES } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { fromHex, hex, quote, toHex } from '../base/format.js';
import type { RegisterAccess } from '../wire/registers.js';

/** The owner of QEMU's process waits for each answer, and rejects if QEMU ends first. */
type Watch = (answer: Promise<string>) => Promise<string>;

export class Qtest {
  readonly #waiting: ((line: string) => void)[] = [];

  constructor(
    answers: Readable,
    private readonly requests: Writable,
    private readonly watch: Watch,
    onOtherLine: (line: string) => void = () => {},
  ) {
    createInterface(answers)
      .on('line', (line) => (/^(OK|FAIL|ERR)\b/.test(line) ? this.#waiting.shift() : onOtherLine)?.(line))
      .on('error', () => {});
  }

  /** Lines are only ever built from numbers here, because a malformed one aborts QEMU. */
  async request(verb: string, ...args: readonly (number | bigint | Uint8Array)[]): Promise<string> {
    const words = args.map((arg) => (arg instanceof Uint8Array ? `0x${toHex(arg)}` : hex(arg)));
    this.requests.write(`${[verb, ...words].join(' ')}\n`);
    const line = await this.watch(new Promise((answer) => this.#waiting.push(answer)));
    if (!line.startsWith('OK')) throw new CxlError('EIO', 'qemu.refused', `QEMU refused a request: ${quote(line)}`);
    return line.slice(3);
  }

  /** Writes a register of a device on bus 0, through the I/O ports. */
  async writeConfig(device: number, offset: number, value: number): Promise<void> {
    await Promise.all([
      this.request('outl', 0xcf8, 2 ** 31 + (device << 11) + offset),
      this.request('outl', 0xcfc, value),
    ]);
  }

  /** Guest physical memory, from `base` up. A read or write of no bytes would abort QEMU. */
  memory(base: bigint): RegisterAccess {
    const at = (offset: number): bigint => base + BigInt(offset);
    return {
      read32: async (offset) => Number(await this.request('readl', at(offset))),
      write32: async (offset, value) => void (await this.request('writel', at(offset), value)),
      read64: async (offset) => BigInt(await this.request('readq', at(offset))),
      write64: async (offset, value) => void (await this.request('writeq', at(offset), BigInt.asUintN(64, value))),
      readBytes: async (offset, length) =>
        length > 0 ? (fromHex((await this.request('read', at(offset), length)).slice(2)) ?? NO_BYTES) : NO_BYTES,
      writeBytes: async (offset, bytes) =>
        void (bytes.length > 0 && (await this.request('write', at(offset), bytes.length, bytes))),
    };
  }
}
