// The features that the specification defines: scrubbing, repair and sparing.
import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { type FeatureEntry, persistenceOf } from '../../../mbox/commands/features.js';
import {
  ECS_THRESHOLDS,
  errorCheckScrub,
  errorCheckScrubSetting,
  FeatureId,
  patrolScrub,
  patrolScrubSetting,
  repairFeature,
  SPARING_FEATURES,
  sparingFeature,
} from '../../../mbox/commands/maintenance.js';
import type { Layout, ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, mustAnswer } from '../answers.js';
import { CVME_FEATURE, featuresOf, forEachWritable, readFeature } from '../feature-bench.js';
import { judgeEach, shouldFail } from '../steps.js';

const PATROL = 'CXL 3.1 §8.2.9.9.11.1, Tables 8-207 and 8-208';
const ECS = 'CXL 3.1 §8.2.9.9.11.2, Tables 8-210 and 8-211';
const LONGEST_TIME_SCALE = 7;

/** What a table fixes of an entry. A later version may be longer, and have other attributes. */
interface Definition {
  readonly version: number;
  readonly getSize: number;
  readonly setSize: number;
  readonly mayBeFixed?: boolean;
}

const REPAIR: Definition = { version: 2, getSize: 0x14, setSize: 3, mayBeFixed: true };
const SPARING: Definition = { version: 1, getSize: 0x13, setSize: 2, mayBeFixed: true };
const REPAIRS: readonly string[] = [FeatureId.SoftPostPackageRepair, FeatureId.HardPostPackageRepair];
const SPARINGS = Object.values(SPARING_FEATURES);

function definitionOf({ uuid, getSize }: FeatureEntry): Definition | undefined {
  const units = Math.max(1, Math.floor((getSize - 1) / 4));
  if (REPAIRS.includes(uuid)) return REPAIR;
  if (SPARINGS.includes(uuid)) return SPARING;
  return {
    [FeatureId.PatrolScrub]: { version: 1, getSize: 4, setSize: 2 },
    [FeatureId.ErrorCheckScrub]: { version: 1, getSize: 4 * units + 1, setSize: 2 * units + 1 },
    [CVME_FEATURE]: { version: 1, getSize: 0x20, setSize: 0x20 },
  }[uuid];
}

function checkEntry(entry: FeatureEntry, { version, getSize, setSize, mayBeFixed }: Definition): void {
  const { uuid, attributes, setEffects, getVersion } = entry;
  expect(getVersion > 0, `a version from 1 for ${uuid}`, getVersion);
  if (getVersion !== version) return;
  expect(entry.getSize === getSize, `a get size of ${getSize} for ${uuid}`, entry.getSize);
  const isLasting = persistenceOf(entry) > 0 || attributes.includes('persists-across-firmware-update');
  expect(
    attributes.includes('default-selection') && !isLasting,
    `${uuid} to have a default, and to outlast no reset or update`,
    listOf(attributes) || 'no attributes',
  );
  if (!attributes.includes('changeable')) {
    // A device without Set Feature can change none.
    expect(mayBeFixed, `${uuid} to be changeable`, 'it is not', 'warning');
    return;
  }
  expect(
    entry.setSize === setSize && entry.setVersion === version,
    `a set size of ${setSize} and the version ${version} for ${uuid}`,
    `${entry.setSize} and ${entry.setVersion}`,
  );
  const fixed = setEffects.filter(
    (effect) => !['immediate-log-change', 'secondary-mailbox', 'reset-effects-valid'].includes(effect),
  );
  expect(
    fixed.join() === 'immediate-config-change',
    `an immediate change of configuration as the effect of ${uuid}`,
    listOf(setEffects) || 'none',
  );
  expect(
    REPAIRS.includes(uuid) || setEffects.includes('reset-effects-valid'),
    `reset-effects-valid among the effects of ${uuid}`,
    listOf(setEffects),
  );
}

interface Found<T> {
  readonly entry: FeatureEntry;
  readonly value: T;
}

/** Each of these features that the device has, as it reads now. */
async function valuesOf<T>(probe: Probe, uuids: readonly string[], layout: Layout<T>): Promise<Found<T>[]> {
  await probe.needs(commands.getFeature);
  const found = [];
  for (const entry of (await featuresOf(probe)).filter(
    ({ uuid, getSize }) => uuids.includes(uuid) && getSize >= layout.size,
  ))
    found.push({ entry, value: layout.decode(await readFeature(probe, entry)) });
  return found;
}

async function currentOf<T>(probe: Probe, uuid: string, layout: Layout<T>): Promise<T> {
  const [found] = await valuesOf(probe, [uuid], layout);
  skipUnless(found, 'the device does not have the feature');
  return found.value;
}

export const repairsOf = (probe: Probe): Promise<Found<ValueOf<typeof repairFeature>>[]> =>
  valuesOf(probe, REPAIRS, repairFeature);
export const sparingsOf = (probe: Probe): Promise<Found<ValueOf<typeof sparingFeature>>[]> =>
  valuesOf(probe, SPARINGS, sparingFeature);

