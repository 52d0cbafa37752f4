// What may be sent to real hardware, and how a failed system call is reported.
import { CxlError, errnoOf, messageOf } from '../base/error.js';
import { findCommand, nameOf } from '../mbox/catalogue.js';
import { type Access, exceeds } from '../mbox/command.js';
import type { MailboxTransport } from '../mbox/transport.js';

/** What every way of opening a real device takes. */
export interface GuardOptions {
  /**
   * The most that commands may do. Default: `'write'`, which refuses what cannot be taken back, and unknown opcodes.
   */
  readonly allow?: Access | undefined;
}

/** The mailbox of a real device. */
export interface HostTransport extends MailboxTransport {
  /** Waits for commands under way, then lets the device go. */
  close(): Promise<void>;
}

export function checkAllowed(opcode: number, allow: Access = 'write'): void {
  const access = findCommand(opcode)?.access ?? 'destructive';
  if (exceeds(access, allow)) {
    throw new CxlError(
      'EPERM',
      'host.not-allowed',
      `${nameOf(opcode)} may change real hardware, and was not sent. Open the device with allow: '${access}'.`,
    );
  }
}

/** A failed system call, with the way out for the usual ones. */
export function hostError(what: string, cause: unknown, ifMissing = ''): CxlError {
  const code = errnoOf(cause) ?? 'EIO';
  const hints: Record<string, string> = {
    EACCES: ' Run as root, if the file allows this at all.',
    EPERM: ' Run as root.',
    ENOENT: ifMissing && ` ${ifMissing}`,
  };
  // Node's message is "CODE: meaning, call 'path'".
  const meaning = /^E[A-Z0-9]+: ([^,]+)/.exec(messageOf(cause))?.[1] ?? messageOf(cause);
  return new CxlError(code, 'host.system-call', `${what}: ${meaning} (${code}).${hints[code] ?? ''}`, { cause });
}
