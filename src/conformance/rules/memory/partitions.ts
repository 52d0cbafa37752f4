import { CAPACITY_UNIT, formatSize } from '../../../base/size.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { Identity, PartitionInfo } from '../../../mbox/commands/capacity.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { tryOut } from '../../settings.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer, mustRefuse } from '../answers.js';
import { needsHarmlessReset, needsUnused } from '../media.js';
import { expectKept, markMedia } from './data-bench.js';
import { partitionableOf } from './identity.js';

const GET = 'CXL 3.1 §8.2.9.9.2.1, Table 8-128';
const SET = shall('CXL 3.1 §8.2.9.9.2.2, Table 8-129', 'destructive');

/** The volatile part of the partitionable capacity, now and after the next reset. */
interface Shares {
  readonly active: bigint;
  readonly next: bigint;
}

interface Bench {
  readonly identity: Identity;
  readonly before: Shares;
  /** A share that the device must take, and that it neither has nor awaits if there is such a one. */
  readonly other: bigint;
}

const request = (volatileCapacity: bigint, when: 'now' | 'on-reset'): Call =>
  call(c.setPartitionInfo, { volatileCapacity, flags: when === 'now' ? ['immediate'] : [] });

async function setShare(probe: Probe, share: bigint, when: 'now' | 'on-reset'): Promise<void> {
  await probe.bytes(c.setPartitionInfo, { volatileCapacity: share, flags: when === 'now' ? ['immediate'] : [] });
}

function sharesOf({ volatileCapacity }: Identity, info: PartitionInfo): Shares {
  const isPending = info.nextVolatile + info.nextPersistent > 0n;
  return {
    active: info.activeVolatile - volatileCapacity,
    next: (isPending ? info.nextVolatile : info.activeVolatile) - volatileCapacity,
  };
}

function expectSound(identity: Identity, info: PartitionInfo): void {
  const { totalCapacity, volatileCapacity, persistentCapacity, partitionAlignment } = identity;
  // What becomes of capacity that is of neither kind and cannot be partitioned is left open.
  const weight = partitionAlignment === 0n && partitionableOf(identity) !== 0n ? 'warning' : 'error';
  const check = (which: string, volatile: bigint, persistent: bigint): void => {
    const split = `${formatSize(volatile)} volatile and ${formatSize(persistent)} persistent`;
    expect(volatile + persistent === totalCapacity, `${formatSize(totalCapacity)} ${which}`, split, weight);
    expect(
      volatile >= volatileCapacity && persistent >= persistentCapacity,
      `at least ${formatSize(volatileCapacity)} volatile and ${formatSize(persistentCapacity)} persistent ${which}`,
      split,
    );
  };
  check('active', info.activeVolatile, info.activePersistent);
  if (info.nextVolatile + info.nextPersistent > 0n) check('next', info.nextVolatile, info.nextPersistent);
}

async function expectShares(probe: Probe, { identity }: Bench, wanted: Partial<Shares>, when: string): Promise<void> {
  const info = await probe.get(c.getPartitionInfo);
  const shares = sharesOf(identity, info);
  for (const which of ['active', 'next'] as const) {
    const [due, got] = [wanted[which] ?? shares[which], shares[which]];
    const volatile = (share: bigint): string => formatSize(identity.volatileCapacity + share);
    expect(got === due, `${volatile(due)} of ${which} volatile capacity ${when}`, volatile(got));
  }
  expectSound(identity, info);
}

async function withPartitions(probe: Probe, work: (bench: Bench) => Promise<void>): Promise<void> {
  await probe.needs(c.getPartitionInfo, c.setPartitionInfo);
  const identity = await probe.identity();
  const { partitionAlignment: step } = identity;
  skipUnless(step > 0n && step <= partitionableOf(identity), 'the device cannot be partitioned');
  await probe.needsUnlocked();
  await needsUnused(probe);
  const read = async (): Promise<Shares> => sharesOf(identity, await probe.get(c.getPartitionInfo));
  const before = await probe.given('the partitions', read);
  const isSettable = (share: bigint): boolean =>
    share >= 0n && share <= partitionableOf(identity) && share % step === 0n;
  skipUnless(isSettable(before.active) && isSettable(before.next), 'the present split could not be asked for again');
  const others = [step, 2n * step, 0n].filter((share) => isSettable(share) && share !== before.active);
  const other = others.find((share) => share !== before.next) ?? others[0] ?? 0n;
  await tryOut(probe, c.setPartitionInfo, () => work({ identity, before, other }), {
    what: 'the split between volatile and persistent capacity',
    async put() {
      if ((await read()).active !== before.active) await setShare(probe, before.active, 'now');
      if ((await read()).next !== before.next) await setShare(probe, before.next, 'on-reset');
    },
    async isBack() {
      const { active, next } = await read();
      return active === before.active && next === before.next;
    },
  });
}

