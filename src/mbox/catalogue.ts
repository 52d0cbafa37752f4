import { hex } from '../base/format.js';
import type { Command } from './command.js';
import { capacityCommands } from './commands/capacity.js';
import { dynamicCapacityCommands } from './commands/dynamic-capacity.js';
import { eventCommands } from './commands/events.js';
import { featureCommands } from './commands/features.js';
import { firmwareCommands } from './commands/firmware.js';
import { healthCommands } from './commands/health.js';
import { informationCommands } from './commands/information.js';
import { logCommands } from './commands/logs.js';
import { maintenanceCommands } from './commands/maintenance.js';
import { poisonCommands } from './commands/poison.js';
import { securityCommands } from './commands/security.js';

/** Every command of the generic and memory-device sets, for `mailbox.run`. */
export const commands = {
  ...informationCommands,
  ...eventCommands,
  ...firmwareCommands,
  ...logCommands,
  ...featureCommands,
  ...maintenanceCommands,
  ...capacityCommands,
  ...healthCommands,
  ...poisonCommands,
  ...securityCommands,
  ...dynamicCapacityCommands,
} as const;

const BY_OPCODE = new Map<number, Command>(Object.values(commands).map((command) => [command.opcode, command]));

/** Makes a command set from a later layer known by its opcodes, in messages and captures. */
export function catalogued<T extends Readonly<Record<string, Command>>>(set: T): T {
  for (const command of Object.values(set)) BY_OPCODE.set(command.opcode, command);
  return set;
}

export function findCommand(opcode: number): Command | undefined {
  return BY_OPCODE.get(opcode);
}

export function nameOf(opcode: number): string {
  return findCommand(opcode)?.name ?? `opcode ${hex(opcode, 4)}`;
}
