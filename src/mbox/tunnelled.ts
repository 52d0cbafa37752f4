// Looks inside a Tunnel Management Command, for those who must know what it carries. src/fabric builds one.

import { viewOf } from '../base/bytes.js';
import type { MailboxRequest } from './transport.js';

export const TUNNEL_OPCODE = 0x5300;
/** The tunnel's own header, and that of the CCI message. */
export const TUNNEL_HEADER_SIZE = 16;
const OPCODE_OFFSET = 7;

export type Carried = Pick<MailboxRequest, 'opcode' | 'payload'>;

/** The command at the far end of all the tunnels that a request goes through. Its payload is the end of the request's. */
export function innermost(request: Carried): Carried {
  let { opcode, payload } = request;
  while (opcode === TUNNEL_OPCODE && payload.length >= TUNNEL_HEADER_SIZE) {
    opcode = viewOf(payload).getUint16(OPCODE_OFFSET, true);
    payload = payload.subarray(TUNNEL_HEADER_SIZE);
  }
  return { opcode, payload };
}
