// A paste reads the same however it travelled.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BOOTS, OUTPUTS, observed, SAMPLES, sample } from '../inputs.js';
import { CONTAINERS, DELIVERIES, ENCODINGS, fold, MARKUP, PREFIXES, TERMINAL, wordWrap } from './carriers.js';
import { readingOf } from './reading.js';

const printed = BOOTS.flatMap((boot) => OUTPUTS.filter((name) => !/bin$/.test(name)).map((name) => `${boot}/${name}`));
const TEXTS = [...SAMPLES.map((name) => [name, sample(name)]), ...printed.map((name) => [name, `${observed(name)}`])];

const WRAPS = Object.fromEntries(
  [64, 66, 68, 70, 72, 73, 74, 76, 77, 78, 80, 100, 120, 132].flatMap((width) => [
    [`a fold at ${width}`, fold(width)],
    [`a wrap at ${width}`, wordWrap(width)],
  ]),
);
const ALL = { ...PREFIXES, ...MARKUP, ...TERMINAL, ...WRAPS, ...ENCODINGS, ...CONTAINERS, ...DELIVERIES };

const oneOf = (carriers) => fc.constantFrom(...Object.keys(carriers));
const maybe = (carriers) => fc.option(oneOf(carriers), { freq: 2 });

/** In the order in which they happen. A terminal wraps what it shows, so its codes take no room. */
const journeys = fc
  .tuple(
    fc.oneof(
      fc.tuple(maybe(TERMINAL), maybe(PREFIXES), maybe(PREFIXES)),
      fc.tuple(maybe(PREFIXES), oneOf(WRAPS), maybe(TERMINAL)),
      fc.tuple(oneOf(WRAPS), maybe(TERMINAL), maybe(PREFIXES)),
    ),
    maybe(MARKUP),
    maybe(ENCODINGS),
    maybe(CONTAINERS),
    maybe(CONTAINERS),
    oneOf(DELIVERIES),
  )
  .map((names) => names.flat().filter(Boolean));

/** A wrap between two digits may be past telling. Then that is said, and every value that is used is a true one. */
function expectSame(reading, clean, mayLose) {
  const isSaid = reading.findings.some(({ cause }) => /a line is cut/.test(cause));
  if (!mayLose || !isSaid) return expect(reading).toEqual(clean);
  expect(clean.tree).toMatchObject(reading.tree);
  const addressesIn = ({ details }) => details.join().match(/0x\w+/g) ?? [];
  expect(addressesIn(clean)).toEqual(expect.arrayContaining(addressesIn(reading)));
}

const { seed } = fc.readConfigureGlobal();
/** There are forty texts, so each gets a tenth of the runs. */
const numRuns = Math.ceil(Number(process.env.PROPERTY_RUNS ?? 10) / 10);

it.each(TEXTS)('%s reads the same after any journey', async (name, text) => {
  const clean = await readingOf(text);
  const property = fc.asyncProperty(journeys, async (journey) => {
    const carried = journey.reduce((contents, carrier) => ALL[carrier](contents), text);
    expectSame(
      await readingOf(carried),
      clean,
      journey.some((carrier) => carrier in WRAPS),
    );
  });
  await fc.assert(property, { numRuns, seed: 1000 * seed + TEXTS.findIndex(([each]) => each === name) });
});

describe('each carrier alone', () => {
  const text = ['dax-memory-online/iomem.txt', 'qemu-guest-enxio/guest.txt', 'trace-dpa-in-hex/trace.txt']
    .map(sample)
    .join('\n');
  const clean = readingOf(text);

  it.each(Object.keys(ALL))('%s changes nothing', async (name) =>
    expect(await readingOf(ALL[name](text))).toEqual(await clean),
  );
});
