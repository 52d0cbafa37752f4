// The mailbox columns of CXL 3.1 Tables 8-37 and 8-126.
import { commands as c } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import type { Identity } from '../mbox/commands/capacity.js';

export const FOR_ALL = {
  basics: [c.identify, c.getSupportedLogs, c.getLog],
  events: [c.getEventRecords, c.clearEventRecords, c.getEventInterruptPolicy, c.setEventInterruptPolicy],
  health: [c.getHealthInfo],
  alerts: [c.getAlertConfig, c.setAlertConfig],
} satisfies Record<string, Command[]>;

export const FOR_PERSISTENT = {
  labels: [c.getLsa, c.setLsa],
  shutdownState: [c.getShutdownState, c.setShutdownState],
  poison: [c.getPoisonList, c.getScanMediaCapabilities, c.scanMedia, c.getScanMediaResults],
} satisfies Record<string, Command[]>;

const FOR_FABRIC_DEVICES = Array.from({ length: 0x15 }, (_, index) => 0x4900 + index);

/** They serve MCTP and fabrics. */
export const PROHIBITED_OPCODES = [
  0x1,
  0x2,
  0x3,
  0x4,
  0x104,
  0x105,
  0x106,
  0x107,
  0x108,
  0x109,
  0x10a,
  ...FOR_FABRIC_DEVICES,
];

export const isAmong = (groups: Record<string, Command[]>, command: Command): boolean =>
  Object.values(groups).some((group) => group.includes(command));

/** Capacity that can be made persistent counts too. */
export function supportsPersistence(identity: Identity): boolean {
  const { totalCapacity, volatileCapacity, persistentCapacity, partitionAlignment } = identity;
  return persistentCapacity > 0n || (partitionAlignment > 0n && totalCapacity > volatileCapacity);
}
