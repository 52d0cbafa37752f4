export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** Unlike `instanceof`, this also knows an array from another realm, as under Jest. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && 'BYTES_PER_ELEMENT' in value && value.BYTES_PER_ELEMENT === 1;
}

/** A view of exactly these bytes, even when they sit in a pooled buffer. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** A copy that is cut, or padded with zeros, to `length`. */
export function resized(bytes: Uint8Array, length: number): Uint8Array {
  const copy = new Uint8Array(length);
  copy.set(bytes.subarray(0, length));
  return copy;
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i]);
}

/** The sum of all bytes, modulo 256. An intact ACPI table or CDAT sums to 0. */
export function byteSum(bytes: Uint8Array): number {
  return bytes.reduce((sum, byte) => (sum + byte) & 0xff, 0);
}

/** One character a byte, which is how binary sysfs files travel as text. */
export function toLatin1(bytes: Uint8Array): string {
  let text = '';
  for (const byte of bytes) text += String.fromCharCode(byte);
  return text;
}

export function fromLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** Cuts `length` bytes from `start` at every multiple of `boundary`: each piece's address, offset and length. */
export function* pieces(start: bigint, length: number, boundary: number): Generator<[bigint, number, number]> {
  for (let done = 0; done < length; ) {
    const address = start + BigInt(done);
    const count = Math.min(length - done, boundary - Number(address % BigInt(boundary)));
    yield [address, done, count];
    done += count;
  }
}
