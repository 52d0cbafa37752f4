// Ends work, or the wait for it, at an AbortSignal.
import { CxlError } from './error.js';

export function cancelled(signal: AbortSignal, what: string, outlook = ''): CxlError {
  return new CxlError('ECANCELED', 'task.cancelled', `${what} was cancelled${outlook && `; ${outlook}`}`, {
    cause: signal.reason,
  });
}

export function throwIfAborted(signal: AbortSignal | undefined, what: string): void {
  if (signal?.aborted) throw cancelled(signal, what);
}

/** Stops waiting for `work` at the abort. The work itself goes on, and `outlook` says what may come of it. */
export function untilAborted<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
  what: string,
  outlook?: () => string,
): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(cancelled(signal, what, outlook?.()));
    if (signal.aborted) stop();
    else signal.addEventListener('abort', stop);
    work.finally(() => signal.removeEventListener('abort', stop)).then(resolve, reject);
  });
}
