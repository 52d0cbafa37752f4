// What a device does with much poison: more than it injects, than a reply holds, or than its list does.

import { listOf } from '../../base/format.js';
import { partsWithin, totalLength } from '../../fabric/spans.js';
import { commands as c } from '../../mbox/catalogue.js';
import { type MediaError, mediaError } from '../../mbox/commands/poison.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import { type Rule, rule, shall, slowly } from '../rule.js';
import { expect, Skip, skipUnless } from '../verdict.js';
import { call, mustAnswer } from './answers.js';
import { LINE } from './media.js';
import {
  expectSoundRecords,
  midList,
  type PoisonBench,
  readPoison,
  volatileRange,
  withPoison,
} from './poison-bench.js';
import { takeEvents } from './poison-events.js';
import { scan } from './scan-bench.js';

const MOST_INJECTIONS = 4096;
const LIST = 'CXL 3.1 §8.2.9.9.4.1';

/** Lends `work` `count` lines of which no two are adjacent, so that the device cannot join their records. */
async function withLines(
  probe: Probe,
  count: number,
  work: (bench: PoisonBench, lines: readonly bigint[]) => Promise<void>,
): Promise<void> {
  skipUnless(count <= MOST_INJECTIONS, `it would take ${count} injections`);
  await withPoison(probe, 2 * count, async (bench) => {
    const lines = Array.from({ length: count }, (_, index) => bench.line(2 * index));
    // So many injections overflow the log, which would then lose events that matter.
    const log = {
      what: 'the informational event log',
      put: () => takeEvents(probe, 'info'),
      isBack: async () => !(await probe.get(c.getEventRecords, { log: 'info' })).flags.includes('overflow'),
    };
    const enabled = await probe.enabled();
    const hasLog = enabled.lists(c.getEventRecords) && enabled.lists(c.clearEventRecords);
    await probe.restoring(() => work(bench, lines), hasLog ? [log] : []);
  });
}

/** Poisons one line more than a reply has room for. */
export async function withTwoPages(
  probe: Probe,
  work: (bench: PoisonBench, lines: readonly bigint[]) => Promise<void>,
): Promise<void> {
  const { injectPoisonLimit, poisonListLimit } = await probe.identity();
  const count = Math.floor((probe.payloadSize - c.getPoisonList.output.size) / mediaError.size) + 1;
  const fits = 'all the poison that can be injected fits one reply';
  skipUnless(count <= (injectPoisonLimit || count) && count <= poisonListLimit, fits);
  // QEMU 11.1 names no limit, and aborts when its list outgrows a reply.
  skipUnless(injectPoisonLimit > 0 || probe.canReset, 'the device names no limit to injections, and cannot be reset');
  await withLines(probe, count, async (bench, lines) => {
    skipUnless(bench.earlier.length + count <= poisonListLimit, 'the poison list would overflow');
    await bench.inject(...lines);
    await work(bench, lines);
  });
}

/** The records that the device lists outside the bench's range, or undefined if it does not say. */
async function recordsElsewhere({ probe, range }: PoisonBench): Promise<readonly MediaError[] | undefined> {
  if (range.dpa === 0n) return [];
  try {
    const volatile = await volatileRange(probe);
    return (await probe.given('the poison list', () => readPoison(probe, volatile))).records;
  } catch (error) {
    if (error instanceof Skip) return undefined;
    throw error;
  }
}

async function holdsToLimit(probe: Probe): Promise<void> {
  const { injectPoisonLimit: limit, poisonListLimit } = await probe.identity();
  skipUnless(limit > 0, 'the device names no limit to injections');
  await withLines(probe, limit + 1, async (bench, lines) => {
    const elsewhere = await recordsElsewhere(bench);
    const earlier = [...bench.earlier, ...(elsewhere ?? [])];
    const room = limit - Number(totalLength(earlier.filter(({ source }) => source === 'injected')) / LINE);
    skipUnless(room > 0, 'the device takes no more poison');
    skipUnless(earlier.length + room <= poisonListLimit, 'the poison list would overflow first');
    const [first, beyond] = [bench.line(0), bench.line(2 * room)];
    await bench.inject(first);
    for (const dpa of lines.slice(1, room)) {
      const reply = await bench.tryInject(dpa);
      const isFull = reply.returnCode === ReturnCode.InjectPoisonLimitReached;
      skipUnless(!isFull || elsewhere, 'the device takes no more poison, and may have some that it does not list');
      expect(!isFull, `${room} injections, by the limit in Identify`, `${bench.lines.size}`);
      await probe.payloadOf(c.injectPoison, reply);
    }
    bench.lines.add(beyond);
    await mustAnswer(probe, call(c.injectPoison, { dpa: beyond }), 'InjectPoisonLimitReached', `after ${limit} lines`);
    await bench.expectListed([], 'after its injection was refused', bench.span(2 * room, 1));
    await mustAnswer(probe, call(c.injectPoison, { dpa: first }), 'Success', 'for a line that is poisoned already');
    await bench.clear(first);
    await mustAnswer(probe, call(c.injectPoison, { dpa: beyond }), 'Success', 'once another line has been cleared');
  });
}

