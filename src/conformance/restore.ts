// Puts a change back, and reads that it is back.
import type { Clock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { describeTrouble } from './blame.js';
import { expect } from './verdict.js';

/** The way back from a change. */
export interface Restore {
  /** What was changed, such as "the label storage". */
  readonly what: string;
  /** It may be called more than once, and also if the change never happened. */
  put(): Promise<unknown>;
  /** Reads the device. A command that answers Success may have done nothing. */
  isBack(): Promise<boolean>;
}

const ATTEMPTS = 3;
/** Each hang costs the whole time limit. */
const ATTEMPTS_IF_HUNG = 2;
const BUSY_PAUSE_MS = 1000;

const troubleOf = (work: () => Promise<unknown>): Promise<unknown> =>
  work().then(
    () => undefined,
    (error: unknown) => error,
  );

const isHang = (error: unknown): boolean => error instanceof CxlError && error.rule === 'check.hung';

/** Resolves to why the change stays, or to undefined once it is gone. */
export async function putBack({ put, isBack }: Restore, clock: Clock): Promise<string | undefined> {
  const readBack = async (): Promise<void> => expect(await isBack(), 'the old state', 'it reads back changed');
  for (let attempt = 1; ; attempt++) {
    const refusal = await troubleOf(put);
    // A device that refuses the old value, as it refused the new one, may still be as it was.
    const doubt = isHang(refusal) ? refusal : await troubleOf(readBack);
    if (!doubt) return undefined;
    const trouble = refusal ?? doubt;
    if (attempt >= (isHang(trouble) ? ATTEMPTS_IF_HUNG : ATTEMPTS)) return describeTrouble(trouble);
    // A command that timed out may hold the mailbox for a while yet.
    if (trouble instanceof CxlError && trouble.code === 'EBUSY') await troubleOf(() => clock.sleep(BUSY_PAUSE_MS));
  }
}
