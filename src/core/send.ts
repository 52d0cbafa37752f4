// Sends one command by hand, with the precautions of send-rules.ts.

import type { TaskOptions } from '../base/clock.js';
import type { Command } from '../mbox/command.js';
import { Mailbox } from '../mbox/mailbox.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { isWipe, precautionsFor, type Sending } from './send-rules.js';
import { checkNotMapped, wipeNotFollowed } from './wipe-rules.js';

export interface Permissions {
  /** Erase even if it is not known whether a region uses the device. */
  readonly force?: boolean | undefined;
  /** Rejects unless the sender agrees. */
  confirm(what: string): Promise<void>;
}

/** Refuses first, so that nobody is asked to agree to what will not be done. */
export async function clearToSend(
  sending: Sending,
  transport: MailboxTransport,
  { force, confirm }: Permissions,
): Promise<void> {
  const { needsIdleDevice, toConfirm } = precautionsFor(sending);
  if (needsIdleDevice) await checkNotMapped(sending.command.name, transport, force);
  if (toConfirm) await confirm(toConfirm);
}

/** Resolves with the decoded reply once the command has ended, even if it is a wipe. */
export async function runToEnd(
  transport: MailboxTransport,
  command: Command,
  input: unknown,
  options: TaskOptions,
): Promise<unknown> {
  const mailbox = new Mailbox(transport);
  if (!isWipe(command)) return mailbox.run(command, input, options);
  const { returnCode } = await mailbox.sendCmd({ opcode: command.opcode, ...options });
  if (returnCode === ReturnCode.BackgroundStarted && !transport.backgroundStatus) throw wipeNotFollowed(command.name);
  return mailbox.wipe;
}