async function comesInPages(bench: PoisonBench, lines: readonly bigint[]): Promise<void> {
  const { probe, area } = bench;
  await bench.expectListed(lines, 'when it is read to its end');
  await bench.expectListed(lines, 'when it is read a second time');
  await midList(probe, area, async () => {
    const start = await probe.get(c.getPoisonList, area);
    // Such a list need not be complete.
    const other = bench.span(0, 4);
    expectSoundRecords((await probe.get(c.getPoisonList, other)).records, other);
    if (!(await probe.get(c.getPoisonList, area)).flags.includes('more')) await probe.get(c.getPoisonList, area);
    const reply = await probe.ask(c.getPoisonList, { ...area, flags: ['restart'] });
    if (reply.returnCode !== ReturnCode.Success) {
      // Before CXL 3.1 the bit is reserved.
      probe.untried('poison.restart', `a restart is answered with ${describeReturnCode(reply.returnCode)}`);
    } else {
      const { flags, records } = await probe.given('the restarted list', async () =>
        c.getPoisonList.output.decode(reply.payload),
      );
      const hasRestarted = flags.includes('more') && partsWithin(records, start.records).length > 0;
      const what = hasRestarted ? 'Restart Ack, since the list began again' : 'the first records, or no Restart Ack';
      expect(flags.includes('restarted') === hasRestarted, what, listOf(flags) || 'no flag');
    }
    await probe.ask(c.getPoisonList, other);
  });
}

async function overflows(probe: Probe): Promise<void> {
  await probe.needs(c.scanMedia, c.getScanMediaResults);
  const { injectPoisonLimit, poisonListLimit: limit } = await probe.identity();
  await withLines(probe, Math.min(limit, injectPoisonLimit || limit) + 2, async (bench, lines) => {
    const elsewhere = await recordsElsewhere(bench);
    const room = limit - bench.earlier.length - (elsewhere?.length ?? 0);
    skipUnless(
      room >= 0 && room < (injectPoisonLimit || Infinity),
      'the device injects less poison than its list holds',
    );
    const hasOverflowed = async (): Promise<boolean> =>
      (await probe.get(c.getPoisonList, bench.span(0, 1))).flags.includes('overflow');
    let isRebuilt = false;
    const rebuild = async (): Promise<void> => {
      for (const dpa of bench.lines) await bench.clear(dpa);
      await scanEverything(bench);
      isRebuilt = true;
    };
    const work = async (): Promise<void> => {
      for (const [index, dpa] of lines.slice(0, room + 1).entries()) {
        if (index === room && elsewhere)
          expect(!(await hasOverflowed()), `no overflow at ${limit} records`, 'the flag');
        if (injectPoisonLimit > 0) await bench.inject(dpa);
        else {
          const reply = await bench.tryInject(dpa);
          const isFull = reply.returnCode === ReturnCode.InjectPoisonLimitReached;
          expect(!isFull, 'no limit to injections, as Identify says', `one at ${index}`);
          await probe.payloadOf(c.injectPoison, reply);
        }
      }
      expect(await hasOverflowed(), `the overflow flag, with more than ${limit} records`, 'none');
      for (const dpa of bench.lines) await bench.clear(dpa);
      expect(await hasOverflowed(), 'the overflow flag until a scan has rebuilt the list', 'none');
      await rebuild();
      expect(!(await hasOverflowed()), 'no overflow once the list is rebuilt', 'the flag', 'warning');
    };
    await probe.restoring(work, [
      {
        what: 'the overflowed poison list',
        put: async () => !isRebuilt && (await hasOverflowed()) && rebuild(),
        isBack: async () => !(await hasOverflowed()),
      },
    ]);
  });
}

/** A device may refuse a range that spans both partitions. */
async function scanEverything({ probe, range }: PoisonBench): Promise<void> {
  const all = { dpa: 0n, length: range.dpa + range.length };
  const { returnCode } = await probe.ask(c.getScanMediaCapabilities, all);
  await scan(probe, returnCode === ReturnCode.Success ? all : range);
}

export const poisonLimitRules: readonly Rule[] = [
  rule(
    'poison.limit',
    'A device injects as much poison as Identify says, and no more',
    shall('CXL 3.1 §8.2.9.9.4.2, Tables 8-34 and 8-127', 'destructive'),
    holdsToLimit,
  ),
  rule(
    'poison.pages',
    'A poison list that outgrows a reply comes whole, in several',
    shall(`${LIST}, Tables 8-138 and 8-139`, 'destructive'),
    (probe) => withTwoPages(probe, comesInPages),
  ),
  rule(
    'poison.overflow',
    'A poison list that overflows says so, until a scan rebuilds it',
    slowly(shall(`${LIST}, Tables 8-127 and 8-139`, 'destructive'), 'scans all of the media'),
    overflows,
  ),
];
