// A process that is spoken to in lines, and that leaves nothing behind.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { atExit } from '../base/at-exit.js';
import { printable } from '../base/format.js';

const KEPT_CHARACTERS = 1000;
const KEPT_LINES = 6;
/** How long its pipes may stay open after it has ended. Only a process that left its group can hold them. */
const PIPE_GRACE_MS = 250;

export interface ChildEvents {
  onOutput(text: string): void;
  /** It has ended, closed its output or failed to start. */
  onEnd(): void;
}

export class Child {
  /** Why it could not be started. */
  spawnError: Error | undefined;
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #closed: Promise<void>;
  #errorText = '';
  #wasKilled = false;
  #isGone = false;

  /** A string is a line for the shell. */
  constructor(command: string | readonly string[], { onOutput, onEnd }: ChildEvents) {
    const [program = '', ...args] = [command].flat();
    // In a group of its own, it can be ended with all that it started. Ctrl-C passes it by, so that a check can still
    // put back what it changed.
    const child = spawn(program, args, { shell: typeof command === 'string', detached: true, windowsHide: true });
    this.#process = child;
    const withdraw = atExit(() => this.#killGroup());
    this.#closed = new Promise((resolve) => child.on('close', () => resolve()));
    this.#closed.then(withdraw);
    child.on('error', (error) => {
      this.spawnError = error;
      onEnd();
    });
    child.on('exit', () => {
      this.#killGroup();
      this.#isGone = true;
      const timer = setTimeout(() => {
        child.stdout.destroy();
        child.stderr.destroy();
      }, PIPE_GRACE_MS);
      this.#closed.then(() => clearTimeout(timer));
    });
    // A broken pipe shows as the end of the process, or as its silence.
    child.stdin.on('error', () => {});
    child.stdout.setEncoding('utf8').on('data', onOutput).on('close', onEnd);
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#errorText = (this.#errorText + text).slice(-KEPT_CHARACTERS);
    });
  }

  write(line: string): void {
    this.#process.stdin.write(`${line}\n`);
  }

  /** Closes its input, and kills it if it has not ended after `graceMs`. */
  async stop(graceMs: number): Promise<void> {
    this.#process.stdin.end();
    const timer = setTimeout(() => {
      this.#wasKilled = !this.#isGone;
      this.#killGroup();
    }, graceMs);
    await this.#closed;
    clearTimeout(timer);
  }

  /** How it ended, unless `stop` had to kill it. */
  get ending(): string | undefined {
    const { exitCode, signalCode } = this.#process;
    if (this.#wasKilled) return undefined;
    return signalCode ? `was ended by ${signalCode}` : `exited with status ${exitCode}`;
  }

  /** The end of its standard error, as one line that is safe to print. */
  get lastWords(): string {
    const lines = this.#errorText.split(/[\r\n]+/).map((line) => printable(line.trim()));
    return lines.filter(Boolean).slice(-KEPT_LINES).join(' | ');
  }

  #killGroup(): void {
    const { pid } = this.#process;
    // Once it is gone, its number may be given to another.
    if (pid === undefined || this.#isGone) return;
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // The group is empty, or this system has no groups.
      this.#process.kill('SIGKILL');
    }
  }
}
