import { commands as c } from '../../../src/index.js';
import { edit, editInput, succeed } from '../support.js';
import { outlastsReset } from './resets.js';
import { around, aroundReset, reply, tamper } from './tampering.js';

const { getHealthInfo: health, getAlertConfig: getAlerts, setAlertConfig: setAlerts, setShutdownState } = c;
const level = (changes) =>
  edit(health, ({ additionalStatus }) => ({ additionalStatus: { ...additionalStatus, ...changes } }));
const worn = (changes, plant) => ({ prepare: (device) => device.setHealth(changes), plant });
const unlogged = (log, when = () => true) =>
  around(
    setAlerts,
    ({ volatile }, input) =>
      () =>
        when(input) && Object.assign(volatile.logs[log], { records: [] }),
  );
/** Stores a threshold that is refused, as if it were taken. */
const stores = (name, key) =>
  tamper(setAlerts, ({ state: { volatile }, input, run }) => {
    if (run().returnCode === 0 || !input.change.includes(name)) return undefined;
    volatile.alerts = { ...volatile.alerts, enabled: [...volatile.alerts.enabled, name], [key]: input[key] };
    return reply('Success');
  });
const keeps = (field) =>
  aroundReset((state) => {
    const kept = state[field];
    return () => Object.assign(state, { [field]: kept });
  });

export default {
  'health.media-status': edit(health, () => ({ mediaStatus: 10 })),
  'health.level-codes': level({ temperature: 3 }),
  'health.life-used': edit(health, () => ({ lifeUsedPercent: 101 })),
  'health.life-level': worn({ lifeUsedPercent: 91 }, level({ lifeUsed: 'warning' })),
  'health.temperature-level': worn({ temperature: -10 }, level({ temperature: 'normal' })),
  'health.normal': level({ persistentErrors: 'warning' }),
  'health.warning-status': level({ lifeUsed: 'normal' }),
  'health.errors-level': worn({ correctedVolatileErrors: 3 }, level({ volatileErrors: 'normal' })),
  'health.normal-again': unlogged('info'),
  'health.errors-reset': worn({ correctedPersistentErrors: 5 }, keeps('health')),
  'alerts.life-critical': edit(getAlerts, () => ({ lifeUsedCritical: 101 })),
  'alerts.order': edit(getAlerts, () => ({ lifeUsedWarning: 90 })),
  'alerts.life-below': stores('life-used', 'lifeUsedWarning'),
  'alerts.heat-below': stores('over-temperature', 'overTemperatureWarning'),
  'alerts.cold-above': stores('under-temperature', 'underTemperatureWarning'),
  'alerts.at-threshold': editInput(setAlerts, (input) => ({
    ...input,
    overTemperatureWarning: input.overTemperatureWarning + Number(input.overTemperatureWarning === 35),
  })),
  'alerts.replaced': editInput(setAlerts, (input) => ({ ...input, persistentErrorsWarning: 100 })),
  'alerts.valid': edit(getAlerts, () => ({ enabled: ['life-used'] })),
  'alerts.only-named': editInput(setAlerts, (input) => ({ ...input, change: [...input.change, 'volatile-errors'] })),
  'alerts.disabled': tamper(setAlerts, ({ input }) => input.enable.length === 0 && reply('Success')),
  'alerts.at-once': unlogged('warning', ({ change }) => change.includes('under-temperature')),
  'alerts.each-time': around(
    setAlerts,
    ({ health: { additionalStatus }, volatile }) =>
      () =>
        additionalStatus.temperature === 'warning' && volatile.logs.warning.records.pop(),
  ),
  'alerts.off-is-quiet': editInput(setAlerts, (input) => ({ ...input, enable: input.change })),
  'alerts.unreached-is-quiet': around(
    setAlerts,
    ({ volatile }, { enable }) =>
      () =>
        enable.length > 0 && volatile.logs.warning.add({ kind: 'memory-module' }, 0n),
  ),
  'alerts.defaults': outlastsReset('alerts'),
  'shutdown.dirty': succeed(setShutdownState),
  'shutdown.clean': tamper(setShutdownState, ({ input }) => input.state === 'clean' && reply('Success')),
  'shutdown.counts-later': around(
    setShutdownState,
    (state) => () =>
      Object.assign(state, { health: { ...state.health, dirtyShutdowns: state.health.dirtyShutdowns + 1 } }),
  ),
  'shutdown.counted': keeps('health'),
  'shutdown.not-counted': aroundReset((state) => {
    state.dirty = true;
    return () => {};
  }),
  'shutdown.cleaned': keeps('dirty'),
};
