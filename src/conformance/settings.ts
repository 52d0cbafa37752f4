// How a setting that a rule has changed is put back.

import { sameBytes } from '../base/bytes.js';
import { nanoseconds } from '../base/clock.js';
import { commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import type { Probe } from './probe.js';
import type { Restore } from './restore.js';
import { expect } from './verdict.js';

const { getTimestamp, setTimestamp, getEventInterruptPolicy, setEventInterruptPolicy } = commands;

/** A device may keep coarse time, so two readings this close count as the same. */
const TIME_TOLERANCE = 60_000_000_000n;

export const isNear = (a: bigint, b: bigint): boolean => a - b < TIME_TOLERANCE && b - a < TIME_TOLERANCE;

/** Runs `work`, which sends `command`, and then `restore`. A device that will not go back fails the rule. */
export async function tryOut(
  probe: Probe,
  command: Command,
  work: () => Promise<void>,
  restore: Restore,
): Promise<void> {
  const weight = await probe.weightOf(command);
  await probe.restoring(work, [restore]);
  probe.last = undefined;
  expect(probe.leftChanged.length === 0, `${command.name} to take the old value again`, 'it does not', weight);
}

/** Reads the timestamp, and gives the way back to it. One that was never set reads 0, and is set to 0. */
export async function saveTimestamp(probe: Probe): Promise<{ timestamp: bigint; restore: Restore }> {
  const { timestamp } = await probe.get(getTimestamp);
  const start = nanoseconds(probe.clock);
  const due = (): bigint => timestamp && BigInt.asUintN(64, timestamp + nanoseconds(probe.clock) - start);
  const restore: Restore = {
    what: 'the timestamp',
    put: () => probe.bytes(setTimestamp, { timestamp: due() }),
    isBack: async () => isNear((await probe.get(getTimestamp)).timestamp, due()),
  };
  return { timestamp, restore };
}

/** `reply` is the whole old policy, with the setting for dynamic capacity that Linux's four bytes clear. */
export const restorePolicy = (probe: Probe, reply: Uint8Array): Restore => ({
  what: 'the event interrupt policy',
  put: () => probe.bytes(setEventInterruptPolicy, getEventInterruptPolicy.output.decode(reply)),
  isBack: async () => sameBytes(await probe.bytes(getEventInterruptPolicy), reply),
});
