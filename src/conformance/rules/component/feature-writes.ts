// Setting a feature, whole or in parts.
import { concat } from '../../../base/bytes.js';
import { commands } from '../../../mbox/catalogue.js';
import { CURRENT_FEATURE, persistenceOf } from '../../../mbox/commands/features.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import { meansNotNow, type Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, mustAnswer, outcomeOf } from '../answers.js';
import { type FeatureBench, featuresOf, forEachWritable, readFeature } from '../feature-bench.js';
import { shouldFail } from '../steps.js';
import { expectPieces, NO_SUCH_FEATURE } from './features.js';

const { setFeature } = commands;
const SET = shall('CXL 3.1 §8.2.9.6.3, Table 8-101', 'destructive');
const RESERVED_ACTION = 5;
const UNKNOWN_VERSION = 0xff;

const onEach =
  (work: (bench: FeatureBench, probe: Probe) => Promise<void>) =>
  (probe: Probe): Promise<void> =>
    forEachWritable(probe, (bench) => work(bench, probe));

/** Sends the first byte. A device need not take a feature in parts if it fits one command. */
async function begin(bench: FeatureBench, save = 0): Promise<void> {
  const first = bench.part('initiate', 0, 1, { transfer: { action: 'initiate', save } });
  const returnCode = await outcomeOf(bench.probe, first);
  const answer = describeReturnCode(returnCode);
  const isDeclined =
    returnCode === ReturnCode.InvalidInput || returnCode === ReturnCode.Unsupported || meansNotNow(returnCode);
  skipUnless(!isDeclined, `the first part of a feature gets ${answer}`);
  const weight = returnCode === ReturnCode.FeatureTransferOutOfOrder ? 'error' : 'warning';
  expect(returnCode === ReturnCode.Success, 'Set Feature to take a first part', answer, weight);
}

async function expectOver(bench: FeatureBench, offset: number, when: string): Promise<void> {
  await shouldFail(bench.probe, bench.part('finish', offset), `the rest of a transfer ${when}`, 'error');
}

