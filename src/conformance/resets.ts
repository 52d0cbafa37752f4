// What a power cycle must not be allowed to do, and what is put back after one.
import { commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { describeTrouble } from './blame.js';
import type { Probe } from './probe.js';
import type { Restore } from './restore.js';
import { restorePolicy, saveTimestamp } from './settings.js';

const {
  getFirmwareInfo,
  getPartitionInfo,
  getSecurityState,
  getTimestamp,
  setTimestamp,
  getEventInterruptPolicy,
  setEventInterruptPolicy,
} = commands;

/** Other rules report a command that does not work, so here that only means that there is nothing to read. */
async function ifReadable<T>(probe: Probe, needed: readonly Command[], read: () => Promise<T>): Promise<T[]> {
  try {
    await probe.needs(...needed);
    return [await read()];
  } catch (error) {
    describeTrouble(error);
    return [];
  }
}

/** What the device's owner has prepared for the next power cycle. */
async function pendingChange(probe: Probe): Promise<string | undefined> {
  const [security] = await ifReadable(probe, [getSecurityState], () => probe.get(getSecurityState));
  if (security?.state.includes('user-passphrase-set') && !security.state.includes('locked')) return 'lock the device';
  const [firmware] = await ifReadable(probe, [getFirmwareInfo], () => probe.get(getFirmwareInfo));
  if (firmware?.slots.staged && firmware.slots.staged !== firmware.slots.active && !probe.firmwareImage)
    return 'activate the firmware that is staged';
  const [split] = await ifReadable(probe, [getPartitionInfo], () => probe.get(getPartitionInfo));
  const isPending =
    split && split.nextVolatile + split.nextPersistent > 0n && split.nextVolatile !== split.activeVolatile;
  return isPending ? 'repartition the device' : undefined;
}

/** Forbids resets that would bring a pending change about. Gives the way back to what a driver sets up at its probe. */
export async function prepareResets(probe: Probe): Promise<Restore[]> {
  const pending = await pendingChange(probe);
  if (pending) {
    probe.whyNoReset = `it needs a reset, which would ${pending}`;
    return [];
  }
  const clocks = await ifReadable(probe, [getTimestamp, setTimestamp], () => saveTimestamp(probe));
  const policies = await ifReadable(probe, [getEventInterruptPolicy, setEventInterruptPolicy], () =>
    probe.bytes(getEventInterruptPolicy),
  );
  return [
    ...clocks.flatMap(({ timestamp, restore }) => (timestamp ? [restore] : [])),
    ...policies.map((policy) => restorePolicy(probe, policy)),
  ];
}
