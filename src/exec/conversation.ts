// One request and one answer at a time, and the error for each way in which a process can fail at that.
import { CxlError, errnoOf } from '../base/error.js';
import { quote } from '../base/format.js';
import { Lock } from '../base/lock.js';
import { Child } from './child.js';
import { type Greeting, MAX_LINE, Malformed, type Request, readGreeting, wordsOf } from './protocol.js';

/** How long a process has to end by itself: at `close`, and when it has failed. */
const CLOSE_GRACE_MS = 1000;
const FAILURE_GRACE_MS = 200;
/** What a shell exits with if it cannot find or run a program. */
const NOT_RUN = ['exited with status 126', 'exited with status 127'];

interface Awaited {
  /** Ends the sentence "… before", such as "its greeting". */
  readonly what: string;
  /** `text` holds a whole line, and whatever came with it. */
  resolve(text: string): void;
  reject(error: CxlError): void;
}

export class Conversation {
  readonly #child: Child;
  readonly #lock = new Lock();
  readonly #name: string;
  #partial = '';
  #awaited: Awaited | undefined;
  /** Once set, the process is gone or going, and every request gets this error. */
  #failure: Promise<CxlError> | undefined;

  constructor(
    command: string | readonly string[],
    private readonly timeoutMs: number,
  ) {
    this.#name = `the device process ${quote([command].flat().join(' '))}`;
    this.#child = new Child(command, { onOutput: (text) => this.#receive(text), onEnd: () => this.#ended() });
  }

  async greeting(): Promise<Greeting> {
    return this.#readLine('its greeting', readGreeting);
  }

  ask<T>({ line, what, read }: Request<T>): Promise<T> {
    const readAnswer = (answer: string): T => {
      const [verb, ...words] = wordsOf(answer);
      if (verb === 'ok') return read(words);
      if (verb !== 'error') throw new Malformed('an answer starts with "ok" or "error", and logs go to standard error');
      throw new CxlError(
        'EREMOTEIO',
        'exec.refused',
        `${this.#name} could not serve ${what}: ${quote(words.join(' '))}`,
      );
    };
    return this.#lock.run(async () => {
      if (this.#failure) throw await this.#failure;
      this.#child.write(line);
      return this.#readLine(`its answer to ${what}`, readAnswer);
    });
  }

  /** Waits for the requests already made. */
  close(): Promise<void> {
    return this.#lock.run(async () => {
      await this.#fail(() => new CxlError('EBADF', 'exec.closed', `${this.#name} has been closed`), CLOSE_GRACE_MS);
    });
  }

  async #readLine<T>(what: string, read: (line: string) => T): Promise<T> {
    const timer = setTimeout(() => this.#timedOut(what), this.timeoutMs);
    const text = await new Promise<string>((resolve, reject) => {
      this.#awaited = { what, resolve, reject };
    }).finally(() => clearTimeout(timer));
    const line = text.slice(0, text.indexOf('\n'));
    const surplus = text.slice(line.length + 1);
    try {
      return read(line);
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      throw await this.#brokeProtocol(`wrote ${quote(line)} as ${what}: ${error.message}`);
    } finally {
      // The line is judged first, since what is wrong with it says more.
      if (surplus) this.#receive(surplus);
    }
  }

  #receive(text: string): void {
    if (this.#failure) return;
    const awaited = this.#awaited;
    this.#partial += text;
    if (!awaited) {
      const [line] = text.split('\n', 1);
      this.#brokeProtocol(`wrote ${quote(line)} unasked: each request gets one line, and logs go to standard error`);
    } else if (this.#partial.length > MAX_LINE) {
      this.#brokeProtocol(`wrote more than ${MAX_LINE} characters as ${awaited.what}, with no end of line`);
    } else if (text.includes('\n')) {
      awaited.resolve(this.#partial);
      this.#partial = '';
      this.#awaited = undefined;
    }
  }

  /** Stops the process before the error is made, so that it can tell how the process ended. The first failure stands. */
  #fail(makeError: () => CxlError, graceMs = FAILURE_GRACE_MS): Promise<CxlError> {
    this.#failure ??= this.#child.stop(graceMs).then(makeError);
    this.#failure.then((error) => this.#awaited?.reject(error));
    return this.#failure;
  }

  #lastWords(): string {
    const { lastWords } = this.#child;
    return lastWords && ` Its standard error ends: ${lastWords}`;
  }

  #brokeProtocol(how: string): Promise<CxlError> {
    return this.#fail(() => {
      const { ending } = this.#child;
      const status = ending && ending !== 'exited with status 0' ? ` It ${ending}.` : '';
      return new CxlError('EPROTO', 'exec.protocol', `${this.#name} ${how}.${status}${this.#lastWords()}`);
    });
  }

  #timedOut(what: string): void {
    const hint = this.#partial
      ? `It wrote ${quote(this.#partial)}, with no end of line.`
      : 'Does it flush its standard output after each line?';
    const problem = `had not written ${what} after ${this.timeoutMs} ms, and was killed`;
    this.#fail(
      () => new CxlError('ETIMEDOUT', 'exec.timeout', `${this.#name} ${problem}. ${hint}${this.#lastWords()}`),
      0,
    );
  }

  #ended(): void {
    const what = this.#awaited?.what;
    this.#fail(() => {
      const { spawnError, ending = 'closed its standard output' } = this.#child;
      const notRun = spawnError ? errnoOf(spawnError) : what === 'its greeting' && NOT_RUN.includes(ending) && ending;
      if (notRun) {
        const reason = spawnError ? notRun : `the shell ${notRun}`;
        return new CxlError(
          'ENOEXEC',
          'exec.start',
          `${this.#name} cannot be started (${reason}).${this.#lastWords()}`,
        );
      }
      return new CxlError(
        'EPIPE',
        'exec.died',
        `${this.#name} ${ending}${what ? ` before ${what}` : ''}.${this.#lastWords()}`,
      );
    });
  }
}
