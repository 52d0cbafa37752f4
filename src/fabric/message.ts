// The CCI message format: CXL 3.2 §7.6.3.

import { concat, NO_BYTES } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { nameOf } from '../mbox/catalogue.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { bits } from '../wire/named-values.js';
import { reserved, u8, u16, u24 } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';

const header = struct({
  category: u8,
  tag: u8,
  _reserved: reserved(1),
  opcode: u16,
  size: bits(u24, { length: 21, reserved: 2, background: 1 }),
  returnCode: u16,
  _vendorStatus: reserved(2),
});

export const MESSAGE_HEADER_SIZE = header.size;
const CATEGORY_MASK = 0xf;

export interface CciMessage {
  readonly isResponse: boolean;
  readonly tag: number;
  readonly opcode: number;
  readonly returnCode: number;
  readonly payload: Uint8Array;
}

export function encodeMessage({ isResponse, tag, opcode, returnCode, payload }: CciMessage): Uint8Array {
  const background = Number(returnCode === ReturnCode.BackgroundStarted);
  const size = { length: payload.length, reserved: 0, background };
  return concat([header.encode({ category: Number(isResponse), tag, opcode, size, returnCode }), payload]);
}

/** Bytes after the payload are padding. */
export function decodeMessage(bytes: Uint8Array): CciMessage {
  const malformed = (problem: string): CxlError => new CxlError('EPROTO', 'cci.malformed', `a CCI message ${problem}`);
  if (bytes.length < header.size)
    throw malformed(`has ${bytes.length} bytes, and its header alone needs ${header.size}`);
  const { category, tag, opcode, size, returnCode } = header.decode(bytes);
  const payload = Uint8Array.from(bytes.subarray(header.size, header.size + size.length));
  if ((category & CATEGORY_MASK) > 1) throw malformed(`is of the reserved category ${category & CATEGORY_MASK}`);
  if (payload.length < size.length)
    throw malformed(`for ${nameOf(opcode)} counts ${size.length} bytes of payload, and holds ${payload.length}`);
  return { isResponse: (category & CATEGORY_MASK) === 1, tag, opcode, returnCode, payload };
}

export const answers = (reply: CciMessage, request: CciMessage): boolean =>
  reply.isResponse && reply.tag === request.tag && reply.opcode === request.opcode;

/** The component's side: runs a request on `target`, and makes the response. */
export async function respondTo(request: CciMessage, target: MailboxTransport): Promise<CciMessage> {
  const { opcode, payload } = request;
  const reply =
    payload.length > target.payloadSize
      ? { returnCode: ReturnCode.InvalidPayloadLength, payload: NO_BYTES }
      : await target.send({ opcode, payload, sizeOut: target.payloadSize });
  return { ...request, ...reply, isResponse: true };
}
