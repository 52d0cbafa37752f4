// The features of an emulated device.
import { type FeatureEntry, SCRATCH_FEATURE } from '../mbox/commands/features.js';
import {
  ECS_THRESHOLDS,
  errorCheckScrub,
  errorCheckScrubSetting,
  FeatureId,
  patrolScrub,
  patrolScrubSetting,
  repairFeature,
  repairSetting,
  SPARING_FEATURES,
  sparingFeature,
} from '../mbox/commands/maintenance.js';

export interface EmulatedFeature {
  readonly uuid: string;
  /** What Get Feature gives at first. */
  readonly initial: Uint8Array;
  readonly setSize: number;
  /** The fewest bytes that can be set. The rest count as 0. Default: all. */
  readonly minSetSize?: number;
  readonly version: number;
  /** Whether a value can be saved, and so outlast a reset. */
  readonly isSavable: boolean;
  readonly effects: FeatureEntry['setEffects'];
  /** What Get Feature gives after `written` was set. Undefined refuses it. */
  apply(written: Uint8Array, before: Uint8Array): Uint8Array | undefined;
}

const SCRATCH_SIZE = 32;
const ECS_UNIT = { capabilities: [], config: { thresholdCode: 3, counts: 'rows', resetCounter: 0 }, flags: 0 } as const;
const OPERATION = { maxLatency: 0, capabilities: [], mode: [] } as const;

/** What the specification's tables fix for each feature that it defines. */
const DEFINED = { version: 1, isSavable: false, effects: ['immediate-config-change', 'reset-effects-valid'] } as const;

export const FEATURES: readonly EmulatedFeature[] = [
  {
    uuid: SCRATCH_FEATURE,
    version: 1,
    isSavable: true,
    effects: ['immediate-config-change'],
    initial: new Uint8Array(SCRATCH_SIZE),
    setSize: SCRATCH_SIZE,
    apply: (written) => written,
  },
  {
    ...DEFINED,
    uuid: FeatureId.PatrolScrub,
    initial: patrolScrub.encode({ capabilities: ['cycle-changeable'], cycleHours: 12, minCycleHours: 2, flags: [] }),
    setSize: patrolScrubSetting.size,
    apply(written, before) {
      const after = { ...patrolScrub.decode(before), ...patrolScrubSetting.decode(written) };
      return after.cycleHours < after.minCycleHours ? undefined : patrolScrub.encode(after);
    },
  },
  {
    ...DEFINED,
    uuid: FeatureId.ErrorCheckScrub,
    initial: errorCheckScrub.encode({ log: { entries: 'per-unit' }, units: [ECS_UNIT, ECS_UNIT] }),
    setSize: errorCheckScrubSetting.encode({ log: { entries: 0 }, units: [ECS_UNIT.config, ECS_UNIT.config] }).length,
    apply(written) {
      const { log, units } = errorCheckScrubSetting.decode(written);
      if (typeof log.entries === 'number' || units.some(({ thresholdCode }) => !ECS_THRESHOLDS[thresholdCode]))
        return undefined;
      return errorCheckScrub.encode({
        log,
        units: units.map((config) => ({ ...ECS_UNIT, config: { ...config, resetCounter: 0 } })),
      });
    },
  },
  {
    ...DEFINED,
    uuid: FeatureId.SoftPostPackageRepair,
    version: 2,
    initial: repairFeature.encode({
      ...OPERATION,
      class: 'post-package-repair',
      subclass: 0,
      flags: ['dpa', 'nibble-mask', 'sparing-events'],
      restrictions: [],
      repairMode: [],
    }),
    setSize: repairSetting.size,
    minSetSize: 2,
    apply(written, before) {
      const { mode, repairMode } = repairSetting.decode(written);
      // The device starts no repair itself.
      if (mode.length > 0 || repairMode.some((flag) => flag !== 'sparing-events')) return undefined;
      return repairFeature.encode({ ...repairFeature.decode(before), repairMode });
    },
  },
  ...Object.entries(SPARING_FEATURES).map(
    ([scope, uuid], subclass): EmulatedFeature => ({
      ...DEFINED,
      uuid,
      initial: sparingFeature.encode({
        ...OPERATION,
        class: 'sparing',
        subclass,
        restrictions: scope === 'rank' ? ['unsafe-in-use', 'hard', 'soft'] : ['hard', 'soft'],
      }),
      setSize: 2,
      apply: (written, before) => (written.some(Boolean) ? undefined : before),
    }),
  ),
];
