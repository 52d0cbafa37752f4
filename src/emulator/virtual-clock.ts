import type { Clock } from '../base/clock.js';

/** A clock that stands still until a test moves it. */
export class VirtualClock implements Clock {
  #now: number;
  readonly #timers: { readonly at: number; readonly wake: () => void }[] = [];

  /** `start` is in milliseconds since 1970. */
  constructor(start: number = Date.now()) {
    this.#now = start;
  }

  now(): number {
    return this.#now;
  }

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      signal?.addEventListener('abort', wake);
      this.#timers.push({ at: this.#now + ms, wake });
      this.#timers.sort((a, b) => a.at - b.at);
    });
  }

  /** Lets `ms` pass. Each sleeper wakes at its own time, and runs until it next waits. */
  async advance(ms: number): Promise<void> {
    const end = this.#now + ms;
    for (;;) {
      await new Promise((settled) => setTimeout(settled));
      const [next] = this.#timers;
      if (!next || next.at > end) break;
      this.#timers.shift();
      this.#now = next.at;
      next.wake();
    }
    this.#now = end;
  }
}
