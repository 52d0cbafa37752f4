// The answers and releases of dynamic capacity that a device must refuse.

import { partsWithin, type Span } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { mustAnswer, outcomeOf } from '../answers.js';
import { LINE } from '../media.js';
import { shouldFail } from '../steps.js';
import {
  accept,
  type CapacityBench,
  extentsAtOnce,
  extentsOf,
  idleBlocks,
  inPrivate,
  release,
  TAG,
  withBlocks,
} from './capacity-bench.js';

const SECTION = 'CXL 3.1 §8.2.9.9.9';
const ADD = shall(`${SECTION}.3`, 'destructive');
const RELEASE = shall(`${SECTION}.4`, 'destructive');
const BOTH = shall(`${SECTION}.3 and §8.2.9.9.9.4`, 'destructive');
const MOST_SPLITS = 1024;

/** Lists within the first three blocks that are not whole, separate blocks. */
function malformed(bench: CapacityBench): { what: string; extents: Span[] }[] {
  const { dpa, length } = bench.span(0);
  const overlapping = { what: 'extents that overlap', extents: [bench.span(0, 2), bench.span(1, 2)] };
  const ragged = { what: 'a length that is not whole blocks', extents: [{ dpa, length: length + length / 2n }] };
  const shifted = { what: 'a start within a block', extents: [{ dpa: dpa + length / 2n, length }] };
  // The six lowest bits are no part of an address.
  return length > LINE ? [overlapping, ragged, shifted] : [overlapping, ragged];
}

async function refusesBadAnswer(bench: CapacityBench): Promise<void> {
  await bench.take(bench.span(4));
  await bench.offer(bench.span(0, 3));
  for (const { what, extents } of malformed(bench))
    await bench.answers(accept(extents), 'InvalidExtentList', `to ${what}`);
  await bench.answers(accept([bench.span(2, 2)]), 'InvalidPhysicalAddress', 'to more than is on offer');
  await bench.answers(accept([bench.span(4)]), 'InvalidPhysicalAddress', 'to what was accepted before');
  await bench.expectHeld([bench.span(4)], 'after answers that were refused');
}

async function refusesBadRelease(bench: CapacityBench): Promise<void> {
  const { probe } = bench;
  await bench.take(bench.span(0, 3));
  for (const { what, extents } of malformed(bench))
    await mustAnswer(probe, release(extents), 'InvalidExtentList', `to ${what}`);
  await mustAnswer(probe, release([bench.span(2, 2)]), 'InvalidPhysicalAddress', 'to more than the host holds');
  await bench.expectHeld([bench.span(0, 3)], 'after releases that were refused');
  await mustAnswer(probe, release([bench.span(0)]), 'Success', 'for a part of an extent');
  await mustAnswer(probe, release([bench.span(0)]), 'InvalidPhysicalAddress', 'to what was released before');
  // The text forbids these to the host, and does not count them among its malformed lists.
  for (const sent of [release([]), release([{ ...bench.span(1), length: 0n }])])
    await shouldFail(probe, sent, 'a release of nothing');
}

/** Answers an offer in as many parts as it takes, of which the device may refuse any. False if it does not join them. */
async function answersInParts(
  bench: CapacityBench,
  extents: readonly Span[],
  code: 'Success' | 'ResourcesExhausted',
): Promise<boolean> {
  const { probe } = bench;
  const atOnce = extentsAtOnce(probe);
  let at = 0;
  for (; at + atOnce < extents.length; at += atOnce) {
    const returnCode = await outcomeOf(probe, accept(extents.slice(at, at + atOnce), 'more'));
    if (returnCode !== ReturnCode.Success) return returnCode === ReturnCode[code];
    if (partsWithin(await bench.held(), extents).length === 0) continue;
    // A device that lists a part at once may have closed the offer with it.
    bench.open = 0;
    return false;
  }
  await bench.answers(accept(extents.slice(at)), code, `to ${extents.length} more extents`);
  return true;
}

