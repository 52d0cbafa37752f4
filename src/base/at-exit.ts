// Cleans up when the process exits or is interrupted.

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const pending = new Set<() => void>();

function runAll(): void {
  for (const cleanUp of pending) cleanUp();
}

function onSignal(signal: NodeJS.Signals): void {
  // A program with a handler of its own decides whether to go on; if it exits, the exit hook cleans up.
  if (process.listenerCount(signal) > 1) return;
  runAll();
  listen('off');
  process.kill(process.pid, signal);
}

function listen(how: 'on' | 'off'): void {
  process[how]('exit', runAll);
  for (const signal of SIGNALS) process[how](signal, onSignal);
}

/** Runs `cleanUp` if the process exits or is interrupted. Returns a function that withdraws it. */
export function atExit(cleanUp: () => void): () => void {
  if (pending.size === 0) listen('on');
  pending.add(cleanUp);
  return () => {
    if (pending.delete(cleanUp) && pending.size === 0) listen('off');
  };
}
