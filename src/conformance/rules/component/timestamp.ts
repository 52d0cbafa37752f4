import { nanoseconds } from '../../../base/clock.js';
import { commands } from '../../../mbox/catalogue.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { isNear, saveTimestamp, tryOut } from '../../settings.js';
import { expect } from '../../verdict.js';
import { unlessBarred } from '../queries.js';

const { getTimestamp, setTimestamp } = commands;
const SECOND = 1_000_000_000n;
const HOUR = 3600n * SECOND;
const SHORT_WAIT_MS = 1000;
/** Over twice the coarsest tick that is allowed for. */
const LONG_WAIT_MS = 130_000;

const read = async (probe: Probe): Promise<bigint> => (await probe.get(getTimestamp)).timestamp;

/** Undefined if the device has no clock to read. The evidence stays as it was. */
export async function deviceTime(probe: Probe): Promise<bigint | undefined> {
  const evidence = probe.last;
  const time = (await probe.enabled()).lists(getTimestamp)
    ? await probe.given('the timestamp', () => read(probe))
    : undefined;
  probe.last = evidence;
  return time;
}

/** `work` is given a time an hour ahead of the device's. */
async function withTimeRestored(probe: Probe, work: (later: bigint) => Promise<void>): Promise<void> {
  await probe.needs(getTimestamp, setTimestamp);
  const { timestamp, restore } = await probe.given('the timestamp', () => saveTimestamp(probe));
  await tryOut(probe, setTimestamp, () => work(BigInt.asUintN(63, timestamp + HOUR)), restore);
}

/** Runs `work` on a device that has a time, if it can be given one. A time of 0 would hide a wrong unit. */
export async function withTimeSet(probe: Probe, work: () => Promise<void>): Promise<void> {
  const now = await deviceTime(probe);
  if (now === undefined || now >= HOUR || !(await probe.enabled()).lists(setTimestamp)) return work();
  await withTimeRestored(probe, async (timestamp) => {
    await probe.ask(setTimestamp, { timestamp });
    await work();
  });
}

export const timestampRules: readonly Rule[] = [
  rule('timestamp.monotonic', 'The timestamp never goes back', advised('CXL 3.1 §8.2.9.4.1'), async (probe) => {
    await probe.needs(getTimestamp);
    const [first, second] = [await read(probe), await read(probe)];
    expect(second >= first, `${first} or more`, second);
  }),
  rule(
    'timestamp.set',
    'The timestamp runs on from where it was set',
    shall('CXL 3.1 §8.2.9.4, Table 8-68', 'write'),
    (probe) =>
      withTimeRestored(probe, async (later) => {
        for (const timestamp of [later + HOUR, later]) {
          await probe.bytes(setTimestamp, { timestamp });
          const got = await read(probe);
          expect(isNear(got, timestamp), `about ${timestamp}`, got);
        }
      }),
  ),
  rule(
    'timestamp.pace',
    'The timestamp counts the nanoseconds that pass',
    shall('CXL 3.1 §8.2.9.4.1, Table 8-68', 'write'),
    async (probe) => {
      await probe.needs(getTimestamp);
      const measure = async (): Promise<void> => {
        const [start, first] = [nanoseconds(probe.clock), await read(probe)];
        const after = async (ms: number): Promise<{ passed: bigint; counted: bigint }> => {
          await probe.clock.sleep(ms);
          const counted = (await read(probe)) - first;
          return { passed: nanoseconds(probe.clock) - start, counted };
        };
        const soon = await after(SHORT_WAIT_MS);
        if (2n * soon.counted > soon.passed && 2n * soon.counted < 3n * soon.passed) return;
        // A clock with a coarse tick shows its pace only over a longer time.
        const { passed, counted } = await after(LONG_WAIT_MS);
        expect(isNear(counted, passed), `about ${passed} ns more`, `${counted} ns more`);
      };
      if ((await read(probe)) !== 0n) return measure();
      // A timestamp that was never set stands at 0.
      await withTimeRestored(probe, async (timestamp) => {
        await probe.bytes(setTimestamp, { timestamp });
        await measure();
      });
    },
  ),
  rule(
    'timestamp.unset',
    'After a power cycle the timestamp is 0, unless the device has kept it',
    shall('CXL 3.1 §8.2.9.4.1', 'destructive'),
    async (probe) => {
      probe.needsReset();
      return withTimeRestored(probe, async (timestamp) => {
        await probe.bytes(setTimestamp, { timestamp });
        const start = nanoseconds(probe.clock);
        await probe.reset();
        // A clock that counts from power-on would still read 0 at first.
        await unlessBarred(() => probe.clock.sleep(SHORT_WAIT_MS));
        const got = await read(probe);
        const due = timestamp + nanoseconds(probe.clock) - start;
        const isKept = isNear(got, due) || (got >= timestamp && got <= due);
        expect(got === 0n || isKept, `0, or the time that was set, about ${due}`, got);
      });
    },
  ),
];