export const definedFeatureRules: readonly Rule[] = [
  rule(
    'features.defined',
    'A feature of the specification has the entry that its table gives',
    shall('CXL 3.1 §8.2.9.7.2 and §8.2.9.9.11, Tables 8-112, 8-115, 8-118, 8-206, 8-209 and 8-212'),
    async (probe) => {
      const canSet = (await probe.enabled()).lists(commands.setFeature);
      const defined = (await featuresOf(probe)).flatMap((entry) => {
        const definition = definitionOf(entry);
        return definition ? { entry, definition: canSet ? definition : { ...definition, mayBeFixed: true } } : [];
      });
      skipUnless(defined.length > 0, 'the device has none of these features');
      await judgeEach(probe, defined, ({ entry, definition }) => checkEntry(entry, definition));
    },
  ),
  rule(
    'features.maintenance',
    'A maintenance feature describes its own operation',
    shall('CXL 3.1 §8.2.9.7.2, Tables 8-110, 8-111, 8-113, 8-116 and 8-119'),
    async (probe) => {
      const [repairs, sparings] = [await repairsOf(probe), await sparingsOf(probe)];
      skipUnless(repairs.length + sparings.length > 0, 'the device has no maintenance feature');
      for (const {
        entry: { uuid },
        value,
      } of [...repairs, ...sparings]) {
        const expected = REPAIRS.includes(uuid)
          ? `post-package-repair ${REPAIRS.indexOf(uuid)}`
          : `sparing ${SPARINGS.indexOf(uuid)}`;
        const actual = `${value.class} ${value.subclass}`;
        expect(actual === expected, `the class and subclass ${expected} for ${uuid}`, actual);
        expect(
          value.maxLatency % 16 <= LONGEST_TIME_SCALE,
          `a time scale of 0 to ${LONGEST_TIME_SCALE} for ${uuid}`,
          value.maxLatency % 16,
        );
        const disturbs = value.restrictions.some((each) =>
          ['media-inaccessible', 'data-lost', 'unsafe-in-use'].includes(each),
        );
        expect(
          !disturbs || !value.capabilities.includes('device-initiated'),
          `${uuid}, which disturbs the data, to be left to the host`,
          'the device may start it',
        );
      }
      for (const { entry, value } of repairs)
        expect(
          entry.getVersion < 2 || value.flags.includes('sparing-events'),
          `${entry.uuid} to offer sparing records, from version 2`,
          'it does not',
        );
    },
  ),
  rule(
    'scrub.patrol',
    'The patrol scrub cycle is at least the shortest one, and that is not 0',
    shall(PATROL),
    async (probe) => {
      const { cycleHours, minCycleHours } = await currentOf(probe, FeatureId.PatrolScrub, patrolScrub);
      expect(minCycleHours > 0, 'a shortest cycle of 1 hour or more', minCycleHours);
      expect(cycleHours >= minCycleHours, `a cycle of ${minCycleHours} hours or more`, cycleHours);
    },
  ),
  rule(
    'scrub.patrol-cycle',
    'A patrol scrub cycle below the shortest one is refused',
    shall(PATROL, 'destructive'),
    (probe) =>
      forEachWritable(
        probe,
        async (bench) => {
          const { capabilities, minCycleHours, flags } = patrolScrub.decode(bench.original);
          skipUnless(capabilities.includes('cycle-changeable') && minCycleHours > 0, 'the cycle cannot be changed');
          for (const cycleHours of [minCycleHours - 1, 0])
            await mustAnswer(
              probe,
              bench.part('full', 0, 0, { data: patrolScrubSetting.encode({ cycleHours, flags }) }),
              'InvalidInput',
              `to a cycle of ${cycleHours} hours`,
            );
          await bench.expectValue(bench.original, 'after a refusal');
        },
        FeatureId.PatrolScrub,
      ),
  ),
  rule('scrub.error-check', 'Error check scrub holds defined values', shall(ECS), async (probe) => {
    const { log, units } = await currentOf(probe, FeatureId.ErrorCheckScrub, errorCheckScrub);
    expect(typeof log.entries === 'string', 'a log entry type of 0 or 1', log.entries);
    for (const { capabilities, config } of units) {
      expect(ECS_THRESHOLDS[config.thresholdCode], 'a threshold code of 3 to 5', config.thresholdCode);
      expect(!capabilities.includes('real-time-reporting'), 'no real-time reporting', 'it is claimed');
    }
  }),
  rule(
    'scrub.error-check-set',
    "Error check scrub's reset bit clears itself, and reserved values are refused",
    shall(ECS, 'destructive'),
    (probe) =>
      forEachWritable(
        probe,
        async (bench) => {
          const { log, units } = errorCheckScrubSetting.decode(bench.format.dataOf(bench.original));
          const changed = (change: Partial<(typeof units)[number]>, entries = log.entries): Call =>
            bench.part('full', 0, 0, {
              data: errorCheckScrubSetting.encode({
                log: { entries },
                units: units.map((unit) => ({ ...unit, ...change })),
              }),
            });
          await bench.takes(changed({ resetCounter: 1 }), 'to a reset of the counters');
          await bench.expectValue(bench.original, 'after a reset of the counters');
          await shouldFail(probe, changed({ thresholdCode: 7 }), 'the threshold code 7');
          await shouldFail(probe, changed({}, 3), 'the log entry type 3');
        },
        FeatureId.ErrorCheckScrub,
      ),
  ),
  rule(
    'features.repair-short',
    'The repair feature takes data without its last byte, which then counts as 0',
    shall('CXL 3.1 §8.2.9.7.2.1, Table 8-114, and §8.2.9.6.3', 'destructive'),
    (probe) =>
      forEachWritable(
        probe,
        async (bench) => {
          const withMode = (repairMode: 'sparing-events'[]): Uint8Array =>
            repairFeature.encode({ ...repairFeature.decode(bench.original), repairMode });
          await bench.takes(bench.whole(withMode(['sparing-events'])), 'to a legal value');
          await bench.takes(bench.part('full', 0, 2), 'to the 2 bytes that are the least for this feature');
          await bench.expectValue(withMode([]), 'after 2 bytes');
        },
        FeatureId.SoftPostPackageRepair,
      ),
  ),
];
