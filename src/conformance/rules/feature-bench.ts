// Reads a device's features, and lends a rule those whose data it knows how to write.
import { sameBytes } from '../../base/bytes.js';
import { toHex } from '../../base/format.js';
import { commands } from '../../mbox/catalogue.js';
import { type FeatureEntry, featureEntry, SCRATCH_FEATURE } from '../../mbox/commands/features.js';
import {
  errorCheckScrub,
  errorCheckScrubSetting,
  FeatureId,
  patrolScrub,
  patrolScrubSetting,
  repairFeature,
  repairSetting,
} from '../../mbox/commands/maintenance.js';
import type { ValueOf } from '../../wire/layout.js';
import type { Probe } from '../probe.js';
import type { Restore } from '../restore.js';
import { expect, Skip, skipUnless } from '../verdict.js';
import { type Call, call, mustAnswer } from './answers.js';
import { judgeEach } from './steps.js';

const { getSupportedFeatures, getFeature, setFeature } = commands;

export const CVME_FEATURE = '1478ad9d-ce00-4733-9db8-f392a4c2d0cc';
/** So many bytes fit any reply. */
export const SMALL_REPLY = 256;

export type Selection = 'current' | 'default' | 'saved';
type Request = ValueOf<typeof setFeature.input>;

export const listLength = (count: number): number => getSupportedFeatures.output.size + count * featureEntry.size;

/** Fails on a list that does not reach its total. */
export async function readFeatures(probe: Probe): Promise<FeatureEntry[]> {
  const entries: FeatureEntry[] = [];
  for (;;) {
    const { total, features } = await probe.get(getSupportedFeatures, {
      length: SMALL_REPLY,
      startIndex: entries.length,
    });
    expect(features.length > 0 || total === 0, `features from index ${entries.length} of ${total}`, 'none');
    if (entries.push(...features) < total) continue;
    expect(entries.length === total, `the ${total} features that it counts`, entries.length);
    return entries;
  }
}

export async function featuresOf(probe: Probe): Promise<FeatureEntry[]> {
  await probe.needs(getSupportedFeatures);
  return probe.given('the features', () => readFeatures(probe));
}

export const readFeature = (
  probe: Probe,
  { uuid, getSize }: FeatureEntry,
  selection: Selection = 'current',
): Promise<Uint8Array> =>
  probe.bytes(getFeature, { uuid, offset: 0, length: Math.min(getSize, SMALL_REPLY), selection });

/** How a feature is written. */
interface Format {
  /** The data that sets what was read. */
  dataOf(read: Uint8Array): Uint8Array;
  /** What Get Feature would give for another legal value. */
  changed(read: Uint8Array): Uint8Array;
}

/** What a vendor's feature does with its data is unknown, so none is written. */
const FORMATS: Readonly<Record<string, Format>> = {
  [SCRATCH_FEATURE]: { dataOf: (read) => read, changed: (read) => read.map((byte, index) => byte + index + 1) },
  [FeatureId.PatrolScrub]: {
    dataOf(read) {
      const { cycleHours, flags } = patrolScrub.decode(read);
      return patrolScrubSetting.encode({ cycleHours, flags });
    },
    changed(read) {
      const now = patrolScrub.decode(read);
      const other = now.cycleHours === now.minCycleHours ? Math.min(now.cycleHours + 1, 0xff) : now.minCycleHours;
      const cycleHours = now.capabilities.includes('cycle-changeable') ? other : now.cycleHours;
      return patrolScrub.encode({ ...now, cycleHours, flags: now.flags.includes('enabled') ? [] : ['enabled'] });
    },
  },
  [FeatureId.ErrorCheckScrub]: {
    dataOf(read) {
      const { log, units } = errorCheckScrub.decode(read);
      return errorCheckScrubSetting.encode({ log, units: units.map(({ config }) => config) });
    },
    changed(read) {
      const { log, units } = errorCheckScrub.decode(read);
      const changed = units.map(({ config, ...unit }, index) => {
        // Neighbours get different thresholds, of the codes 3 to 5.
        const thresholdCode = 3 + ((config.thresholdCode + 1 + (index % 2)) % 3);
        return {
          ...unit,
          config: {
            ...config,
            thresholdCode,
            counts: config.counts === 'rows' ? ('codewords' as const) : ('rows' as const),
          },
        };
      });
      return errorCheckScrub.encode({ log, units: changed });
    },
  },
  [FeatureId.SoftPostPackageRepair]: {
    dataOf(read) {
      const { mode, repairMode } = repairFeature.decode(read);
      return repairSetting.encode({ mode, repairMode });
    },
    changed(read) {
      const now = repairFeature.decode(read);
      skipUnless(now.flags.includes('sparing-events'), 'it has nothing to set');
      const others = now.repairMode.filter((flag) => flag !== 'sparing-events');
      return repairFeature.encode({
        ...now,
        repairMode: others.length < now.repairMode.length ? others : [...others, 'sparing-events'],
      });
    },
  },
};

