import type { EventLogName } from '../mbox/commands/events.js';
import { NO_LIFE_USED, NO_TEMPERATURE } from '../mbox/commands/health.js';
import type { DeviceState, Health } from './state.js';

type Alerts = DeviceState['volatile']['alerts'];
type Levels = Health['additionalStatus'];

/** Each measure that has thresholds, and the type of its events. */
const EVENT_TYPES = {
  lifeUsed: 'life-used-change',
  temperature: 'temperature-change',
  volatileErrors: 'health-status-change',
  persistentErrors: 'health-status-change',
} as const;

export type Measure = keyof typeof EVENT_TYPES;

const MEASURES: readonly Measure[] = ['lifeUsed', 'temperature', 'volatileErrors', 'persistentErrors'];
const LOGS: Readonly<Record<string, EventLogName>> = { normal: 'info', warning: 'warning', critical: 'failure' };

/** Where each measure stands against its thresholds. */
function levelsOf(health: Health, alerts: Alerts): Levels {
  const warning = (alert: Alerts['enabled'][number], reached: boolean): 'warning' | 'normal' =>
    reached && alerts.enabled.includes(alert) ? 'warning' : 'normal';
  // A value that the device does not measure reaches no threshold.
  const life = health.lifeUsedPercent === NO_LIFE_USED ? Number.NaN : health.lifeUsedPercent;
  const heat = health.temperature === NO_TEMPERATURE ? Number.NaN : health.temperature;
  const isExtreme = heat >= alerts.overTemperatureCritical || heat <= alerts.underTemperatureCritical;
  const isWarm = warning('over-temperature', heat >= alerts.overTemperatureWarning) === 'warning';
  const cold = warning('under-temperature', heat <= alerts.underTemperatureWarning);
  return {
    lifeUsed: life > alerts.lifeUsedCritical ? 'critical' : warning('life-used', life >= alerts.lifeUsedWarning),
    temperature: isExtreme ? 'critical' : isWarm ? 'warning' : cold,
    volatileErrors: warning('volatile-errors', health.correctedVolatileErrors >= alerts.volatileErrorsWarning),
    persistentErrors: warning('persistent-errors', health.correctedPersistentErrors >= alerts.persistentErrorsWarning),
  };
}

/**
 * Makes a change to the health or to the thresholds, and reports each measure whose level it moves. One that is
 * `rearmed` is also reported if it stays at its warning.
 */
export function watchLevels(state: DeviceState, change: () => void, rearmed: readonly Measure[] = []): void {
  const before = levelsOf(state.health, state.volatile.alerts);
  change();
  const after = levelsOf(state.health, state.volatile.alerts);
  const moved = MEASURES.filter(
    (measure) => after[measure] !== before[measure] || (after[measure] === 'warning' && rearmed.includes(measure)),
  );
  for (const measure of moved)
    state.health = {
      ...state.health,
      additionalStatus: { ...state.health.additionalStatus, [measure]: after[measure] },
    };
  // Only the temperature has an event for its return to normal.
  for (const measure of moved.filter((each) => after[each] !== 'normal' || each === 'temperature')) {
    const record = { kind: 'memory-module', type: EVENT_TYPES[measure], health: state.health } as const;
    state.volatile.logs[LOGS[after[measure]] ?? 'info'].add(record, state.timestamp);
  }
}
