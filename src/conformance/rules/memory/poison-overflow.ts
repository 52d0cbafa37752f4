// What a device does with more poison than its list holds.

import { hex } from '../../../base/format.js';
import { spanEnd } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall, slowly } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { LINE, needsUnused } from '../media.js';
import { PoisonBench } from './poison-bench.js';
import { recordsElsewhere, withLines } from './poison-limits.js';
import { covers, lineAt, poisonRange } from './poison-list.js';
import { scan } from './scan-bench.js';

const hasOverflowed = async ({ probe, area }: PoisonBench): Promise<boolean> =>
  (await probe.get(c.getPoisonList, lineAt(area.dpa))).flags.includes('overflow');

/** A device may refuse a range that spans both partitions. */
async function rebuild(bench: PoisonBench): Promise<void> {
  const { probe, range } = bench;
  await bench.clearAll();
  const all = { dpa: 0n, length: spanEnd(range) };
  const { returnCode } = await probe.ask(c.getScanMediaCapabilities, all);
  await scan(probe, returnCode === ReturnCode.Success ? all : range);
}

async function expectFrozen(bench: PoisonBench, dpa: bigint): Promise<void> {
  const { returnCode } = await bench.tryInject(dpa);
  if (returnCode !== ReturnCode.Success) return bench.probe.untried('poison.frozen', 'the device takes no more poison');
  const { records } = await bench.probe.get(c.getPoisonList, lineAt(dpa));
  expect(!covers(records, dpa), 'a list with the overflow flag to take no more', `it lists ${hex(dpa)}`);
}

/** A list that had overflowed before the check can show only that it is frozen. */
async function staysFrozen(bench: PoisonBench): Promise<void> {
  const { probe, area } = bench;
  for (const row of ['poison.overflow-set', 'poison.overflow-stays', 'identify.no-inject-limit'])
    probe.untried(row, 'the poison list has overflowed already');
  const { records } = await probe.get(c.getPoisonList, area);
  skipUnless(records.length === 0, 'the line that it would use is poisoned already');
  await probe.restoring(() => expectFrozen(bench, area.dpa), [bench.restore]);
}

async function fillsUp(bench: PoisonBench, lines: readonly bigint[]): Promise<void> {
  const { probe } = bench;
  const { injectPoisonLimit, poisonListLimit: limit } = await probe.identity();
  const elsewhere = await recordsElsewhere(bench);
  const room = limit - bench.earlier.length - (elsewhere?.length ?? 0);
  skipUnless(room >= 0 && room < (injectPoisonLimit || Infinity), 'the device injects less poison than its list holds');
  if (injectPoisonLimit > 0) probe.untried('identify.no-inject-limit', 'the device names a limit');
  let isRebuilt = false;
  const overflow = async (): Promise<void> => {
    for (const [index, dpa] of lines.slice(0, room + 1).entries()) {
      if (index === room && elsewhere)
        expect(!(await hasOverflowed(bench)), `no overflow at ${limit} records`, 'the flag');
      const reply = await bench.tryInject(dpa);
      const isFull = reply.returnCode === ReturnCode.InjectPoisonLimitReached;
      skipUnless(!isFull || injectPoisonLimit === 0, 'the device takes no more poison');
      expect(!isFull, 'no limit to injections, as Identify says', `a refusal after ${index}`);
      await probe.payloadOf(c.injectPoison, reply);
    }
    expect(await hasOverflowed(bench), `the overflow flag, with more than ${limit} records`, 'none');
    await bench.clearAll();
    expect(await hasOverflowed(bench), 'the overflow flag until a scan has rebuilt the list', 'none');
    await expectFrozen(bench, bench.line(1));
    await scan(probe, bench.span(0, 1));
    expect(await hasOverflowed(bench), 'the overflow flag after a scan of one line', 'none');
    await rebuild(bench);
    isRebuilt = true;
    expect(!(await hasOverflowed(bench)), 'no overflow once the list is rebuilt', 'the flag', 'warning');
  };
  await probe.restoring(overflow, [
    {
      what: 'the overflowed poison list',
      put: async () => !isRebuilt && (await hasOverflowed(bench)) && rebuild(bench),
      isBack: async () => !(await hasOverflowed(bench)),
    },
  ]);
}

async function overflows(probe: Probe): Promise<void> {
  await probe.needs(c.injectPoison, c.clearPoison, c.scanMedia, c.getScanMediaResults);
  await needsUnused(probe);
  const range = await poisonRange(probe);
  const lastLine = new PoisonBench(probe, lineAt(spanEnd(range) - LINE), range, []);
  if (await probe.given('the poison list', () => hasOverflowed(lastLine))) return staysFrozen(lastLine);
  const { injectPoisonLimit, poisonListLimit } = await probe.identity();
  await withLines(probe, Math.min(poisonListLimit, injectPoisonLimit || poisonListLimit) + 1, fillsUp);
}

export const overflowRule: Rule = rule(
  'poison.overflow',
  'A poison list that overflows says so and is frozen, until a scan rebuilds it',
  slowly(shall('CXL 3.1 §8.2.9.9.4.1, Tables 8-127 and 8-139', 'destructive'), 'scans all of the media'),
  overflows,
);
