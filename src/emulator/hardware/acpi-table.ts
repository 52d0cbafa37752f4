import { byteSum, concat, fromLatin1, resized, viewOf } from '../../base/bytes.js';

const HEADER_SIZE = 36;
const [LENGTH, CHECKSUM] = [4, 9];

/** Puts an ACPI table's header, with its length and checksum, before `parts`. */
export function acpiTable(
  signature: string,
  revision: number,
  parts: readonly Uint8Array[],
  oem = 'CXLEMU',
): Uint8Array {
  const header = fromLatin1(`${signature}\0\0\0\0${String.fromCharCode(revision)}\0${oem}`);
  const table = concat([resized(header, HEADER_SIZE), ...parts]);
  viewOf(table).setUint32(LENGTH, table.length, true);
  table[CHECKSUM] = -byteSum(table);
  return table;
}
