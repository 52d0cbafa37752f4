// Finds the switches of a platform that take a fabric manager's commands.

import { checkImplements } from '../base/arguments.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { DoorbellMailbox } from '../pci/doorbell.js';
import { findRegisterBlock, readConfig } from '../pci/function.js';
import type { Fork } from '../pci/hierarchy.js';
import { scanHostBridge } from '../pci/hierarchy.js';
import type { Platform } from '../pci/platform.js';
import { findDeviceRegisters, SWITCH_MAILBOX_CLASS } from '../pci/register-maps.js';

/** The mailbox of a switch. */
export interface SwitchMailbox {
  /** The PCI address of the mailbox's function. */
  readonly address: string;
  readonly transport: MailboxTransport;
}

const withForksBelow = (fork: Fork): Fork[] => [
  fork,
  ...fork.dports.flatMap(({ forks }) => forks.flatMap(withForksBelow)),
];

/** The switches that have a mailbox beside their upstream port, depth first. */
export async function findSwitches(platform: Platform): Promise<SwitchMailbox[]> {
  checkImplements(platform, 'the platform', 'a Platform, such as an EmulatedMachine', 'cedt');
  const found: SwitchMailbox[] = [];
  for (const bridge of await platform.hostBridges()) {
    for (const { mailbox: fn } of withForksBelow(await scanHostBridge(platform, bridge))) {
      const block = fn && (await findRegisterBlock(fn, await readConfig(fn), 'memdev'));
      if (!block) continue;
      const transport = await DoorbellMailbox.open(await findDeviceRegisters(block, SWITCH_MAILBOX_CLASS), fn.clock);
      found.push({ address: fn.name, transport });
    }
  }
  return found;
}
