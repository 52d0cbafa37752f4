import { catalogued, commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { capacityManagementCommands } from './commands/capacity.js';
import { logicalDeviceCommands } from './commands/logical-devices.js';
import { switchCommands } from './commands/switch.js';

/** Every fabric-manager command, for `mailbox.run`. */
export const fabricCommands = catalogued({
  ...switchCommands,
  ...logicalDeviceCommands,
  ...capacityManagementCommands,
} as const);

/** The fabric manager's commands and the device's, by their keys. */
export const ALL_COMMANDS: Readonly<Record<string, Command>> = { ...commands, ...fabricCommands };
