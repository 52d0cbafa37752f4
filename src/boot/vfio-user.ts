// The server's side of vfio-user, for a device that has nothing but BARs.

import type { Duplex } from 'node:stream';
import { concat, fromLatin1, NO_BYTES } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { highWord, lowWord } from '../wire/registers.js';
import { u32 } from '../wire/scalars.js';

const HEADER = 16;
/** The most that one access may carry. A processor's have at most 8 bytes, and QEMU reads config space whole. */
export const MAX_TRANSFER = 4096;
const MAX_MESSAGE = HEADER + 16 + MAX_TRANSFER;

const Request = {
  version: 1,
  dmaMap: 2,
  dmaUnmap: 3,
  deviceInfo: 4,
  regionInfo: 5,
  irqInfo: 7,
  setIrqs: 8,
  read: 9,
  write: 10,
  reset: 13,
} as const;
const Flag = { reply: 1, noReply: 0x10, error: 0x20 } as const;
const EINVAL = 22;
const [REGION_COUNT, IRQ_COUNT] = [9, 5];
/** A PCI device that can be reset, and a region that can be read and written. */
const [DEVICE_FLAGS, REGION_FLAGS] = [3, 3];

/** A BAR, or config space. */
export interface DeviceRegion {
  readonly size: bigint;
  read(offset: bigint, length: number): Uint8Array;
  write(offset: bigint, bytes: Uint8Array): void;
}

type Regions = ReadonlyMap<number, DeviceRegion>;

const words = (...values: number[]): Uint8Array => concat(values.map((value) => u32.encode(value)));

function access(regions: Regions, body: Buffer, isWrite: boolean): Uint8Array | undefined {
  const [offset, region, count] = [body.readBigUInt64LE(0), regions.get(body.readUInt32LE(8)), body.readUInt32LE(12)];
  const [head, data] = [body.subarray(0, 16), body.subarray(16)];
  if (!region || count > MAX_TRANSFER || offset + BigInt(count) > region.size) return undefined;
  if (!isWrite) return Buffer.concat([head, region.read(offset, count)]);
  if (data.length !== count) return undefined;
  region.write(offset, data);
  return head;
}

/** The body of the reply. Undefined refuses the request. */
function answer(regions: Regions, request: number, body: Buffer): Uint8Array | undefined {
  if (request === Request.version) {
    // QEMU sends a file descriptor with each DMA map of shared memory. Node drops it, and nothing here needs it.
    const capabilities = { max_msg_fds: 8, max_data_xfer_size: MAX_TRANSFER };
    return concat([words(0), fromLatin1(`${JSON.stringify({ capabilities })}\0`)]);
  }
  if (request === Request.dmaMap || request === Request.setIrqs || request === Request.reset) return NO_BYTES;
  if (request === Request.dmaUnmap) return body;
  if (request === Request.deviceInfo) return words(16, DEVICE_FLAGS, REGION_COUNT, IRQ_COUNT);
  if (body.length < 16) return undefined;
  if (request === Request.read || request === Request.write) return access(regions, body, request === Request.write);
  const index = body.readUInt32LE(8);
  const size = regions.get(index)?.size ?? 0n;
  if (request === Request.regionInfo)
    return words(32, size ? REGION_FLAGS : 0, index, 0, lowWord(size), highWord(size), 0, 0);
  return request === Request.irqInfo ? words(16, 0, index, 0) : undefined;
}

function replyTo(message: Buffer, body: Uint8Array | undefined): Buffer {
  const reply = Buffer.concat([message.subarray(0, HEADER), body ?? NO_BYTES]);
  reply.writeUInt32LE(reply.length, 4);
  reply.writeUInt32LE(Flag.reply | (body ? 0 : Flag.error), 8);
  reply.writeUInt32LE(body ? 0 : EINVAL, 12);
  return reply;
}

/** Answers one client. A message of an impossible length, or a region that throws, destroys the connection. */
export function serve(connection: Duplex, regions: Regions): void {
  let pending: Buffer = Buffer.alloc(0);
  const take = (): Buffer | undefined => {
    const size = pending.length < HEADER ? HEADER : pending.readUInt32LE(4);
    if (size < HEADER || size > MAX_MESSAGE)
      throw new CxlError(
        'EPROTO',
        'boot.protocol',
        `a vfio-user message claims ${size} bytes, and ${HEADER} to ${MAX_MESSAGE} are accepted`,
      );
    if (pending.length < size) return undefined;
    const message = pending.subarray(0, size);
    pending = pending.subarray(size);
    return message;
  };
  connection.on('data', (chunk: Buffer) => {
    pending = pending.length > 0 ? Buffer.concat([pending, chunk]) : chunk;
    try {
      for (let message = take(); message; message = take()) {
        const body = answer(regions, message.readUInt16LE(2), message.subarray(HEADER));
        if (!(message.readUInt32LE(8) & Flag.noReply)) connection.write(replyTo(message, body));
      }
    } catch (error) {
      connection.destroy(error instanceof Error ? error : new Error(String(error)));
    }
  });
}
