// The health, alerts, poison and dax devices in `cxl list` and `daxctl list`.

import { hex } from '../../base/format.js';
import { NO_LIFE_USED, NO_TEMPERATURE } from '../../mbox/commands/health.js';
import { numberOf } from '../evidence.js';
import type { DaxDevice, DeviceReport, PastedEvent } from '../observations.js';
import type { Fields } from './json-fields.js';

const ALARM = /^(maintenance_needed|performance_degraded|hw_replacement_needed|media_(?!normal)\w+)$/;
const THRESHOLDS = {
  dev_over_temperature_crit_alert_threshold: 'critical above',
  dev_over_temperature_prog_warn_threshold: 'warning above',
  dev_under_temperature_prog_warn_threshold: 'warning below',
  dev_under_temperature_crit_alert_threshold: 'critical below',
};
/** libcxl gives -EOPNOTSUPP for a value that is not implemented, and some releases print that. */
const UNSUPPORTED = -95;

/** ndctl prints 16 bits of two's complement as if they had no sign. */
function celsius(value: number): string {
  const signed = (value << 16) >> 16;
  return signed === NO_TEMPERATURE ? 'not implemented' : `${signed} °C`;
}

export function readReport(memdev: Fields): DeviceReport | undefined {
  const [health, alerts] = [memdev.object('health'), memdev.object('alert_config')];
  if (!health && !alerts) return undefined;
  const [life, temperature] = [health?.number('life_used_percent'), health?.number('temperature')];
  const readings = [
    life !== undefined && `life used ${life === UNSUPPORTED || life === NO_LIFE_USED ? 'not implemented' : `${life}%`}`,
    temperature !== undefined &&
      `temperature ${temperature === UNSUPPORTED ? 'not implemented' : celsius(temperature)}`,
    ...Object.entries(THRESHOLDS).map(([key, words]) => {
      const value = alerts?.number(key);
      return value !== undefined && alerts?.values[`${key}_valid`] !== false && `${words} ${celsius(value)}`;
    }),
  ];
  const alarms = Object.entries(health?.values ?? {}).flatMap(([key, value]) => {
    if (value === true && ALARM.test(key)) return [key];
    return key.startsWith('ext_') && (value === 'warning' || value === 'critical') ? [`${key.slice(4)}_${value}`] : [];
  });
  return { alarms, readings: readings.filter((each) => each !== false) };
}

/** Below a device an offset is a DPA. Below a region it counts from the region's start. */
export function readPoison(owner: Fields, memdev: string | undefined): PastedEvent[] {
  const start = owner.bigint('resource');
  return owner.list('media_errors').map((error) => {
    const [offset, source] = [error.bigint('offset'), error.text('source')];
    const inRegion = !memdev && offset !== undefined;
    return {
      kind: 'poison',
      memdev: memdev ?? error.text('memdev'),
      region: owner.text('region') ?? error.text('region'),
      dpa: error.bigint('dpa') ?? (memdev ? offset : undefined),
      hpa: inRegion && start !== undefined ? start + offset : undefined,
      length: error.bigint('length'),
      details: [...(inRegion ? [`offset ${hex(offset)}`] : []), ...(source ? [`source ${source.toLowerCase()}`] : [])],
    };
  });
}

/** Linux numbers a CXL region's dax devices after it. */
export function readDax(device: Fields, name: string, region = `region${numberOf(name)}`): DaxDevice {
  return {
    region,
    mode: device.text('mode'),
    isDisabled: device.text('state') === 'disabled',
    onlineBlocks: device.number('online_memblocks'),
    totalBlocks: device.number('total_memblocks'),
  };
}
