import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { Socket } from 'node:net';
import { CxlError, errnoOf } from '../base/error.js';
import { printable, quote } from '../base/format.js';
import { Qtest } from './qtest.js';

const ANSWER_TIMEOUT_MS = 30_000;
const LAST_WORDS = 2000;

/** A QEMU with no guest, which takes qtest on its standard input. */
export class BareProcess {
  readonly qtest: Qtest;
  /** Resolves once the process is gone. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #waiting = new Set<(failure: CxlError) => void>();
  readonly #watchdog: NodeJS.Timeout;
  #words = '';
  #failure: CxlError | undefined;

  constructor(binary: string, args: readonly string[]) {
    const child = spawn(binary, [...args, '-qtest', 'stdio', '-qtest-log', 'none']);
    this.#child = child;
    this.#watchdog = setTimeout(
      () => this.#waiting.size > 0 && this.kill(`gave no answer in ${ANSWER_TIMEOUT_MS / 1000} s`),
      ANSWER_TIMEOUT_MS,
    ).unref();
    // A broken pipe is reported when the process closes, with its last words.
    child.stdin.on('error', () => {});
    child.stderr.on('data', (data: Buffer) => this.#note(data.toString()));
    this.qtest = new Qtest(
      child.stdout,
      child.stdin,
      (answer) => this.#watch(answer),
      (line) => this.#note(`${line}\n`),
    );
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
        for (const reject of this.#waiting) reject(this.#failure);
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

  #watch(answer: Promise<string>): Promise<string> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#waiting.size === 0) {
      this.#keepAlive(true);
      this.#watchdog.refresh();
    }
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      void answer.then((line) => {
        this.#waiting.delete(reject);
        this.#watchdog.refresh();
        if (this.#waiting.size === 0 && !this.#failure) this.#keepAlive(false);
        resolve(line);
      });
    });
  }

  /** An idle QEMU must not keep Node from exiting. */
  #keepAlive(alive: boolean): void {
    const { stdin, stdout, stderr } = this.#child;
    for (const handle of [this.#child, ...[stdin, stdout, stderr].filter((each) => each instanceof Socket)])
      handle[alive ? 'ref' : 'unref']();
  }

  #note(words: string): void {
    this.#words = (this.#words + words).slice(-LAST_WORDS);
  }

  #died(how: string): CxlError {
    const words = printable(this.#words.trim().replaceAll('\n', ' | '));
    return new CxlError('ENODEV', 'qemu.died', `QEMU ${how}${words && `. Its last words: ${words}`}`);
  }
}
