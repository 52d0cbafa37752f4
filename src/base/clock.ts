import { throwIfAborted } from './abort.js';

/** The library's only source of time, so that tests can replace it. */
export interface Clock {
  /** Milliseconds since 1970. Never goes back. */
  now(): number;
  /** Resolves after `ms`. It may resolve early once `signal` aborts. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
}

/** Options of work that may take long. */
export interface TaskOptions {
  /** Ends the work with `ECANCELED`. */
  readonly signal?: AbortSignal | undefined;
  /** Called with the share done, from 0 to 1. */
  readonly onProgress?: ((fraction: number) => void) | undefined;
}

export const TASK_KEYS = ['signal', 'onProgress'] as const;

export const systemClock: Clock = {
  now: () => performance.timeOrigin + performance.now(),
  sleep: (ms, signal) =>
    new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      signal?.addEventListener('abort', wake);
    }),
};

/** A clock on which every wait is over at once: time passes by just as much as was asked. */
export class InstantClock implements Clock {
  #now = Date.now();
  readonly now = (): number => this.#now;
  readonly sleep = async (ms: number): Promise<void> => this.skip(ms);

  skip(ms: number): void {
    this.#now += ms;
  }
}

/** The time as CXL counts it: nanoseconds since 1970. */
export function nanoseconds(clock: Clock): bigint {
  return BigInt(Math.round(clock.now() * 1000)) * 1000n;
}

const LONGEST_PAUSE_MS = 15 * 60_000;

/** Asks until `check` gives a truthy value, ever less often. Undefined if a last look after the deadline fails too. */
export async function poll<T>(
  clock: Clock,
  timeoutMs: number,
  check: () => Promise<T | undefined | false>,
  signal?: AbortSignal,
): Promise<T | undefined> {
  const start = clock.now();
  for (;;) {
    const elapsed = clock.now() - start;
    const result = await check();
    if (result) return result;
    if (elapsed >= timeoutMs) return undefined;
    throwIfAborted(signal, 'the wait');
    await clock.sleep(Math.ceil(Math.min(Math.max(1, elapsed / 4), timeoutMs - elapsed, LONGEST_PAUSE_MS)), signal);
  }
}
