// When a device's memory may be wiped.

import { CxlError } from '../base/error.js';
import type { MailboxTransport } from '../mbox/transport.js';

/** `committedCount` is undefined for a device with no endpoint, whose decoders nobody can vouch for. */
export function checkWipeAllowed(name: string, committedCount: number | undefined): void {
  if (committedCount === undefined) {
    throw new CxlError(
      'EBUSY',
      'security.no-endpoint',
      `${name} needs the device's endpoint, to be sure that no decoder is committed. Bind it to cxl_mem first.`,
    );
  }
  if (committedCount > 0) {
    throw new CxlError(
      'EBUSY',
      'security.decoders-committed',
      `${name} is refused while ${committedCount} of the device's decoders are committed. Destroy its regions first.`,
    );
  }
}

/** The same, by what the transport can read. A device that no operating system drives is its caller's to wipe. */
export async function checkNotMapped(name: string, transport: MailboxTransport, force = false): Promise<void> {
  const count = await transport.committedDecoders?.();
  if (count === undefined && transport.managed && !force) {
    throw new CxlError(
      'EBUSY',
      'security.decoders-unknown',
      `${name} is refused: an operating system drives this device, and it is not known whether a region uses it. If none does, use force (--force).`,
    );
  }
  checkWipeAllowed(name, count ?? 0);
}

export function wipeNotFollowed(name: string): CxlError {
  return new CxlError(
    'EINPROGRESS',
    'security.wipe-unfollowed',
    `${name} has begun, and its end cannot be seen: its background status register cannot be read from here, and the device does not list Background Operation Status. Do not use the device until it has ended.`,
  );
}
