// What must be settled before one mailbox command is sent by hand.

import { hex } from '../base/format.js';
import { commands } from '../mbox/catalogue.js';
import { type Access, type Command, defineCommand } from '../mbox/command.js';
import { rest } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';

/** A command that someone wants to send. */
export interface Sending {
  readonly command: Command;
  /** What it does with its input, which can be less than the command's own `access`. */
  readonly access: Access;
  /** The device's name, for the question. */
  readonly device: string;
  /** Emulated hardware has nothing to lose. */
  readonly isReal: boolean;
  /** Whether someone is there to answer a question. */
  readonly canAsk: boolean;
}

export interface Precautions {
  /** It erases memory, so no decoder may be committed. This holds on emulated hardware too. */
  readonly needsIdleDevice: boolean;
  /** What its sender must agree to first. */
  readonly toConfirm: string | undefined;
}

const WIPES: readonly Command[] = [commands.sanitize, commands.secureErase];
const ERASURES: readonly Command[] = [...WIPES, commands.passphraseSecureErase, commands.mediaOperation];

/** A wipe may go on for hours, and so has no timeout. */
export const isWipe = (command: Command): boolean => WIPES.includes(command);

/** A script must agree to what is for good. A write that can lose something only asks a person. */
function toConfirm({ command: { name, canLose }, access, device, isReal, canAsk }: Sending): string | undefined {
  if (!isReal) return undefined;
  if (access === 'destructive') return `${name} changes ${device} for good`;
  return canLose && canAsk ? `${name} on ${device} can lose ${canLose}` : undefined;
}

export function precautionsFor(sending: Sending): Precautions {
  return {
    needsIdleDevice: ERASURES.includes(sending.command) && sending.access !== 'read',
    toConfirm: toConfirm(sending),
  };
}

/** An opcode that no catalogue has takes and gives plain bytes, and counts as destructive. */
export function unlistedCommand(opcode: number): Command {
  const bytes = struct({ data: rest });
  return defineCommand({ opcode, name: `Command ${hex(opcode, 4)}`, input: bytes, output: bytes });
}
