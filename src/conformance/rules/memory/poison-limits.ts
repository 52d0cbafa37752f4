// What a device does with much poison: more than it injects, or than a reply holds.

import { listOf } from '../../../base/format.js';
import { partsOutside, totalLength } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { type MediaError, mediaError } from '../../../mbox/commands/poison.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, Skip, skipUnless } from '../../verdict.js';
import { call, mustAnswer } from '../answers.js';
import { emptied } from '../event-sources.js';
import { LINE } from '../media.js';
import { type PoisonBench, withPoison } from './poison-bench.js';
import { expectSoundRecords, lineAt, midList, readPoison, volatileRange } from './poison-list.js';

const MOST_INJECTIONS = 4096;
const LIST = 'CXL 3.1 §8.2.9.9.4.1';

/** Lends `work` `count` lines of which no two are adjacent, so that the device cannot join their records. */
export async function withLines(
  probe: Probe,
  count: number,
  work: (bench: PoisonBench, lines: readonly bigint[]) => Promise<void>,
): Promise<void> {
  skipUnless(count <= MOST_INJECTIONS, `it would take ${count} injections`);
  await withPoison(probe, 2 * count, async (bench) => {
    const lines = Array.from({ length: count }, (_, index) => bench.line(2 * index));
    // So many injections overflow the log, which would then lose events that matter.
    const enabled = await probe.enabled();
    const hasLog = enabled.lists(c.getEventRecords) && enabled.lists(c.clearEventRecords);
    await probe.restoring(() => work(bench, lines), hasLog ? [emptied(probe, 'info')] : []);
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
export async function recordsElsewhere({ probe, range }: PoisonBench): Promise<readonly MediaError[] | undefined> {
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
    for (const dpa of lines.slice(0, room)) {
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
    await probe.get(c.getPoisonList, area);
    // Such a list need not be complete.
    const other = bench.span(0, 4);
    expectSoundRecords((await probe.get(c.getPoisonList, other)).records, other);
    await restartsIfItSays(bench, lines);
    await probe.ask(c.getPoisonList, other);
  });
}

/** Asks for a restart in the middle of a list. It has happened if what follows is the whole list. */
async function restartsIfItSays({ probe, area }: PoisonBench, lines: readonly bigint[]): Promise<void> {
  if (!(await probe.get(c.getPoisonList, area)).flags.includes('more')) await probe.get(c.getPoisonList, area);
  const reply = await probe.ask(c.getPoisonList, { ...area, flags: ['restart'] });
  if (reply.returnCode !== ReturnCode.Success) {
    // Before CXL 3.1 the bit is reserved.
    for (const row of ['poison.restart', 'poison.restart-ack'])
      probe.untried(row, `a restart is answered with ${describeReturnCode(reply.returnCode)}`);
    return;
  }
  const evidence = probe.last;
  const { flags, records } = c.getPoisonList.output.decode(reply.payload);
  const rest = flags.includes('more') ? (await readPoison(probe, area)).records : [];
  probe.last = evidence;
  const hasRestarted = partsOutside(lines.map(lineAt), [...records, ...rest]).length === 0;
  const wanted = hasRestarted ? 'Restart Ack, since the list began again' : 'the whole list, or no Restart Ack';
  expect(flags.includes('restarted') === hasRestarted, wanted, listOf(flags) || 'no flag');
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
];
