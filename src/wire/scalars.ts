import { fromLatin1, isBytes, resized, toLatin1 } from '../base/bytes.js';
import { fromHex, quote, toHex } from '../base/format.js';
import { trySize, U64_MAX } from '../base/size.js';
import { isRecord } from '../base/text.js';
import { keyCheck } from './keys.js';
import type { Layout } from './layout.js';
import { type Input, layoutOf, Misfit, type Output } from './schema.js';

export function misfit(wanted: string, value: unknown): Misfit {
  return new Misfit(
    value === undefined ? `is missing; it must be ${wanted}` : `must be ${wanted}, not ${quote(value)}`,
  );
}

function integer(
  size: number,
  min: number,
  read: (input: Input) => number,
  write: (output: Output, value: number) => void,
): Layout<number> {
  const max = min + 2 ** (8 * size) - 1;
  return layoutOf({
    size,
    describe: () => ({ kind: 'number', ...(min < 0 && { signed: true }) }),
    read,
    write(output, value) {
      if (typeof value !== 'number' || !Number.isInteger(value) || value < min || value > max) {
        throw misfit(`a whole number from ${min} to ${max}`, value);
      }
      write(output, value);
    },
    coerce(value) {
      const parsed = typeof value === 'string' && /^-\d+$/.test(value) ? value : trySize(value);
      return parsed === undefined ? value : Number(parsed);
    },
  });
}

/** An unsigned byte. */
export const u8 = integer(
  1,
  0,
  (input) => input.readUint8(),
  (output, value) => output.writeUint8(value),
);
/** An unsigned 16-bit number. */
export const u16 = integer(
  2,
  0,
  (input) => input.readUint16(),
  (output, value) => output.writeUint16(value),
);
/** A signed 16-bit number. */
export const i16 = integer(
  2,
  -0x8000,
  (input) => input.readInt16(),
  (output, value) => output.writeInt16(value),
);
/** An unsigned 32-bit number. */
export const u32 = integer(
  4,
  0,
  (input) => input.readUint32(),
  (output, value) => output.writeUint32(value),
);

/** An unsigned 24-bit number. */
export const u24 = integer(
  3,
  0,
  (input) => input.readUint16() | (input.readUint8() << 16),
  (output, value) => {
    output.writeUint16(value & 0xffff);
    output.writeUint8(value >>> 16);
  },
);

/** An unsigned 64-bit `bigint`. */
export const u64: Layout<bigint> = layoutOf({
  size: 8,
  describe: () => ({ kind: 'number' }),
  read: (input) => input.dataView.getBigUint64(input.take(8), true),
  write(output, value) {
    if (typeof value !== 'bigint' || value < 0n || value > U64_MAX) throw misfit('a bigint of up to 64 bits', value);
    output.dataView.setBigUint64(output.byteOffset, value, true);
    output.skipBytes(8);
  },
  coerce: (value) => trySize(value),
});

const coerceBytes = (value: unknown): unknown =>
  typeof value === 'string' ? fromHex(value.replace(/^0x/i, '')) : value;

/** Exactly `size` bytes. Errors never show them, since they may be a passphrase. */
export function bytes(size: number): Layout<Uint8Array> {
  return layoutOf({
    size,
    read: (input) => input.data.slice(input.take(size), input.byteOffset),
    write(output, value) {
      if (!isBytes(value) || value.length !== size) throw new Misfit(`must be exactly ${size} bytes, in a Uint8Array`);
      output.put(value);
    },
    coerce: coerceBytes,
  });
}

/** All the bytes that remain. */
export const rest: Layout<Uint8Array> = layoutOf<Uint8Array>({
  size: 0,
  maxSize: Infinity,
  read: (input) => input.data.slice(input.take(input.remaining)),
  write(output, value) {
    if (!isBytes(value)) throw new Misfit('must be bytes, in a Uint8Array');
    output.put(value);
  },
  sizeOf: (value) => (isBytes(value) ? value.length : 0),
  coerce: coerceBytes,
});

const MAX_ARGUMENTS = 4096;

/** Text of up to `size` characters, one a byte, padded with NULs. */
export function text(size: number): Layout<string> {
  return layoutOf({
    size,
    describe: () => ({ kind: 'text' }),
    read(input) {
      const { data } = input;
      const codes: number[] = [];
      for (let i = input.take(size), end = i + size; i < end && data[i]; i++) codes.push(data[i] as number);
      // One call makes one flat string, where adding up would make a chain of them.
      return size <= MAX_ARGUMENTS ? String.fromCharCode(...codes) : toLatin1(Uint8Array.from(codes));
    },
    write(output, value) {
      if (typeof value !== 'string' || value.length > size || /[\0\u0100-\uffff]/.test(value)) {
        throw misfit(`text of up to ${size} one-byte characters`, value);
      }
      output.put(resized(fromLatin1(value), size));
    },
  });
}

export const NIL_UUID = '00000000-0000-0000-0000-000000000000';

export function isUuid(value: unknown): value is string {
  return typeof value === 'string' && /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(value);
}

let latest = { words: [0, 0, 0, 0], text: NIL_UUID };

/** A UUID, in lower case with dashes. Its bytes are in the order written. */
export const uuid: Layout<string> = layoutOf({
  size: 16,
  describe: () => ({ kind: 'uuid' }),
  read(input) {
    const at = input.take(16);
    const { dataView: view } = input;
    // Records come in runs of one kind, so the latest is kept.
    if (!latest.words.every((word, i) => word === view.getInt32(at + 4 * i))) {
      const part = (from: number, to: number): string => toHex(input.data, at + from, at + to);
      latest = {
        words: latest.words.map((_, i) => view.getInt32(at + 4 * i)),
        text: `${part(0, 4)}-${part(4, 6)}-${part(6, 8)}-${part(8, 10)}-${part(10, 16)}`,
      };
    }
    return latest.text;
  },
  write(output, value) {
    if (!isUuid(value)) throw misfit('a UUID', value);
    output.put(fromHex(value.replaceAll('-', '')) as Uint8Array);
  },
});

/** `size` bytes that are written as zeros and not read. Give the field a name that starts with `_`. */
export function reserved(size: number): Layout<undefined> {
  return layoutOf({
    size,
    describe: () => ({ kind: 'reserved' }),
    read: (input) => void input.take(size),
    write: (output) => output.skipBytes(size),
  });
}

/** A field that takes no bytes and always holds `value`, to tell the members of a union apart. */
export function constant<const T>(value: T): Layout<T> {
  return layoutOf({ size: 0, describe: () => ({ kind: 'constant', value }), read: () => value, write: () => {} });
}

const checkNoKeys = keyCheck([]);

/** No bytes at all. */
export const nothing: Layout<undefined> = layoutOf({
  size: 0,
  describe: () => ({ kind: 'struct', fields: [] }),
  read: () => undefined,
  write(_, value) {
    if (isRecord(value) && !isBytes(value)) checkNoKeys(value);
  },
});
