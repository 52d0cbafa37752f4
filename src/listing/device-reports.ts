// The parts of a listing that come from a device's mailbox.

import { keysOf } from '../base/collections.js';
import { commands } from '../mbox/catalogue.js';
import { NO_LIFE_USED } from '../mbox/commands/health.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { MEDIA_STATES } from '../observed/device.js';
import type { ListOptions } from './selection.js';
import type { Fields, Numbers } from './values.js';
import { numbersFor } from './values.js';

const ALERTS = {
  'life-used': 'life_used',
  'over-temperature': 'dev_over_temperature',
  'under-temperature': 'dev_under_temperature',
  'volatile-errors': 'corrected_volatile_mem_err',
  'persistent-errors': 'corrected_pmem_err',
} as const;

/** ndctl prints a temperature below 0 as its 16 bits. */
const degrees = (value: number): number => value & 0xffff;
/** It prints -EOPNOTSUPP for a life that the device does not measure. */
const NOT_MEASURED = -95;
const level = (value: string | number): string => (typeof value === 'string' ? value : 'unknown');

async function health(mailbox: Mailbox): Promise<Fields> {
  const { healthStatus, mediaStatus, additionalStatus: levels, ...counts } = await mailbox.run(commands.getHealthInfo);
  return {
    maintenance_needed: healthStatus.includes('maintenance-needed'),
    performance_degraded: healthStatus.includes('performance-degraded'),
    hw_replacement_needed: healthStatus.includes('replacement-needed'),
    ...Object.fromEntries(keysOf(MEDIA_STATES).map((state) => [`media_${MEDIA_STATES[state]}`, state === mediaStatus])),
    ext_life_used: level(levels.lifeUsed),
    ext_temperature: level(levels.temperature),
    ext_corrected_volatile: level(levels.volatileErrors),
    ext_corrected_persistent: level(levels.persistentErrors),
    life_used_percent: counts.lifeUsedPercent === NO_LIFE_USED ? NOT_MEASURED : counts.lifeUsedPercent,
    temperature: degrees(counts.temperature),
    dirty_shutdowns: counts.dirtyShutdowns,
    volatile_errors: counts.correctedVolatileErrors,
    pmem_errors: counts.correctedPersistentErrors,
  };
}

async function alertConfig(mailbox: Mailbox): Promise<Fields> {
  const config = await mailbox.run(commands.getAlertConfig);
  const flags = (suffix: string, set: readonly string[]): Fields =>
    Object.fromEntries(
      keysOf(ALERTS).map((alert) => [`${ALERTS[alert]}_prog_warn_threshold_${suffix}`, set.includes(alert)]),
    );
  return {
    ...flags('valid', config.enabled),
    ...flags('writable', config.programmable),
    life_used_crit_alert_threshold: config.lifeUsedCritical,
    life_used_prog_warn_threshold: config.lifeUsedWarning,
    dev_over_temperature_crit_alert_threshold: degrees(config.overTemperatureCritical),
    dev_under_temperature_crit_alert_threshold: degrees(config.underTemperatureCritical),
    dev_over_temperature_prog_warn_threshold: degrees(config.overTemperatureWarning),
    dev_under_temperature_prog_warn_threshold: degrees(config.underTemperatureWarning),
    corrected_volatile_mem_err_prog_warn_threshold: config.volatileErrorsWarning,
    corrected_pmem_err_prog_warn_threshold: config.persistentErrorsWarning,
  };
}

async function partition(mailbox: Mailbox, { size }: Numbers): Promise<Fields> {
  const identity = await mailbox.run(commands.identify);
  const split = identity.partitionAlignment > 0n ? await mailbox.run(commands.getPartitionInfo) : undefined;
  return {
    total_size: size(identity.totalCapacity),
    volatile_only_size: size(identity.volatileCapacity),
    persistent_only_size: size(identity.persistentCapacity),
    partition_alignment_size: size(identity.partitionAlignment),
    ...(split && {
      active_volatile_size: size(split.activeVolatile),
      active_persistent_size: size(split.activePersistent),
      next_volatile_size: size(split.nextVolatile),
      next_persistent_size: size(split.nextPersistent),
    }),
  };
}

async function firmware(mailbox: Mailbox, isUpdating: boolean): Promise<Fields> {
  const { slotCount, slots, capabilities, revisions } = await mailbox.run(commands.getFirmwareInfo);
  return {
    num_slots: slotCount,
    active_slot: slots.active,
    staged_slot: slots.staged > 0 && slots.staged <= slotCount ? slots.staged : undefined,
    online_activate_capable: capabilities.includes('online-activation'),
    // ndctl keeps the last byte for its NUL.
    ...Object.fromEntries(
      revisions.map((revision, index) => [`slot_${index + 1}_version`, revision.slice(0, 15) || undefined]),
    ),
    fw_update_in_progress: isUpdating,
  };
}

export type DeviceReports = Partial<Record<'health' | 'alert_config' | 'partition_info' | 'firmware', Fields>>;

/** A report that the device does not give is left out. */
export async function reportsOf(mailbox: Mailbox, options: ListOptions, isUpdating: boolean): Promise<DeviceReports> {
  const ifWanted = async (isWanted: boolean | undefined, ask: () => Promise<Fields>): Promise<Fields | undefined> =>
    isWanted ? ask().catch(() => undefined) : undefined;
  return {
    health: await ifWanted(options.health, () => health(mailbox)),
    alert_config: await ifWanted(options.alertConfig, () => alertConfig(mailbox)),
    partition_info: await ifWanted(options.partition, () => partition(mailbox, numbersFor(options.human))),
    firmware: await ifWanted(options.firmware, () => firmware(mailbox, isUpdating)),
  };
}
