// What real devices have in common, and how a failed system call is reported.
import { CxlError, errnoOf, messageOf } from '../base/error.js';
import type { MailboxTransport } from '../mbox/transport.js';

/** The mailbox of a real device. */
export interface HostTransport extends MailboxTransport {
  /** Waits for commands under way, then lets the device go. */
  close(): Promise<void>;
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
