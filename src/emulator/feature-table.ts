// The features of an emulated device.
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
} from '../mbox/commands/maintenance.js';

export interface EmulatedFeature {
  readonly uuid: string;
  /** What Get Feature gives at first. */
  readonly initial: Uint8Array;
  readonly setSize: number;
  /** What Get Feature gives after `written` was set. Undefined refuses it. */
  apply(written: Uint8Array, before: Uint8Array): Uint8Array | undefined;
}

const SCRATCH_SIZE = 32;
const ECS_UNIT = { capabilities: [], config: { thresholdCode: 3, counts: 'rows', resetCounter: 0 }, flags: 0 } as const;
const OPERATION = { maxLatency: 0, capabilities: [], mode: [] } as const;

export const FEATURES: readonly EmulatedFeature[] = [
  // Bytes for the host to keep there.
  {
    uuid: '6c1f3a52-8d0e-4b7a-9e43-0f5c2d7b81a6',
    initial: new Uint8Array(SCRATCH_SIZE),
    setSize: SCRATCH_SIZE,
    apply: (written) => written,
  },
  {
    uuid: FeatureId.PatrolScrub,
    initial: patrolScrub.encode({ capabilities: ['cycle-changeable'], cycleHours: 12, minCycleHours: 2, flags: [] }),
    setSize: patrolScrubSetting.size,
    apply(written, before) {
      const after = { ...patrolScrub.decode(before), ...patrolScrubSetting.decode(written) };
      return after.cycleHours < after.minCycleHours ? undefined : patrolScrub.encode(after);
    },
  },
  {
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
    uuid: FeatureId.SoftPostPackageRepair,
    initial: repairFeature.encode({
      ...OPERATION,
      class: 'post-package-repair',
      subclass: 0,
      flags: ['dpa', 'nibble-mask'],
      restrictions: [],
      repairMode: [],
    }),
    // The two modes. The device starts no repair itself, so both must stay 0.
    setSize: 3,
    apply: (written, before) => (written.some(Boolean) ? undefined : before),
  },
  ...Object.entries(SPARING_FEATURES).map(
    ([scope, uuid], subclass): EmulatedFeature => ({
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
