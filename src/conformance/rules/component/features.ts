// The list of features, and reading one.
import { sameBytes } from '../../../base/bytes.js';
import { listOf, toHex, toJson } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { type FeatureEntry, persistenceOf } from '../../../mbox/commands/features.js';
import { describeReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer, mustRefuse } from '../answers.js';
import { featuresOf, listLength, readFeature, readFeatures, SMALL_REPLY } from '../feature-bench.js';
import { judgeEach, shouldFail } from '../steps.js';
import { effectsOf } from './effects.js';

const { getSupportedFeatures, getFeature, setFeature } = commands;
const LIST = 'CXL 3.1 §8.2.9.6.1, Tables 8-95 to 8-97';
const GET = 'CXL 3.1 §8.2.9.6.2, Table 8-99';
export const NO_SUCH_FEATURE = 'ffffffff-0000-4000-8000-ffffffffffff';
const COLD_RESET = 4;
const RESERVED_SELECTION = 3;
/** Bits 0 to 5 of the effects. */
const isChange = (effect: string): boolean => /^immediate-|^security-|cold-reset$/.test(effect);

const piece = (
  { uuid }: FeatureEntry,
  offset: number,
  length: number,
  selection: 'current' | 'default' | 'saved' | number = 'current',
): Call => call(getFeature, { uuid, offset, length, selection });

async function forEachReadable(probe: Probe, judge: (entry: FeatureEntry) => Promise<void>): Promise<void> {
  await probe.needs(getFeature);
  const entries = (await featuresOf(probe)).filter(({ getSize }) => getSize > 0);
  skipUnless(entries.length > 0, 'the device has no feature to read');
  await judgeEach(probe, entries, judge);
}

/** Reads a feature whole and in pieces, which must agree. */
export async function expectPieces(probe: Probe, entry: FeatureEntry): Promise<void> {
  const { uuid, getSize } = entry;
  const whole = await readFeature(probe, entry);
  // The size is only the most that the feature needs.
  expect(
    whole.length > 0 && whole.length <= Math.min(getSize, SMALL_REPLY),
    `1 to ${getSize} bytes of ${uuid}`,
    whole.length,
  );
  if (getSize + 8 > SMALL_REPLY || whole.length < 2) return;
  const half = whole.length >> 1;
  const parts = [
    { offset: 0, length: half },
    { offset: half, length: 1 },
    { offset: whole.length - 1, length: 1 },
    { offset: 1, length: getSize + 8 },
  ];
  for (const { offset, length } of parts) {
    const { command, input } = piece(entry, offset, length);
    const reply = await probe.ask(command, input);
    const wanted = whole.subarray(offset, offset + length);
    const evidence = probe.last;
    // A feature may count something, and so change by itself.
    if (sameBytes(reply.payload, wanted) || !sameBytes(await readFeature(probe, entry), whole)) continue;
    probe.last = evidence;
    expect(
      false,
      `${toHex(wanted)} for ${length} bytes at ${offset} of ${uuid}`,
      reply.returnCode ? describeReturnCode(reply.returnCode) : toHex(reply.payload),
    );
  }
}

function checkEntry(entry: FeatureEntry): void {
  const { uuid, attributes, setSize, setVersion, setEffects } = entry;
  const setting = `a set size of ${setSize}, the version ${setVersion}, and ${listOf(setEffects) || 'no effects'}`;
  if (attributes.includes('changeable')) expect(setSize > 0, `a set size for ${uuid}, which can be changed`, 0);
  else
    expect(
      !(setSize || setVersion || setEffects.length),
      `0 in the fields for setting ${uuid}, which cannot be changed`,
      setting,
    );
  const persistence = persistenceOf(entry);
  expect(persistence <= COLD_RESET, `a reset persistence of 0 to ${COLD_RESET} for ${uuid}`, persistence);
  expect(
    persistence > 0 || !attributes.includes('saved-selection'),
    `no saved value for ${uuid}, which outlasts no reset`,
    'it has one',
  );
}

