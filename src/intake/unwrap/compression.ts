// Unpacks gzip and xz, and tells the formats that are not unpacked here.

import { toLatin1 } from '../../base/bytes.js';
import { messageOf } from '../../base/error.js';
import { type Chunks, through, tolerant } from './streams.js';

const startsWith = (head: Uint8Array, magic: string): boolean => toLatin1(head.subarray(0, magic.length)) === magic;

export type Compression = 'gzip' | 'xz';

export const compressionOf = (head: Uint8Array): Compression | undefined =>
  startsWith(head, '\x1f\x8b\x08') ? 'gzip' : startsWith(head, '\xfd7zXZ\0') ? 'xz' : undefined;

const CLOSED = [
  { magic: 'PK\x03\x04', what: 'a zip archive; unpack it, and give the folder' },
  { magic: '7z\xbc\xaf', what: 'a 7z archive; unpack it, and give the folder' },
  { magic: '\x28\xb5\x2f\xfd', what: 'packed with zstd; unpack it with zstd -d' },
  { magic: 'BZh9', what: 'packed with bzip2; unpack it with bunzip2' },
  { magic: 'LPKSHHRH', what: "a journal's own file; give the output of journalctl --file" },
  { magic: '\x89PNG', what: 'a picture; give the text itself' },
  { magic: '\xff\xd8\xff', what: 'a picture; give the text itself' },
  { magic: '%PDF-', what: 'a PDF; give the text itself' },
];

/** Ends the sentence "it is …". */
export const closedFormatOf = (head: Uint8Array): string | undefined =>
  CLOSED.find(({ magic }) => startsWith(head, magic))?.what;

const fromGzip = (source: Chunks): Chunks => through<Uint8Array>(source, new DecompressionStream('gzip'));

/** Of a file that is `cut`, what came out is right. Of one that is `corrupt`, any of it may be wrong. */
export type Damage = 'cut' | 'corrupt';

/** zlib's Z_BUF_ERROR and xz's XZ_BUF_ERROR, and what browsers say instead. */
const ENDS_EARLY = /unexpected end|truncated|code 8$/i;

/** Ends early where the data is damaged, and then calls `onDamage`. */
export async function* unpacked(source: Chunks, compression: Compression, onDamage: (how: Damage) => void): Chunks {
  const decode = compression === 'xz' ? (await import('./xz.js')).fromXz : fromGzip;
  yield* tolerant(source, decode, (error) =>
    onDamage(ENDS_EARLY.test(`${Object(error).cause} ${messageOf(error)}`) ? 'cut' : 'corrupt'),
  );
}
