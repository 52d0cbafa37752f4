/** Hands out the lowest free number. Linux: `struct ida`. */
export class IdPool {
  readonly #used = new Set<number>();
  #lowestFree = 0;

  take(): number {
    while (this.#used.has(this.#lowestFree)) this.#lowestFree++;
    return this.reserve(this.#lowestFree);
  }

  reserve(id: number): number {
    this.#used.add(id);
    return id;
  }

  free(id: number): void {
    this.#used.delete(id);
    this.#lowestFree = Math.min(this.#lowestFree, id);
  }
}