/** A feature that a rule may change. Values are as Get Feature gives them. */
export class FeatureBench {
  /** A value other than the one that was found. */
  readonly other: Uint8Array;
  /** What sets that. */
  readonly data: Uint8Array;

  constructor(
    readonly probe: Probe,
    readonly entry: FeatureEntry,
    readonly format: Format,
    readonly original: Uint8Array,
    /** Undefined if the feature has no saved value. */
    readonly saved: Uint8Array | undefined,
  ) {
    this.other = format.changed(original);
    this.data = format.dataOf(this.other);
    skipUnless(this.data.length === entry.setSize && this.other.length === original.length, 'it has a later format');
  }

  /** Sends the bytes of `data` from `start` to `end`. */
  part(action: Request['transfer']['action'], start = 0, end = this.data.length, more: Partial<Request> = {}): Call {
    const { uuid, setVersion: version } = this.entry;
    return call(setFeature, {
      uuid,
      transfer: { action, save: 0 },
      offset: start,
      version,
      data: this.data.subarray(start, end),
      ...more,
    });
  }

  whole(value: Uint8Array, save = 0): Call {
    return this.part('full', 0, 0, { transfer: { action: 'full', save }, data: this.format.dataOf(value) });
  }

  takes(part: Call, when: string): Promise<void> {
    return mustAnswer(this.probe, part, 'Success', when);
  }

  async expectValue(wanted: Uint8Array, when: string, selection: Selection = 'current'): Promise<void> {
    const got = await readFeature(this.probe, this.entry, selection);
    expect(sameBytes(got, wanted), `the ${selection} value ${toHex(wanted)} of ${this.entry.uuid} ${when}`, toHex(got));
  }

  get restore(): Restore {
    const { probe, entry, original, saved } = this;
    const holds = async (value: Uint8Array | undefined, selection: Selection): Promise<boolean> =>
      !value || sameBytes(await readFeature(probe, entry, selection), value);
    const send = ({ command, input }: Call): Promise<unknown> => probe.ask(command, input);
    return {
      what: `the feature ${entry.uuid}`,
      put: async () => {
        // With a byte of data, since a device may refuse any Set Feature that has none.
        await send(this.part('abort', 0, 1));
        if (saved && !(await holds(saved, 'saved'))) await send(this.whole(saved, 1));
        await send(this.whole(original));
      },
      isBack: async () => (await holds(original, 'current')) && holds(saved, 'saved'),
    };
  }
}

async function benchOf(probe: Probe, entry: FeatureEntry, format: Format): Promise<FeatureBench> {
  return probe.given(`the feature ${entry.uuid}`, async () => {
    const original = await readFeature(probe, entry);
    const saved = entry.attributes.includes('saved-selection') ? await readFeature(probe, entry, 'saved') : undefined;
    return new FeatureBench(probe, entry, format, original, saved);
  });
}

/** Runs `work` on each feature that can be written, or on `only` that one, and puts it back. */
export async function forEachWritable(
  probe: Probe,
  work: (bench: FeatureBench) => Promise<void>,
  only?: string,
): Promise<void> {
  await probe.needs(getFeature, setFeature);
  const entries = (await featuresOf(probe)).filter(
    ({ uuid, attributes }) => attributes.includes('changeable') && uuid === (only ?? uuid),
  );
  let [tried, obstacle] = [0, 'the device has no such feature whose format is known'];
  await judgeEach(probe, entries, async (entry) => {
    const format = FORMATS[entry.uuid];
    if (!format) return;
    try {
      const bench = await benchOf(probe, entry, format);
      await probe.restoring(() => work(bench), [bench.restore]);
      tried++;
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
      obstacle = error.reason;
    }
  });
  skipUnless(tried > 0, obstacle);
}
