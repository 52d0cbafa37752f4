import { checkArgument, checkKeys } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import { Lock } from '../base/lock.js';
import {
  ECS_THRESHOLDS,
  errorCheckScrub,
  errorCheckScrubSetting,
  FeatureId,
  patrolScrub,
  patrolScrubSetting,
} from '../mbox/commands/maintenance.js';
import type { Features } from './features.js';

/** How a device reads through its media in the background. */
export interface PatrolScrub {
  readonly enabled: boolean;
  /** How long one pass takes. */
  readonly cycleHours: number;
  readonly minCycleHours: number;
  readonly isCycleChangeable: boolean;
}

/** How the DRAM of one field-replaceable unit checks itself. */
export interface ErrorCheckScrub {
  /** What a log entry stands for. All units share this. */
  readonly entries: 'per-dram' | 'per-unit' | number;
  readonly counts: 'rows' | 'codewords' | number;
  /** 256, 1024 or 4096 errors in a Gibit. 0 if the encoding is reserved. */
  readonly threshold: number;
}

/** Patrol scrub and error check scrub. Linux: `cxl_ps_scrub_ops` and `cxl_ecs_ops`. */
export class Scrub {
  readonly #features: Features;
  /** Each change reads, and then writes. */
  readonly #lock = new Lock();

  /** @internal */
  constructor(features: Features) {
    this.#features = features;
  }

  async patrol(): Promise<PatrolScrub> {
    const { capabilities, flags, ...hours } = patrolScrub.decode(
      await this.#features.get(FeatureId.PatrolScrub, { length: patrolScrub.size }),
    );
    return {
      enabled: flags.includes('enabled'),
      ...hours,
      isCycleChangeable: capabilities.includes('cycle-changeable'),
    };
  }

  /** What is left out stays as it is. */
  async setPatrol(changes: Partial<Pick<PatrolScrub, 'enabled' | 'cycleHours'>>): Promise<void> {
    checkKeys(changes, 'the changes', ['enabled', 'cycleHours']);
    await this.#lock.run(async () => {
      const now = await this.patrol();
      const { enabled = now.enabled, cycleHours = now.cycleHours } = changes;
      if (changes.cycleHours !== undefined && !now.isCycleChangeable)
        throw new CxlError(
          'EOPNOTSUPP',
          'scrub.fixed-cycle',
          `the device's scrub cycle is fixed at ${now.cycleHours} hours`,
        );
      if (changes.cycleHours !== undefined && cycleHours < now.minCycleHours)
        throw new CxlError(
          'EINVAL',
          'scrub.cycle',
          `the device's scrub cycle is at least ${now.minCycleHours} hours, not ${cycleHours}`,
        );
      await this.#features.set(
        FeatureId.PatrolScrub,
        patrolScrubSetting.encode({ cycleHours, flags: enabled ? ['enabled'] : [] }),
      );
    });
  }

  /** One entry for each unit. */
  async errorCheck(): Promise<ErrorCheckScrub[]> {
    const { log, units } = errorCheckScrub.decode(await this.#features.get(FeatureId.ErrorCheckScrub));
    return units.map(({ config }) => ({
      entries: log.entries,
      counts: config.counts,
      threshold: ECS_THRESHOLDS[config.thresholdCode] ?? 0,
    }));
  }

  /** What is left out, and the other units, stay as they are. */
  async setErrorCheck(
    unit: number,
    changes: Partial<ErrorCheckScrub> & { readonly resetCounter?: boolean },
  ): Promise<void> {
    checkKeys(changes, 'the changes', ['entries', 'counts', 'threshold', 'resetCounter']);
    const code = Object.entries(ECS_THRESHOLDS).find(([, count]) => count === changes.threshold)?.[0];
    checkArgument(
      changes.threshold === undefined || code !== undefined,
      'the threshold',
      listOf(Object.values(ECS_THRESHOLDS), 'or'),
      changes.threshold,
    );
    await this.#lock.run(async () => {
      const { log, units: read } = errorCheckScrub.decode(await this.#features.get(FeatureId.ErrorCheckScrub));
      checkArgument(read[unit] !== undefined, 'the unit', `from 0 to ${read.length - 1}`, unit);
      const units = read.map(({ config }, index) =>
        index === unit
          ? {
              ...config,
              thresholdCode: Number(code ?? config.thresholdCode),
              counts: changes.counts ?? config.counts,
              resetCounter: changes.resetCounter ? 1 : config.resetCounter,
            }
          : config,
      );
      await this.#features.set(
        FeatureId.ErrorCheckScrub,
        errorCheckScrubSetting.encode({ log: { entries: changes.entries ?? log.entries }, units }),
      );
    });
  }
}
