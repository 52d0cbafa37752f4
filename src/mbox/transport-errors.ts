// What a transport threw or resolved to, turned into this library's terms.

import { isBytes } from '../base/bytes.js';
import { CxlError, errnoOf, messageOf } from '../base/error.js';
import { nameOf } from './catalogue.js';
import type { MailboxReply } from './transport.js';

export function transportError(opcode: number, cause: unknown): CxlError {
  if (cause instanceof CxlError) return cause;
  return new CxlError(
    errnoOf(cause) ?? 'ENXIO',
    'mbox.transport',
    `${nameOf(opcode)} got no answer: ${messageOf(cause)}`,
    { cause },
  );
}

/** A transport is the user's code, and may resolve to anything. */
export function checkReplyShape(opcode: number, reply: MailboxReply | undefined): MailboxReply {
  if (!reply || !Number.isInteger(reply.returnCode) || !isBytes(reply.payload)) {
    throw new CxlError(
      'EPROTO',
      'mbox.bad-transport',
      `the transport answered ${nameOf(opcode)} without a numeric returnCode and a Uint8Array payload`,
    );
  }
  return reply;
}
