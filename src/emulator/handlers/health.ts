import { commands } from '../../mbox/catalogue.js';
import { watchLevels } from '../alerts.js';
import { type Handler, handle, need } from './handler.js';

const WARNINGS = [
  { alert: 'life-used', threshold: 'lifeUsedWarning', measure: 'lifeUsed' },
  { alert: 'over-temperature', threshold: 'overTemperatureWarning', measure: 'temperature' },
  { alert: 'under-temperature', threshold: 'underTemperatureWarning', measure: 'temperature' },
  { alert: 'volatile-errors', threshold: 'volatileErrorsWarning', measure: 'volatileErrors' },
  { alert: 'persistent-errors', threshold: 'persistentErrorsWarning', measure: 'persistentErrors' },
] as const;

export const healthHandlers: readonly Handler[] = [
  handle(commands.getHealthInfo, [], ({ health }) => health),
  handle(commands.getAlertConfig, [], ({ volatile }) => volatile.alerts),
  handle(commands.setAlertConfig, ['immediate-policy-change'], (state, input) => {
    const armed = WARNINGS.filter(({ alert }) => input.change.includes(alert) && input.enable.includes(alert));
    const kept = state.volatile.alerts.enabled.filter((alert) => !input.change.includes(alert));
    const enabled = WARNINGS.filter((each) => armed.includes(each) || kept.includes(each.alert));
    const alerts = { ...state.volatile.alerts, enabled: enabled.map(({ alert }) => alert) };
    for (const { threshold } of armed) alerts[threshold] = input[threshold];
    const warnsFirst =
      alerts.lifeUsedWarning < alerts.lifeUsedCritical &&
      alerts.overTemperatureWarning < alerts.overTemperatureCritical &&
      alerts.underTemperatureWarning > alerts.underTemperatureCritical;
    need(warnsFirst, 'InvalidInput');
    const rearmed = armed.map(({ measure }) => measure);
    watchLevels(state, () => Object.assign(state.volatile, { alerts }), rearmed);
  }),
  handle(commands.getShutdownState, [], ({ dirty }) => ({ state: dirty ? ('dirty' as const) : ('clean' as const) })),
  handle(commands.setShutdownState, ['immediate-policy-change'], (device, { state }) => {
    // All bits but the lowest are reserved.
    device.dirty = typeof state === 'number' ? state % 2 === 1 : state === 'dirty';
  }),
];
