// Takes a hex dump out of whatever carried it: a mail, a CI log, gzip.

import { CxlError } from '../base/error.js';
import { checkLength } from '../base/text.js';
import { toRow } from './dump-rows.js';
import { asText, type DumpSection, MAX_DUMP_BYTES, parseDump, parseLines } from './hex-dump.js';
import { compressionOf } from './unwrap/compression.js';
import { type Item, Unwrapper } from './unwrap/index.js';
import { MAX_WHOLE_BYTES } from './unwrap/limits.js';

/** Plain hex has no offsets to show a loss, and `04:00:00` looks like a time. */
const isPlainHex = (text: string): boolean =>
  text.split(/[\s:]+/).every((group) => /^(?:[\da-f]{2})*$/i.test(group)) &&
  text.split('\n').every((line) => toRow(line.trim())?.offset === undefined);

function sectionsOf(item: Item): DumpSection[] {
  if (item.kind === 'binary') return [{ title: '', bytes: item.bytes }];
  if (item.kind === 'text') return parseLines(item.lines.map(({ text, number }) => [text, number]));
  throw new CxlError('EINVAL', 'dump.format', `${item.file ?? 'the dump'} ${item.problem}`);
}

/** As `parseDump`, however the dump travelled. */
export async function readDump(contents: Uint8Array): Promise<DumpSection[]> {
  checkLength(contents.length, MAX_DUMP_BYTES, 'the dump');
  if (!compressionOf(contents)) {
    const text = contents.length > MAX_WHOLE_BYTES ? undefined : asText(contents);
    if (text === undefined || isPlainHex(text)) return parseDump(contents);
  }
  const unwrapper = new Unwrapper({ maxWhole: MAX_DUMP_BYTES, isBinary: (head) => asText(head) === undefined });
  const sections: DumpSection[][] = [];
  for (const item of (await unwrapper.open(contents)).items) {
    try {
      sections.push(sectionsOf(item));
    } catch (error) {
      // The text of a mail may have nothing but a greeting.
      if (!(error instanceof CxlError) || error.rule !== 'dump.empty') throw error;
    }
  }
  return sections.length > 0 ? sections.flat() : parseLines([]);
}
