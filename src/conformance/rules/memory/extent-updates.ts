// Dynamic capacity that is offered, accepted and released.

import { toJson } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect } from '../../verdict.js';
import { mustAnswer } from '../answers.js';
import { accept, type CapacityBench, extentsOf, inPrivate, release, withBlocks } from './capacity-bench.js';

const SECTION = 'CXL 3.1 §8.2.9.9.9';
const BOTH = shall(`${SECTION}.3 and §8.2.9.9.9.4`, 'destructive');

const page = (probe: Probe, maxExtents: number, startIndex = 0) =>
  probe.get(c.getDynamicCapacityExtents, { maxExtents, startIndex });

async function takeAndGiveBack(bench: CapacityBench): Promise<void> {
  const { probe, manager, host } = bench;
  const block = bench.span(0);
  const before = await page(probe, 0);
  await bench.offer(block);
  await bench.expectHeld([], 'until it is accepted');
  const { total, extents } = await page(probe, 1);
  await bench.answers(accept([block]), 'Success', 'for what is on offer');
  await bench.expectHeld([block], 'once it is accepted');
  const holding = await page(probe, 0);
  await manager.release(host, { extents: [block] });
  await bench.takeEvent('release', block);
  await bench.expectHeld([block], 'until the host has released it');
  await mustAnswer(probe, release([block]), 'Success', 'for what the host holds');
  await bench.expectHeld([], 'once it is released');
  const after = await page(probe, 0);
  expect(
    extents.length <= total,
    `at most the ${total} extents that it counts, while an offer is open`,
    extents.length,
  );
  for (const [{ generation }, later] of [
    [before, holding],
    [holding, after],
  ] as const)
    expect(
      later.generation !== generation,
      'another generation number once the list has changed',
      `${generation}, as before`,
    );
}

async function takesPart(bench: CapacityBench): Promise<void> {
  const { probe } = bench;
  await bench.offer(bench.span(0, 4));
  await bench.answers(accept([]), 'Success', 'to no extents');
  await bench.expectHeld([], 'once it is declined');
  await bench.offer(bench.span(0, 4));
  await bench.answers(accept([bench.span(0, 3)]), 'Success', 'to a part of the offer');
  await bench.expectHeld([bench.span(0, 3)], 'once a part is accepted');
  await mustAnswer(probe, release([bench.span(1)]), 'Success', 'for a part of an extent');
  await bench.expectHeld([bench.span(0), bench.span(2)], 'once a part is released');
}

async function pagesExtents(bench: CapacityBench): Promise<void> {
  const { probe } = bench;
  const blocks = [bench.span(0), bench.span(2), bench.span(4)];
  for (const block of blocks) await bench.take(block);
  const all = await extentsOf(probe);
  const { generation } = await page(probe, 0);
  for (const [most, start] of [
    [0, 0],
    [1, 0],
    [1, 1],
    [2, all.length - 1],
  ] as const) {
    const { extents, total, generation: now } = await page(probe, most, start);
    const due = all.slice(start, start + Math.min(most, Math.max(1, extents.length)));
    expect(extents.length <= most, `at most ${most} extents`, extents.length);
    expect(toJson(extents) === toJson(due), `the extents from index ${start}`, 'others');
    expect(total === all.length, `a total of ${all.length}`, total);
    expect(now === generation, `generation ${generation}, since the list has not changed`, now);
  }
  await bench.expectHeld(blocks, 'once it is accepted');
}

async function joinsParts(bench: CapacityBench): Promise<void> {
  const { probe } = bench;
  const [first, second] = [bench.span(0), bench.span(2)];
  await bench.offer(bench.span(0, 3));
  await mustAnswer(probe, accept([first], 'more'), 'Success', 'to a first part');
  // A device that lists the first part at once may have closed the offer with it.
  const mayBeClosed = (await bench.held()).length > 0;
  try {
    await bench.answers(accept([second]), 'Success', 'to the part after one with the More flag');
  } finally {
    if (mayBeClosed) bench.open = 0;
  }
  await bench.expectHeld([first, second], 'once both parts are sent');
  await mustAnswer(probe, release([first], 'more'), 'Success', 'to a first part');
  await mustAnswer(probe, release([second]), 'Success', 'to the part after one with the More flag');
  await bench.expectHeld([], 'once both parts of its release are sent');
}

export const extentUpdateRules: readonly Rule[] = [
  rule(
    'dynamic.subset',
    'An offer can be declined or taken in part, and an extent released in part',
    BOTH,
    inPrivate(4, takesPart),
  ),
  rule(
    'dynamic.extent-pages',
    'The extent list comes from the index asked for, and no longer than asked',
    shall(`${SECTION}.2, Tables 8-166 and 8-167`, 'destructive'),
    inPrivate(5, pagesExtents),
  ),
  rule('dynamic.more', 'Parts that the More flag joins are one answer, or one release', BOTH, inPrivate(3, joinsParts)),
  rule(
    'dynamic.life-cycle',
    'An extent goes through offer, event, acceptance and release',
    shall(`${SECTION}; CXL 3.2 §7.6.7.6.5 and §7.6.7.6.6`, 'destructive'),
    (probe) => withBlocks(probe, { count: 1 }, takeAndGiveBack),
  ),
];
