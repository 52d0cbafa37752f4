import { expect, it } from 'vitest';
import { commands as c } from '../../src/index.js';
import { bytes } from '../support/helpers.js';
import { bench } from './bench.js';

async function arm({ get, code }, alert, thresholds) {
  const config = await get(c.getAlertConfig);
  return code(c.setAlertConfig, { ...config, change: [alert, 'bit7'], enable: [alert], ...thresholds });
}

it('warns at once of a new threshold that is already met', async () => {
  const subject = bench();
  for (const overTemperatureWarning of [36, 35, 30])
    expect(await arm(subject, 'over-temperature', { overTemperatureWarning })).toBe('Success');
  const record = {
    type: 'temperature-change',
    health: { temperature: 35, additionalStatus: { temperature: 'warning' } },
  };
  expect(await subject.events('warning')).toMatchObject([record, record]);
});

it.each([
  [{ lifeUsedPercent: 75 }, { lifeUsed: 'warning' }, [1, 0]],
  [{ lifeUsedPercent: 90 }, { lifeUsed: 'warning' }, [1, 0]],
  [{ lifeUsedPercent: 91 }, { lifeUsed: 'critical' }, [0, 1]],
  [{ temperature: 94 }, { temperature: 'normal' }, [0, 0]],
  [{ temperature: 95 }, { temperature: 'critical' }, [0, 1]],
  [{ temperature: -10 }, { temperature: 'critical' }, [0, 1]],
  [{ lifeUsedPercent: 0xff, temperature: 0x7fff }, { lifeUsed: 'normal', temperature: 'normal' }, [0, 0]],
])('holds %o against the default thresholds', async (changes, levels, counts) => {
  const { device, get, events } = bench();
  device.setHealth(changes);
  device.setHealth(changes);
  expect((await get(c.getHealthInfo)).additionalStatus).toMatchObject(levels);
  expect([(await events('warning')).length, (await events('failure')).length]).toEqual(counts);
});

it('logs that the temperature is normal again, and leaves a given status alone', async () => {
  const { device, get, events } = bench();
  const { additionalStatus } = await get(c.getHealthInfo);
  for (const temperature of [99, 40]) device.setHealth({ temperature });
  expect(await events('info')).toMatchObject([{ type: 'temperature-change' }]);
  device.setHealth({ temperature: 99, additionalStatus });
  expect(await get(c.getHealthInfo)).toMatchObject({ temperature: 99, additionalStatus });
});

it('forgets corrected errors on reset, and lets the count of dirty shutdowns wrap', async () => {
  const subject = bench();
  const { device, get, code } = subject;
  await arm(subject, 'volatile-errors', { volatileErrorsWarning: 5 });
  device.setHealth({ correctedVolatileErrors: 5, correctedPersistentErrors: 6, dirtyShutdowns: 0xffffffff });
  expect((await get(c.getHealthInfo)).additionalStatus.volatileErrors).toBe('warning');
  expect(await code(c.setShutdownState, bytes('81'))).toBe('Success');
  device.reset();
  expect(await get(c.getHealthInfo)).toMatchObject({
    additionalStatus: { volatileErrors: 'normal' },
    correctedVolatileErrors: 0,
    correctedPersistentErrors: 0,
    dirtyShutdowns: 0,
  });
});

it('names a degraded capacity, and takes the bit by its number too', () => {
  const { output } = c.getHealthInfo;
  const health = output.decode(Uint8Array.of(8, ...new Uint8Array(17)));
  expect(health.healthStatus).toEqual(['capacity-degraded']);
  expect(output.encode({ ...health, healthStatus: ['bit3'] })[0]).toBe(8);
});