/** Comes to one extent more than the device says that it can track: by an answer, and then by cutting one extent up. */
async function runsOutOfExtents(probe: Probe): Promise<void> {
  await probe.needs(c.getDynamicCapacityConfig);
  const { limits } = await probe.given('the limits', () =>
    probe.get(c.getDynamicCapacityConfig, { maxRegions: 1, startIndex: 0 }),
  );
  const room = limits?.extentsAvailable ?? 0;
  skipUnless(room > 0 && room <= MOST_SPLITS, `the device has room for ${room} more extents`);
  await withBlocks(probe, { count: 2 * room + 1, sharable: false }, async (bench) => {
    const apart = Array.from({ length: room }, (_, index) => bench.span(2 * index + 2));
    await bench.take(bench.span(0));
    await bench.offer(bench.span(2, 2 * room - 1));
    if (await answersInParts(bench, apart, 'ResourcesExhausted'))
      await answersInParts(bench, apart.slice(1), 'Success');
    else probe.untried('dynamic.add-exhausted', 'the device does not join the parts of an answer');
    await bench.giveBack();
    await bench.take(bench.blocks.area);
    const atOnce = extentsAtOnce(probe);
    const cuts = Array.from({ length: room - 1 }, (_, index) => bench.span(2 * index + 1));
    for (let at = 0; at < cuts.length; at += atOnce)
      await mustAnswer(probe, release(cuts.slice(at, at + atOnce)), 'Success', `within its ${room} extents`);
    await mustAnswer(probe, release([bench.span(2 * room - 1)]), 'ResourcesExhausted', `beyond its ${room} extents`);
  });
}

export const extentRefusalRules: readonly Rule[] = [
  rule(
    'dynamic.not-offered',
    'Capacity that was never offered can be neither accepted nor released',
    BOTH,
    async (probe) => {
      const { area } = await idleBlocks(probe, 1);
      const answer = { flags: [], extents: [area] };
      const isHeld = async (): Promise<boolean> => partsWithin(await extentsOf(probe), [area]).length > 0;
      await probe.refuses(probe.ask(c.releaseDynamicCapacity, answer), 'InvalidPhysicalAddress');
      await probe.restoring(
        () => probe.refuses(probe.ask(c.addDynamicCapacityResponse, answer), 'InvalidPhysicalAddress', 'InvalidInput'),
        [
          {
            what: 'the dynamic capacity',
            put: () => probe.ask(c.releaseDynamicCapacity, answer),
            isBack: async () => !(await isHeld()),
          },
        ],
      );
    },
  ),
  rule(
    'dynamic.bad-answer',
    'An answer that is malformed, or goes beyond the offer, is refused',
    ADD,
    inPrivate(5, refusesBadAnswer),
  ),
  rule(
    'dynamic.bad-release',
    'A release that is malformed, or goes beyond the extents, is refused',
    RELEASE,
    inPrivate(4, refusesBadRelease),
  ),
  rule(
    'dynamic.order',
    'Offers are answered in their order',
    ADD,
    inPrivate(3, async (bench) => {
      const [first, second] = [bench.span(0), bench.span(2)];
      await bench.offer(first);
      await bench.offer(second);
      await bench.answers(accept([second]), 'InvalidInput', 'to the second offer before the first');
      for (const block of [first, second])
        await bench.answers(accept([block]), 'Success', 'in the order of the offers');
    }),
  ),
  rule('dynamic.sharable', 'Sharable capacity comes and goes only whole', BOTH, (probe) =>
    withBlocks(probe, { count: 2, sharable: true }, async (bench) => {
      await bench.offer(bench.span(0, 2));
      await bench.answers(accept([bench.span(0)]), 'InvalidExtentList', 'to a part of sharable capacity');
      await bench.answers(accept([bench.span(0, 2)]), 'Success', 'to all of it');
      for (const { tag } of await bench.held()) expect(tag === TAG, `the tag ${TAG}, as it was offered`, tag);
      await mustAnswer(probe, release([bench.span(0)]), 'InvalidExtentList', 'to a part of sharable capacity');
    }),
  ),
  rule('dynamic.exhausted', 'More extents than the device can track are refused', BOTH, runsOutOfExtents),
];
