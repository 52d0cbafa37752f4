// Lock On Commit: the checks that it asks for, and the lock, which only a reset lifts.
import { hex } from '../../../base/format.js';
import { CAPACITY_UNIT } from '../../../base/size.js';
import { encodeWays } from '../../../hdm/encoding.js';
import { Hdm, HdmDecoder, type HdmRegisters } from '../../../hdm/registers.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import {
  COMMIT,
  commit,
  countOf,
  expectCommitted,
  idleHdm,
  skipUnlessCommitted,
  type Trial,
  trialRange,
  withDecoder,
} from '../hdm-bench.js';
import { controlOf, decoderRegisters } from './hdm-registers.js';
import { expectAttributes, expectNone, unless } from './register-fields.js';

const LOCK = COMMIT | HdmDecoder.lockOnCommit;
const CHECKS = shall('CXL 4.0 §8.2.4.20.12', 'destructive');
const withWays = (ways: number): number => LOCK | (encodeWays(ways) << 4);

/** Decoders that commit when all is well. A wrong answer to these rules locks one, so they need a reset too. */
async function lockableHdm(probe: Probe, decoders = 1): Promise<HdmRegisters> {
  const hdm = await idleHdm(probe);
  probe.needsReset();
  skipUnless((await countOf(hdm)) >= decoders, 'the device has only one decoder');
  await withDecoder(probe, hdm, {}, skipUnlessCommitted);
  skipUnless(!((await hdm.readControl(0)) & HdmDecoder.committed), 'decoder 0 stays committed');
  return hdm;
}

const hasThreeWays = async (hdm: HdmRegisters): Promise<boolean> =>
  ((await hdm.block.read32(Hdm.capability)) & Hdm.threeWays) !== 0;

const expectRefused = (probe: Probe, hdm: HdmRegisters, trial: Trial): Promise<void> =>
  withDecoder(probe, hdm, { control: LOCK, ...trial }, (outcome) =>
    expect(outcome === 'error', 'Error Not Committed', outcome),
  );

const expectTaken = (probe: Probe, hdm: HdmRegisters, trial: Trial, what: string): Promise<void> =>
  withDecoder(probe, hdm, { control: LOCK, ...trial }, (outcome) => expectCommitted(outcome, what));

/** Runs `work` with decoder 0 committed for the second 256 MiB, and not locked. */
const aboveFirst = (probe: Probe, hdm: HdmRegisters, work: () => Promise<void>): Promise<void> =>
  withDecoder(probe, hdm, { range: trialRange(probe, 1, 1) }, (outcome) => {
    skipUnlessCommitted(outcome);
    return work();
  });

const wrapping = (): Trial => ({
  range: { start: (1n << 64n) - CAPACITY_UNIT, size: 2n * CAPACITY_UNIT },
  control: withWays(2),
});

async function expectLocked(probe: Probe, hdm: HdmRegisters, index: number): Promise<void> {
  // Commit goes first. Where it can be cleared, the other writes then meet no decoder that is at work.
  await hdm.writeControl(index, LOCK & ~HdmDecoder.commit);
  const control = await hdm.readControl(index);
  expect(
    control & HdmDecoder.commit && control & HdmDecoder.committed,
    index === 0 ? 'it to stay committed' : `decoder ${index} to stay committed`,
    `a control register of ${hex(control)}`,
  );
  const settings = [...decoderRegisters(index), controlOf(index, HdmDecoder.hostOnly)];
  const locked = settings.map(({ name, offset, writable = 0 }) => ({ name, offset, fixed: writable }));
  await expectAttributes(probe, hdm.block, locked);
}

/** Locks the decoders from `index` up. They are empty, so that any capacity is enough. */
async function lockEach(probe: Probe, hdm: HdmRegisters, index: number): Promise<void> {
  if (index >= (await countOf(hdm))) return;
  await withDecoder(probe, hdm, { index, range: trialRange(probe, 0), control: LOCK }, async (outcome) => {
    skipUnlessCommitted(outcome);
    await expectLocked(probe, hdm, index);
    await lockEach(probe, hdm, index + 1);
  });
}