export const featureWriteRules: readonly Rule[] = [
  rule(
    'features.set',
    'A feature reads back as it was set, and its default stays',
    SET,
    onEach(async (bench, probe) => {
      const initial =
        bench.entry.attributes.includes('default-selection') && (await readFeature(probe, bench.entry, 'default'));
      await bench.takes(bench.part('full'), 'to a legal value');
      await bench.expectValue(bench.other, 'once it is set');
      // Only now is a feature that was all zeros sure to tell one offset from another.
      await expectPieces(probe, bench.entry);
      if (initial) await bench.expectValue(initial, 'whatever is set', 'default');
      await bench.takes(
        bench.part('full', 0, 0, { data: bench.format.dataOf(bench.original), offset: 1 }),
        'to a full transfer, whatever its offset',
      );
      await bench.expectValue(bench.original, 'once it is set again');
    }),
  ),
  rule(
    'features.save',
    'Only a value that is set with the flag is saved',
    SET,
    onEach(async (bench) => {
      const { saved, other, original } = bench;
      skipUnless(saved, 'no feature whose format is known can be saved');
      await bench.takes(bench.whole(other), 'to a legal value');
      await bench.expectValue(saved, 'after a change that is not saved', 'saved');
      await bench.takes(bench.whole(other, 1), 'to a value to save');
      await bench.expectValue(other, 'once it is saved', 'saved');
      await bench.expectValue(other, 'once it is saved');
      await bench.takes(bench.whole(original, 1), 'to a value to save');
      // Only the first part says whether to save.
      for (const save of [0, 1]) {
        await begin(bench, save);
        await bench.takes(
          bench.part('finish', 1, undefined, { transfer: { action: 'finish', save: 1 - save } }),
          'to the last part',
        );
        await bench.expectValue(
          save ? other : original,
          `after a transfer whose first part has the flag ${save}`,
          'saved',
        );
      }
    }),
  ),
  rule(
    'features.version',
    'Data of an unknown version is refused',
    SET,
    onEach(async (bench, probe) => {
      for (const version of [bench.entry.setVersion + 1, UNKNOWN_VERSION].filter((each) => each <= UNKNOWN_VERSION))
        await mustAnswer(
          probe,
          bench.part('full', 0, undefined, { version }),
          'UnsupportedFeatureVersion',
          `to the version ${version}`,
        );
      await bench.expectValue(bench.original, 'after a refusal');
    }),
  ),
  rule(
    'features.write-bounds',
    'Data past the end of a feature is refused',
    SET,
    onEach(async (bench, probe) => {
      const { data } = bench;
      await mustAnswer(
        probe,
        bench.part('full', 0, 0, { data: concat([data, new Uint8Array(1)]) }),
        'InvalidInput',
        `to more than the feature's ${data.length} bytes`,
      );
      await bench.expectValue(bench.original, 'after a refusal');
      if ((await outcomeOf(probe, bench.part('initiate', 0, 1))) !== ReturnCode.Success) return;
      await mustAnswer(
        probe,
        bench.part('continue', 1, 0, { data }),
        'InvalidInput',
        'to a part that runs past the end',
      );
    }),
  ),
  rule(
    'features.parts',
    'A feature that is sent in parts changes with the last one',
    SET,
    onEach(async (bench, probe) => {
      const last = bench.data.length - 1;
      await begin(bench);
      if (last > 1) {
        await bench.takes(bench.part('continue', 1, last), 'to a part in order');
        await bench.takes(bench.part('continue', 1, last), 'to the latest part, sent again');
      }
      const { uuid, getSize: length } = bench.entry;
      const { returnCode } = await probe.ask(commands.getFeature, { uuid, offset: 0, length, selection: 'current' });
      if (returnCode === ReturnCode.Success) await bench.expectValue(bench.original, 'before the last part');
      else probe.untried('features.on-finish', 'a feature cannot be read during its transfer');
      await bench.takes(
        bench.part('finish', last, undefined, { uuid: CURRENT_FEATURE }),
        'to the last part, under the UUID of all ones',
      );
      await bench.expectValue(bench.other, 'after the last part');
    }),
  ),
  rule(
    'features.order',
    'A part out of order is refused, and ends the transfer',
    SET,
    onEach(async (bench, probe) => {
      await begin(bench);
      const next = Math.min(3, bench.data.length);
      for (let offset = 1; offset < next; offset++)
        await bench.takes(bench.part('continue', offset, offset + 1), 'to a part in order');
      await mustAnswer(
        probe,
        bench.part('continue', next - 2, next - 1),
        'FeatureTransferOutOfOrder',
        'to a part from before the latest',
      );
      if (next < bench.data.length) await expectOver(bench, next, 'that a part out of order has ended');
      await bench.expectValue(bench.original, 'after a transfer out of order');
      await shouldFail(probe, bench.part('continue', 0, 1), 'a part with no transfer open', 'error');
      await shouldFail(
        probe,
        bench.part('continue', 0, 1, { uuid: CURRENT_FEATURE }),
        'the UUID of all ones with no transfer open',
        'error',
      );
      await shouldFail(probe, bench.part('initiate', 1, 2), 'a first part that is not at the offset 0', 'error');
    }),
  ),
  rule('features.in-progress', 'A second transfer is refused while one is open', SET, async (probe) => {
    const others: FeatureBench[] = [];
    await forEachWritable(probe, async (bench) => {
      const [before] = others.splice(0, 1, bench);
      await begin(bench);
      // Right after the first part, another Initiate could be that part again.
      await bench.takes(bench.part('continue', 1, 2), 'to a part in order');
      const rivals = [
        bench.part('full'),
        bench.part('initiate', 0, 1),
        ...(before ? [before.whole(before.original)] : []),
      ];
      for (const rival of rivals)
        await mustAnswer(probe, rival, 'FeatureTransferInProgress', 'to a new transfer while one is open');
      if (before)
        await shouldFail(
          probe,
          before.part('continue', 1, 2),
          'a part of another feature while a transfer is open',
          'error',
        );
    });
  }),
  rule(
    'features.abort',
    'An abort drops an open transfer, and is refused without one',
    SET,
    onEach(async (bench, probe) => {
      await bench.takes(bench.whole(bench.original), 'to a legal value');
      await mustAnswer(probe, bench.part('abort', 0, 0), 'InvalidInput', 'to an abort after a complete transfer');
      if ((await outcomeOf(probe, bench.part('initiate', 0, 1))) !== ReturnCode.Success) return;
      await bench.takes(bench.part('abort', 0, 0), 'to an abort of an open transfer');
      await bench.expectValue(bench.original, 'after an abort');
      await expectOver(bench, 1, 'that was aborted');
      await bench.takes(bench.part('full'), 'to a new transfer after an abort');
    }),
  ),
  rule(
    'features.reset',
    'A power cycle brings back the saved or the default value, and ends a transfer',
    shall('CXL 3.1 §8.2.9.6.1, Table 8-98, and §8.2.9.6.3', 'destructive'),
    async (probe) => {
      probe.needsReset();
      await forEachWritable(probe, async (bench) => {
        const { entry, saved, other, format } = bench;
        skipUnless(saved || entry.attributes.includes('default-selection'), 'the default cannot be read');
        if (saved && persistenceOf(entry) > 0) await bench.takes(bench.whole(other, 1), 'to a value to save');
        const due = saved ? other : await readFeature(probe, entry, 'default');
        await bench.takes(bench.whole(format.changed(due)), 'to a legal value');
        const isOpen = (await outcomeOf(probe, bench.part('initiate', 0, 1))) === ReturnCode.Success;
        await probe.reset();
        await bench.expectValue(due, 'after a power cycle');
        if (isOpen) await expectOver(bench, 1, 'that a reset has ended');
      });
    },
  ),
  rule(
    'features.malformed',
    'A reserved action, too little data and an unknown feature are refused',
    advised(SET.source, 'destructive'),
    async (probe) => {
      await probe.needs(setFeature);
      const blank = { transfer: { action: 'full', save: 0 }, offset: 0, version: 1, data: new Uint8Array(1) } as const;
      await shouldFail(probe, call(setFeature, { ...blank, uuid: NO_SUCH_FEATURE }), 'a feature that is not listed');
      for (const { uuid } of (await featuresOf(probe)).filter(({ setSize }) => setSize === 0))
        await shouldFail(
          probe,
          call(setFeature, { ...blank, uuid, data: new Uint8Array(0) }),
          `${uuid}, which cannot be changed`,
        );
      await forEachWritable(probe, async (bench) => {
        await shouldFail(probe, bench.part(RESERVED_ACTION), `the action ${RESERVED_ACTION}`);
        await shouldFail(probe, bench.part('full', 0, 1), `1 byte for ${bench.entry.uuid}`);
        if ((await outcomeOf(probe, bench.part('initiate', 0, 1))) === ReturnCode.Success)
          await shouldFail(probe, bench.part(RESERVED_ACTION, 1, 2), `the action ${RESERVED_ACTION} during a transfer`);
      });
    },
  ),
];