export const partitionRules: readonly Rule[] = [
  rule(
    'partition.sum',
    'The active partitions add up to the total, and so do the next ones',
    shall(GET),
    async (probe) => {
      const identity = await probe.identity();
      skipUnless(partitionableOf(identity) >= 0n, 'the partitions exceed the total');
      // Linux asks a partitionable device whether or not it lists the command.
      if (identity.partitionAlignment === 0n) await probe.needs(c.getPartitionInfo);
      for await (const { output } of probe.replies(c.getPartitionInfo)) expectSound(identity, output);
    },
  ),
  rule('partition.fixed', 'A device that cannot be partitioned refuses to be', SET, async (probe) => {
    await probe.needs(c.setPartitionInfo);
    skipUnless((await probe.identity()).partitionAlignment === 0n, 'the device can be partitioned');
    await probe.needsUnlocked();
    await needsUnused(probe);
    for (const when of ['on-reset', 'now'] as const)
      await mustAnswer(probe, request(0n, when), 'Unsupported', 'with a partition alignment of 0');
  }),
  rule('partition.next', 'A new split is reported as the next one, and changes nothing yet', SET, (probe) =>
    withPartitions(probe, async (bench) => {
      await setShare(probe, bench.other, 'on-reset');
      await expectShares(probe, bench, { active: bench.before.active, next: bench.other }, 'until the next reset');
    }),
  ),
  rule('partition.immediate', 'An immediate split is active at once', SET, (probe) =>
    withPartitions(probe, async (bench) => {
      const all = partitionableOf(bench.identity);
      for (const share of [bench.other, all - (all % bench.identity.partitionAlignment), 0n]) {
        await setShare(probe, share, 'now');
        await expectShares(probe, bench, { active: share }, 'after an immediate change');
      }
    }),
  ),
  rule('partition.reset', 'The next split becomes the active one at a reset', SET, async (probe) => {
    await needsHarmlessReset(probe);
    await withPartitions(probe, async (bench) => {
      await setShare(probe, bench.other, 'on-reset');
      await probe.reset();
      await expectShares(probe, bench, { active: bench.other, next: bench.other }, 'after the reset');
    });
  }),
  rule('partition.invalid', 'A split that is not aligned, or is too large, is refused', SET, (probe) =>
    withPartitions(probe, async (bench) => {
      const { partitionAlignment: step } = bench.identity;
      const all = partitionableOf(bench.identity);
      if (step === CAPACITY_UNIT) probe.untried('partition.aligned', 'every capacity is aligned to 256 MiB');
      for (const when of ['on-reset', 'now'] as const) {
        if (step > CAPACITY_UNIT)
          await mustAnswer(probe, request(CAPACITY_UNIT, when), 'InvalidInput', `to less than ${formatSize(step)}`);
        await mustRefuse(probe, request(all - (all % step) + step, when), 'InvalidInput', 'to more than there is');
      }
      await expectShares(probe, bench, bench.before, 'after changes that were refused');
    }),
  ),
  rule(
    'partition.persistent',
    'Persistent memory keeps its data through a reset',
    shall('CXL 3.1 §8.2.9.9', 'destructive'),
    async (probe) => {
      await needsHarmlessReset(probe);
      const marks = (await markMedia(probe)).filter(({ isPersistent }) => isPersistent);
      skipUnless(marks.length > 0, 'the device has no persistent capacity');
      await probe.reset();
      await expectKept(probe, marks, 'after a reset');
    },
  ),
];