export const hdmLockRules: readonly Rule[] = [
  // The others count on it.
  rule(
    'hdm.defaults',
    'A reset unlocks and clears the decoders',
    shall('CXL 3.2 §8.2.4.20.3 to §8.2.4.20.7, and Table 8-1', 'destructive'),
    async (probe) => {
      const hdm = await lockableHdm(probe);
      await withDecoder(probe, hdm, { range: trialRange(probe, 2), control: withWays(2) | 1 }, async () => {
        await probe.reset();
        const { control, range } = await hdm.read(0);
        // The bits above Error Not Committed may be hardwired.
        expectNone(
          unless((control & 0xfff) === 0, 'a cleared control register', `a control register of ${hex(control)}`),
          unless(
            (range.start | range.size) === 0n,
            'no base and no size',
            `${hex(range.size)} bytes at ${hex(range.start)}`,
          ),
        );
      });
    },
  ),
  rule(
    'hdm.check-overlap',
    'A decoder does not lock on addresses below the end of the one before',
    CHECKS,
    async (probe) => {
      const hdm = await lockableHdm(probe, 2);
      await aboveFirst(probe, hdm, async () => {
        const [same, below, emptyBelow] = [trialRange(probe, 1, 1), trialRange(probe), trialRange(probe, 0)];
        for (const range of [same, below, emptyBelow]) await expectRefused(probe, hdm, { index: 1, range });
      });
    },
  ),
  rule('hdm.check-order', 'A decoder does not lock before the one before is committed', CHECKS, async (probe) =>
    expectRefused(probe, await lockableHdm(probe, 2), { index: 1 }),
  ),
  rule('hdm.check-wrap', 'A decoder does not lock on a range that wraps around', CHECKS, async (probe) =>
    expectRefused(probe, await lockableHdm(probe), wrapping()),
  ),
  rule(
    'hdm.check-thirds',
    'A decoder of 3, 6 or 12 ways does not lock on a size that 3 does not divide',
    CHECKS,
    async (probe) => {
      const hdm = await lockableHdm(probe);
      skipUnless(await hasThreeWays(hdm), 'the device has no such interleave');
      for (const ways of [3, 6, 12])
        await expectRefused(probe, hdm, { range: trialRange(probe, ways - 1), control: withWays(ways) });
    },
  ),
  rule('hdm.check-retry', 'A decoder that was refused commits once its settings are right', CHECKS, async (probe) => {
    const hdm = await lockableHdm(probe);
    await withDecoder(probe, hdm, wrapping(), async (outcome) => {
      skipUnless(outcome === 'error', 'no commit could be made to fail');
      await hdm.writeControl(0, 0);
      await hdm.write(0, { range: trialRange(probe), control: 0, targetsOrSkip: 0n });
      expectCommitted(await commit(hdm, 0, COMMIT), 'the second attempt');
    });
  }),
  rule('hdm.check-passes', 'A decoder that passes the checks locks', CHECKS, async (probe) => {
    const hdm = await lockableHdm(probe);
    await expectTaken(probe, hdm, {}, 'a decoder with Lock On Commit');
    if (await hasThreeWays(hdm))
      await expectTaken(probe, hdm, { range: trialRange(probe, 3), control: withWays(3) }, '3 ways of 768 MiB');
    if ((await countOf(hdm)) < 2 || (await probe.identity()).totalCapacity < 2n * CAPACITY_UNIT) return;
    await aboveFirst(probe, hdm, () =>
      expectTaken(
        probe,
        hdm,
        { index: 1, range: trialRange(probe, 1, 2) },
        'a decoder that starts where the one before ends',
      ),
    );
  }),
  rule('hdm.lock-each', 'Every decoder has the lock', shall('CXL 4.0 §8.2.4.20.13', 'destructive'), async (probe) =>
    lockEach(probe, await lockableHdm(probe, 2), 0),
  ),
  // Without a reset, a device that obeys stays locked. So this runs last.
  rule(
    'hdm.lock',
    'A decoder that is locked on commit ignores writes',
    shall('CXL 4.0 §8.2.4.20.13', 'destructive'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      await withDecoder(probe, hdm, { control: LOCK }, async (outcome) => {
        skipUnlessCommitted(outcome);
        await expectLocked(probe, hdm, 0);
        if ((await countOf(hdm)) > 1) await expectAttributes(probe, hdm.block, decoderRegisters(1).slice(1, 2));
      });
    },
  ),
];
