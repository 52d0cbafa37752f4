import { hex, listOf, toJson } from '../../../base/format.js';
import { isPowerOfTwo } from '../../../base/size.js';
import type { Span } from '../../../fabric/spans.js';
import { commands } from '../../../mbox/catalogue.js';
import { POISON_LINE } from '../../../mbox/commands/poison.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer, whileRunning } from '../answers.js';
import { endOfMedia, LINE, needsUnused } from '../media.js';
import { expectGone, expectKept, markMedia } from './data-bench.js';

const { mediaOperation } = commands;
const SECTION = 'CXL 3.1 §8.2.9.9.5.3';
/** The last subclass of the class for sanitizing, which no revision defines. */
const UNDEFINED_OPERATION = 0xff01;
const MOST_ENTRIES = 64;

type Input = ValueOf<typeof mediaOperation.input>;
type Discovery = NonNullable<ValueOf<typeof mediaOperation.output>>;

const discovery = (startIndex: number, maxEntries: number): Input => ({
  operation: 'discovery',
  ranges: [],
  discovery: { startIndex, maxEntries },
});
const onRanges = (operation: Input['operation'], ...ranges: Span[]): Call =>
  call(mediaOperation, { operation, ranges });

async function discover(probe: Probe, startIndex = 0, maxEntries = MOST_ENTRIES): Promise<Discovery> {
  await probe.needs(mediaOperation);
  const found = await probe.get(mediaOperation, discovery(startIndex, maxEntries));
  expect(found, 'a list of operations', 'no payload');
  return found;
}

async function listsOperations(probe: Probe): Promise<void> {
  const { granularity, total, operations } = await discover(probe);
  expect(
    granularity >= LINE && isPowerOfTwo(Number(granularity)),
    'a granularity that is a power of two from 64',
    granularity,
  );
  expect(operations.length <= total, `at most the ${total} operations that it counts`, operations.length);
  expect(!operations.includes('discovery'), 'a list without Discovery', listOf(operations));
  for (const [index, operation] of operations.slice(0, 2).entries()) {
    const { operations: page } = await discover(probe, index, 1);
    expect(
      toJson(page) === toJson([operation]),
      `only ${operation}, as the one entry from ${index}`,
      listOf(page) || 'none',
    );
  }
  await mustAnswer(probe, call(mediaOperation, discovery(total + 1, 1)), 'InvalidInput', 'to a start past the list');
}

/** The operations on ranges that the device has. */
async function wipesOf(probe: Probe): Promise<{ granularity: bigint; wipes: ('sanitize' | 'zero')[] }> {
  await probe.needsUnlocked();
  await needsUnused(probe);
  const { granularity, operations } = await probe.given('the operations', () => discover(probe));
  const wipes = (['sanitize', 'zero'] as const).filter((wipe) => operations.includes(wipe));
  skipUnless(wipes.length > 0 && granularity >= LINE, 'the device has no operation on ranges');
  await probe.status();
  return { granularity, wipes };
}

async function refusesBadInput(probe: Probe): Promise<void> {
  const { granularity: length, wipes } = await wipesOf(probe);
  const refuses = (sent: Call, what: string): Promise<void> => mustAnswer(probe, sent, 'InvalidInput', `to ${what}`);
  const end = await endOfMedia(probe);
  for (const wipe of wipes) {
    await refuses(onRanges(wipe, { dpa: end, length }), `${hex(end)}, which is past the end`);
    await refuses(onRanges(wipe, { dpa: 0n, length: length + length / 2n }), 'a length that is not aligned');
    // The six lowest bits are no part of an address.
    if (length > LINE) await refuses(onRanges(wipe, { dpa: LINE, length }), 'a start that is not aligned');
    else probe.untried('media-operation.aligned-start', 'every address is aligned to 64 bytes');
  }
  await refuses(
    call(mediaOperation, { ...discovery(0, 1), ranges: [{ dpa: 0n, length }] }),
    'a discovery with a range',
  );
  await refuses(onRanges(UNDEFINED_OPERATION, { dpa: 0n, length }), 'an operation that it does not have');
}

async function wipesRanges(probe: Probe): Promise<void> {
  const { granularity, wipes } = await wipesOf(probe);
  for (const wipe of ['sanitize', 'zero'] as const) {
    if (!wipes.includes(wipe)) {
      probe.untried(`media-operation.${wipe}`, 'the device does not have that operation');
      continue;
    }
    const marks = await markMedia(probe);
    const wiped = marks.length > 1 ? marks.slice(1) : marks;
    const ranges = wiped.map(({ dpa }) => ({ dpa: dpa - (dpa % granularity), length: granularity }));
    await whileRunning(probe, onRanges(wipe, ...ranges));
    await expectGone(probe, wiped, `after the operation ${wipe}`);
    const zeros = wiped.map((mark) => ({ ...mark, bytes: new Uint8Array(POISON_LINE) }));
    if (wipe === 'zero') await expectKept(probe, zeros, 'as zeros');
    const spared = marks.filter(({ dpa }) => ranges.every((range) => dpa < range.dpa));
    await expectKept(probe, spared, 'still, since it is in no range');
  }
}

export const mediaOperationRules: readonly Rule[] = [
  rule(
    'media-operation.discovery',
    'Discovery lists the other media operations',
    shall(`${SECTION}, Tables 8-149 to 8-151`),
    listsOperations,
  ),
  rule(
    'media-operation.invalid',
    'A media operation with a bad range or class is refused',
    shall(SECTION, 'destructive'),
    refusesBadInput,
  ),
  rule(
    'media-operation.wipes',
    'A media operation wipes its ranges, and nothing else',
    shall(`${SECTION}, Table 8-149`, 'destructive'),
    wipesRanges,
  ),
];
