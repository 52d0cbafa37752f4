export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Results go here, so that the compiler cannot drop the work. */
export const sink = [];

export const repeat = (count, work) => () => {
  for (let i = 0; i < count; i++) sink[i & 63] = work(i);
};

export const repeatAsync = (count, work) => async () => {
  for (let i = 0; i < count; i++) sink[i & 63] = await work(i);
};

/** Times both sides in turn, after one round to warm up. Gives the median milliseconds of each. */
export async function pair(ours, baseline, rounds = 15) {
  const times = [[], []];
  for (let round = 0; round <= rounds; round++) {
    for (const [side, work] of [ours, baseline].entries()) {
      const start = performance.now();
      await work();
      if (round > 0) times[side].push(performance.now() - start);
    }
  }
  return times.map(median);
}

export function bytesInUse() {
  sink.length = 0;
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** The MiB that the result of `work` keeps alive. */
export async function held(work) {
  const kept = [await work()];
  const withIt = bytesInUse();
  kept.pop();
  // The last value that was awaited stays reachable until the event loop turns.
  await new Promise(setImmediate);
  return (withIt - bytesInUse()) / 2 ** 20;
}