export const featureRules: readonly Rule[] = [
  rule('features.list', 'Each feature is listed once, under its index', shall(LIST), async (probe) => {
    await probe.needs(getSupportedFeatures);
    const entries = await readFeatures(probe);
    const [indexes, uuids] = [entries.map(({ index }) => index), entries.map(({ uuid }) => uuid)];
    expect(
      indexes.every((index, place) => index === place),
      `the indexes 0 to ${entries.length - 1}`,
      listOf(indexes),
    );
    expect(new Set(uuids).size === uuids.length, 'each feature once', listOf(uuids));
    const windows = entries.slice(0, 3).map(({ index }) => ({ length: listLength(1), startIndex: index }));
    for await (const { input, output } of probe.replies(
      getSupportedFeatures,
      { length: listLength(0), startIndex: 0 },
      ...windows,
    )) {
      const count = Math.max(output.features.length, Number(input.length >= listLength(1)));
      const expected = { total: entries.length, features: entries.slice(input.startIndex, input.startIndex + count) };
      expect(toJson(output) === toJson(expected), toJson(expected), toJson(output));
    }
  }),
  rule('features.list-length', 'The list is no longer than was asked for', shall(LIST), async (probe) => {
    await probe.needs(getSupportedFeatures);
    const lengths = [listLength(0), listLength(1), listLength(2) - 1];
    for await (const { input, payload } of probe.replies(
      getSupportedFeatures,
      ...lengths.map((length) => ({ length, startIndex: 0 })),
    ))
      expect(payload.length <= input.length, `at most ${input.length} bytes`, `${payload.length} bytes`);
  }),
  rule('features.start-index', 'A start past the number of features is refused', shall(LIST), async (probe) => {
    const { length: total } = await featuresOf(probe);
    await mustAnswer(
      probe,
      call(getSupportedFeatures, { length: SMALL_REPLY, startIndex: total + 1 }),
      'InvalidInput',
      `for the index ${total + 1} of ${total}`,
    );
  }),
  rule('features.entries', "The fields of a feature's entry agree with each other", shall(LIST), async (probe) => {
    const entries = await featuresOf(probe);
    skipUnless(entries.length > 0, 'the device has no features');
    entries.forEach(checkEntry);
  }),
  rule(
    'features.effects',
    'Set Feature is listed with the effects of every feature that can be changed',
    shall('CXL 3.1 §8.2.9.6.3'),
    async (probe) => {
      const entries = (await featuresOf(probe)).filter(({ attributes }) => attributes.includes('changeable'));
      skipUnless(entries.length > 0, 'no feature can be changed');
      const [isListed, declared] = [(await probe.enabled()).lists(setFeature), await effectsOf(probe, setFeature)];
      probe.last = probe.effectsLogExchange;
      expect(isListed, 'Set Feature to be listed, since a feature can be changed', 'it is not', 'warning');
      for (const { uuid, setEffects } of entries) {
        const missing = setEffects.filter((effect) => isChange(effect) && !declared.includes(effect));
        expect(
          missing.length === 0,
          `Set Feature to declare ${listOf(missing)}, as ${uuid} does`,
          listOf(declared) || 'no effects',
        );
      }
    },
  ),
  rule('features.read', 'Get Feature returns the bytes asked for, up to the end of the feature', shall(GET), (probe) =>
    forEachReadable(probe, (entry) => expectPieces(probe, entry)),
  ),
  rule('features.read-bounds', 'Get Feature refuses an offset past the end', shall(GET), (probe) =>
    forEachReadable(probe, async (entry) => {
      if (entry.getSize < 0xffff)
        await mustAnswer(
          probe,
          piece(entry, entry.getSize + 1, 1),
          'InvalidInput',
          `for an offset past the ${entry.getSize} bytes of ${entry.uuid}`,
        );
    }),
  ),
  rule(
    'features.selection',
    'The default and saved values can be read where the entry says so, and only there',
    shall(`${GET}, and Table 8-34`),
    (probe) =>
      forEachReadable(probe, async (entry) => {
        for (const selection of ['default', 'saved', RESERVED_SELECTION] as const) {
          const sent = piece(entry, 0, Math.min(entry.getSize, SMALL_REPLY), selection);
          const when = `for the selection ${selection} of ${entry.uuid}`;
          if (entry.attributes.some((each) => each === `${selection}-selection`))
            await mustAnswer(probe, sent, 'Success', when);
          else await mustRefuse(probe, sent, 'UnsupportedFeatureSelection', when);
        }
      }),
  ),
  rule('features.unknown', 'A feature that is not listed cannot be read', advised(GET), async (probe) => {
    await probe.needs(getFeature);
    await shouldFail(
      probe,
      call(getFeature, { uuid: NO_SUCH_FEATURE, offset: 0, length: 1, selection: 'current' }),
      'a feature that is not listed',
    );
  }),
];
