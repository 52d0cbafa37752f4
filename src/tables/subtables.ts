// tables: the tables in which firmware describes CXL hardware.
// Start here, with the walk that they share, and then read cedt.ts.
import { byteSum, viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { checkLength } from '../base/text.js';

export const MAX_TABLE_BYTES = 1 << 20;
export const SUBTABLE_HEADER = 4;

/** A subtable of a type that this library does not read. */
export interface UnknownSubtable {
  readonly type: number;
  readonly offset: number;
  readonly length: number;
}

export interface TableShape {
  readonly name: string;
  readonly headerSize: number;
  /** Where the header holds the table's length. */
  readonly lengthOffset: number;
}

/** Takes the bytes after a subtable's header. It throws a `CxlError` for a subtable that it cannot use. */
export type SubtableReader = (body: Uint8Array, report: (problem: string) => void) => void;

/** Walks the type-and-length records that make up both the CEDT and the CDAT. */
export function walkSubtables(
  bytes: Uint8Array,
  { name, headerSize, lengthOffset }: TableShape,
  readers: Readonly<Record<number, SubtableReader>>,
): { unknown: UnknownSubtable[]; problems: string[] } {
  checkLength(bytes.length, MAX_TABLE_BYTES, `the ${name}`);
  const view = viewOf(bytes);
  const end = bytes.length < headerSize ? headerSize : view.getUint32(lengthOffset, true);
  if (end < headerSize || end > bytes.length) {
    throw new CxlError(
      'EINVAL',
      'table.length',
      `the ${name} has ${bytes.length} bytes, but calls for ${end} with a header of ${headerSize}. It is cut short, or is no ${name}.`,
    );
  }
  const unknown: UnknownSubtable[] = [];
  const problems = byteSum(bytes.subarray(0, end)) === 0 ? [] : ['the checksum is wrong'];
  for (let offset = headerSize; offset < end; ) {
    const type = view.getUint8(offset);
    const where = `subtable type ${type} at ${hex(offset)}`;
    const length = offset + SUBTABLE_HEADER <= end ? view.getUint16(offset + 2, true) : 0;
    if (length < SUBTABLE_HEADER || offset + length > end) {
      problems.push(`${where} has length ${length} with ${end - offset} bytes left; the rest is not read`);
      break;
    }
    try {
      const read = readers[type];
      if (read)
        read(bytes.subarray(offset + SUBTABLE_HEADER, offset + length), (problem) =>
          problems.push(`${where}: ${problem}`),
        );
      else unknown.push({ type, offset, length });
    } catch (error) {
      if (!(error instanceof CxlError)) throw error;
      problems.push(`${where} is skipped: ${error.message}`);
    }
    offset += length;
  }
  return { unknown, problems };
}
