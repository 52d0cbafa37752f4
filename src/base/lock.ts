/** Runs work one piece at a time, in the order asked. A failure releases the lock like a success. */
export class Lock {
  #held = false;
  readonly #waiting: (() => void)[] = [];

  async run<T>(work: () => T | Promise<T>): Promise<T> {
    if (this.#held) await new Promise<void>((wake) => this.#waiting.push(wake));
    this.#held = true;
    try {
      return await work();
    } finally {
      // The lock passes straight to the next in line, so a newcomer cannot slip in between.
      const next = this.#waiting.shift();
      if (next) next();
      else this.#held = false;
    }
  }
}
