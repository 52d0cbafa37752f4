// Waits on a device's time, and notices when that does not pass.
import { type Clock, poll, systemClock } from '../base/clock.js';
import { outOfReach } from './blame.js';

/** A shorter wait is one step of a poll, and no rule judges by it. */
const LONG_WAIT_MS = 1000;
/** How long time may stand still, by the system's clock. */
const STANDSTILL_MS = 1200;

/** A check must neither hang on a clock that nobody moves, nor blame a device whose time is not the checker's. */
export class Waiter {
  readonly clock: Clock;
  /** When the transport's clock was found to stand still, by that clock. */
  #stoppedAt: number | undefined;
  #keepsRealTime: boolean | undefined;

  /** `readTime` gives the device's timestamp, or undefined if it has none that is set. */
  constructor(
    readonly own: Clock | undefined,
    private readonly readTime: () => Promise<bigint | undefined>,
  ) {
    this.clock = own ?? systemClock;
  }

  sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
    return this.own ? this.#sleepOn(this.own, ms, signal) : this.#sleepInRealTime(ms, signal);
  }

  async #sleepOn(clock: Clock, ms: number, signal: AbortSignal | undefined): Promise<void> {
    const start = clock.now();
    if (this.#stoppedAt !== start) {
      const woken = clock.sleep(ms, signal);
      let timer: ReturnType<typeof setTimeout> | undefined;
      const isLate = new Promise<true>((resolve) => {
        timer = setTimeout(resolve, STANDSTILL_MS, true);
      });
      const late = await Promise.race([woken, isLate]).finally(() => clearTimeout(timer));
      if (!late || clock.now() !== start) return woken;
      this.#stoppedAt = start;
    }
    throw outOfReach("it needs time to pass, and the device's clock stands still");
  }

  /** A simulator behind a transport with no clock may keep a time of its own. */
  async #sleepInRealTime(ms: number, signal: AbortSignal | undefined): Promise<void> {
    const start = systemClock.now();
    if (ms >= LONG_WAIT_MS) {
      this.#keepsRealTime ??= await this.#timestampMoves(signal);
      if (this.#keepsRealTime === false)
        throw outOfReach(
          "it needs time to pass, and the device's timestamp stands still. Give the transport its clock",
        );
    }
    await systemClock.sleep(Math.max(0, start + ms - systemClock.now()), signal);
  }

  async #timestampMoves(signal: AbortSignal | undefined): Promise<boolean | undefined> {
    const first = await this.readTime();
    if (first === undefined) return undefined;
    return (await poll(systemClock, STANDSTILL_MS, async () => (await this.readTime()) !== first, signal)) ?? false;
  }
}
