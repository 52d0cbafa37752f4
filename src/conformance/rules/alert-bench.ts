// The five programmable warnings, and how to set them and put them back.
import { commands } from '../../mbox/catalogue.js';
import { NO_LIFE_USED, NO_TEMPERATURE } from '../../mbox/commands/health.js';
import type { ValueOf } from '../../wire/layout.js';
import type { Probe } from '../probe.js';
import type { Restore } from '../restore.js';

const { getAlertConfig, setAlertConfig, getHealthInfo } = commands;

export type AlertConfig = ValueOf<typeof getAlertConfig.output>;
export type Health = ValueOf<typeof getHealthInfo.output>;
type Request = ValueOf<typeof setAlertConfig.input>;

export interface Alert {
  readonly name: Request['change'][number];
  readonly threshold: Exclude<keyof Request, 'change' | 'enable'>;
  /** The error counts have no critical threshold. */
  readonly critical?: 'lifeUsedCritical' | 'overTemperatureCritical' | 'underTemperatureCritical';
  readonly measure: 'lifeUsedPercent' | 'temperature' | 'correctedVolatileErrors' | 'correctedPersistentErrors';
  readonly level: Exclude<keyof Health['additionalStatus'], 'unknownBits'>;
  /** 1 if the danger lies above, and -1 if below. */
  readonly direction: 1 | -1;
}

export const ALERTS: readonly Alert[] = [
  {
    name: 'life-used',
    threshold: 'lifeUsedWarning',
    critical: 'lifeUsedCritical',
    measure: 'lifeUsedPercent',
    level: 'lifeUsed',
    direction: 1,
  },
  {
    name: 'over-temperature',
    threshold: 'overTemperatureWarning',
    critical: 'overTemperatureCritical',
    measure: 'temperature',
    level: 'temperature',
    direction: 1,
  },
  {
    name: 'under-temperature',
    threshold: 'underTemperatureWarning',
    critical: 'underTemperatureCritical',
    measure: 'temperature',
    level: 'temperature',
    direction: -1,
  },
  {
    name: 'volatile-errors',
    threshold: 'volatileErrorsWarning',
    measure: 'correctedVolatileErrors',
    level: 'volatileErrors',
    direction: 1,
  },
  {
    name: 'persistent-errors',
    threshold: 'persistentErrorsWarning',
    measure: 'correctedPersistentErrors',
    level: 'persistentErrors',
    direction: 1,
  },
];

const MAX_COUNT_THRESHOLD = 0xffff;
/** A temperature may move by this much between two commands. */
export const DRIFT = 5;

/** Undefined if the device does not measure it. */
export function readingOf({ measure }: Alert, health: Health): number | undefined {
  const absent = { lifeUsedPercent: NO_LIFE_USED, temperature: NO_TEMPERATURE }[measure as string];
  return health[measure] === absent ? undefined : health[measure];
}

/** How far the measure is past a threshold: 0 at it, and below 0 before it. */
export function excessOf(alert: Alert, health: Health, threshold: number): number {
  const reading = readingOf(alert, health);
  return reading === undefined ? -Infinity : (reading - threshold) * alert.direction;
}

/** How far a warning comes before its critical threshold. It must be above 0. */
export const marginOf = ({ critical, direction }: Alert, config: AlertConfig, threshold: number): number =>
  ((critical ? config[critical] : MAX_COUNT_THRESHOLD + 1) - threshold) * direction;

/** A warning with its threshold, or one that is turned off. */
export interface Setting {
  readonly alert: Alert;
  readonly threshold: number;
  readonly isOff?: boolean;
}

/** What is known of a device's warnings before a rule changes them. */
export class AlertBench {
  /** Those that the host may set. */
  readonly alerts: readonly Alert[];
  readonly #touched = new Set<Alert>();

  private constructor(
    readonly probe: Probe,
    readonly config: AlertConfig,
    readonly health: Health,
  ) {
    this.alerts = ALERTS.filter(({ name }) => config.programmable.includes(name));
  }

  static async open(probe: Probe): Promise<AlertBench> {
    await probe.needs(getAlertConfig, setAlertConfig);
    const config = await probe.given('the alert configuration', () => probe.get(getAlertConfig));
    const hasHealth = (await probe.enabled()).lists(getHealthInfo);
    const health = hasHealth ? await probe.given('the health', () => probe.get(getHealthInfo)) : unmeasured();
    return new AlertBench(probe, config, health);
  }

  /** Whether it can be set without logging an event. */
  isQuiet(alert: Alert, threshold: number): boolean {
    const room = alert.measure === 'temperature' ? DRIFT : 0;
    return marginOf(alert, this.config, threshold) > 0 && excessOf(alert, this.health, threshold) < -room;
  }

  /** A threshold that the measure has reached already, if there is a legal one. */
  reached(alert: Alert): number | undefined {
    const reading = readingOf(alert, this.health);
    if (reading === undefined) return undefined;
    const isHeat = alert.measure === 'temperature';
    // A device may take a threshold of 0 for none.
    if (!isHeat && reading === 0) return undefined;
    const threshold = isHeat ? reading - DRIFT * alert.direction : reading;
    return marginOf(alert, this.config, threshold) > 0 ? threshold : undefined;
  }

  /** The other warnings' fields are 0, which the device must ignore. */
  request(...settings: Setting[]): Request {
    for (const { alert } of settings) this.#touched.add(alert);
    return {
      ...setAlertConfig.input.decode(new Uint8Array(setAlertConfig.input.size)),
      change: settings.map(({ alert }) => alert.name),
      enable: settings.filter(({ isOff }) => !isOff).map(({ alert }) => alert.name),
      ...Object.fromEntries(settings.map(({ alert, threshold }) => [alert.threshold, threshold])),
    };
  }

  /** For a change that reaches every warning, as a reset does. */
  touchAll(): void {
    for (const alert of this.alerts) this.#touched.add(alert);
  }

  async set(...settings: Setting[]): Promise<void> {
    if (settings.length > 0) await this.probe.bytes(setAlertConfig, this.request(...settings));
  }

  get restore(): Restore {
    const { config, probe } = this;
    const old = (alert: Alert): Setting => ({ alert, threshold: config[alert.threshold] });
    const wasOff = ({ alert }: Setting): boolean => !config.enabled.includes(alert.name);
    return {
      what: 'the alert configuration',
      put: async () => {
        const settings = [...this.#touched].map(old);
        // A threshold is stored only while it is being enabled.
        await this.set(...settings.filter((each) => !wasOff(each) || this.isQuiet(each.alert, each.threshold)));
        await this.set(...settings.filter(wasOff).map((each) => ({ ...each, isOff: true })));
      },
      isBack: async () => {
        const now = await probe.get(getAlertConfig);
        return ALERTS.every(({ name, threshold }) =>
          config.enabled.includes(name)
            ? now.enabled.includes(name) && now[threshold] === config[threshold]
            : !now.enabled.includes(name),
        );
      },
    };
  }
}

const unmeasured = (): Health => ({
  ...getHealthInfo.output.decode(new Uint8Array(getHealthInfo.output.size)),
  lifeUsedPercent: NO_LIFE_USED,
  temperature: NO_TEMPERATURE,
});
