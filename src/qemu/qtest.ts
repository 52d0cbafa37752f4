import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { NO_BYTES } from '../base/bytes.js';
import { CxlError, errnoOf } from '../base/error.js';
import { fromHex, hex, printable, quote, toHex } from '../base/format.js';
import type { RegisterAccess } from '../wire/registers.js';

const ANSWER_TIMEOUT_MS = 30_000;
const LAST_WORDS = 2000;

interface Waiter {
  resolve(answer: string): void;
  reject(error: CxlError): void;
}

/** A QEMU process, driven over the qtest protocol: a line in, a line out. Requests are pipelined. */
export class Qtest {
  /** Resolves once the process is gone. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #waiting: Waiter[] = [];
  readonly #watchdog: NodeJS.Timeout;
  #words = '';
  #failure: CxlError | undefined;

  constructor(binary: string, args: readonly string[]) {
    const child = spawn(binary, [...args, '-qtest', 'stdio', '-qtest-log', 'none']);
    this.#child = child;
    this.#watchdog = setTimeout(
      () => this.#waiting.length > 0 && this.kill(`gave no answer in ${ANSWER_TIMEOUT_MS / 1000} s`),
      ANSWER_TIMEOUT_MS,
    ).unref();
    // A broken pipe is reported when the process closes, with its last words.
    child.stdin.on('error', () => {});
    child.stderr.on('data', (data: Buffer) => this.#note(data.toString()));
    createInterface({ input: child.stdout }).on('line', (line) => this.#receive(line));
    child.on('error', (error) => {
      this.#failure = new CxlError(
        errnoOf(error) ?? 'ENOENT',
        'qemu.missing',
        `${quote(binary)} cannot be started. On Debian or Ubuntu: apt-get install qemu-system-x86`,
        { cause: error },
      );
    });
    this.ended = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        clearTimeout(this.#watchdog);
        this.#failure ??= this.#died(signal ? `was ended by ${signal}` : `exited with status ${code}`);
        for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
        resolve();
      });
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** QEMU outlives the end of its input, so it is ended by signal. */
  kill(why: string): void {
    this.#failure ??= this.#died(why);
    this.#keepAlive(true);
    this.#child.kill('SIGKILL');
  }

  /** Lines are only ever built from numbers here, because a malformed one aborts QEMU. */
  request(verb: string, ...args: readonly (number | bigint | Uint8Array)[]): Promise<string> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#waiting.length === 0) {
      this.#keepAlive(true);
      this.#watchdog.refresh();
    }
    this.#child.stdin.write(
      `${[verb, ...args.map((arg) => (arg instanceof Uint8Array ? `0x${toHex(arg)}` : hex(arg)))].join(' ')}\n`,
    );
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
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

  #receive(line: string): void {
    const isAnswer = /^(OK|FAIL|ERR)\b/.test(line);
    const waiter = isAnswer ? this.#waiting.shift() : this.#note(`${line}\n`);
    if (line.startsWith('OK')) waiter?.resolve(line.slice(3));
    else waiter?.reject(new CxlError('EIO', 'qemu.refused', `QEMU refused a request: ${quote(line)}`));
    this.#watchdog.refresh();
    if (this.#waiting.length === 0 && !this.#failure) this.#keepAlive(false);
  }

  /** An idle QEMU must not keep Node from exiting. */
  #keepAlive(alive: boolean): void {
    const { stdin, stdout, stderr } = this.#child;
    for (const handle of [this.#child, ...[stdin, stdout, stderr].filter((each) => each instanceof Socket)])
      handle[alive ? 'ref' : 'unref']();
  }

  #note(words: string): undefined {
    this.#words = (this.#words + words).slice(-LAST_WORDS);
  }

  #died(how: string): CxlError {
    const words = printable(this.#words.trim().replaceAll('\n', ' | '));
    return new CxlError('ENODEV', 'qemu.died', `QEMU ${how}${words && `. Its last words: ${words}`}`);
  }
}
