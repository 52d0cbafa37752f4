// Turns a hex dump into bytes.
import ansiRegex from 'ansi-regex';
import { NO_BYTES } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { fromHex, hex, quote } from '../base/format.js';
import { checkLength, linesOf, readText } from '../base/text.js';
import { malformed, offsetOf, showsWords, toRow, WORD_ROW, WordWatch } from './dump-rows.js';

export const MAX_DUMP_BYTES = 32 << 20;
const MAX_DUMP_LINES = 1 << 20;

/** One run of bytes in a dump, and the line above it, such as a device's name. */
export interface DumpSection {
  readonly title: string;
  readonly bytes: Uint8Array;
  /** How else the text could have been meant. */
  readonly warning?: string | undefined;
}

class Section {
  readonly parts: string[] = [];
  length = 0;
  repeats = false;
  readonly words = new WordWatch();

  constructor(
    readonly title: string,
    /** Undefined for plain hex. */
    readonly origin: number | undefined,
  ) {}

  add(digits: string): void {
    this.length += digits.length / 2;
    this.parts.push(digits);
  }

  /** Makes sure that the next row comes at `offset`, filling in what a `*` line stands for. */
  reach(offset: number, line: number, room: number): void {
    const missing = offset - (this.origin ?? 0) - this.length;
    const last = this.parts.at(-1) ?? '';
    if (this.repeats && missing > 0 && (2 * missing) % last.length === 0) {
      checkLength(MAX_DUMP_BYTES - room + missing, MAX_DUMP_BYTES, 'the dump');
      this.add(last.repeat((2 * missing) / last.length));
    } else if (missing !== 0) {
      throw malformed(
        line,
        `is at offset ${hex(offset)}, where ${hex(offset - missing)} is due. A line is missing or damaged.`,
      );
    }
    this.repeats = false;
  }
}

/** Tells a row with a typo in it from a heading, a comment or a shell prompt, so that no byte is silently dropped. */
function isDamaged(line: string, current: Section | undefined): boolean {
  if (/[$#>%](\s|$)/.test(line)) return false;
  if (/^[0-9a-f]{2,16}:\s+[0-9a-f]{2}/i.test(line)) return true;
  if (current?.origin !== undefined) return /^[0-9a-f]{2,16}:\s|^[0-9a-f]{4,16}\s/i.test(line);
  // With no offsets to vouch for it, nothing else may follow plain hex, and nothing that is mostly hex may precede it.
  const letters = line.replace(/\s/g, '');
  return (
    current !== undefined || (letters.length >= 8 && letters.replace(/[0-9a-f]/gi, '').length <= letters.length / 8)
  );
}

export function parseLines(lines: Iterable<readonly [text: string, number: number]>): DumpSection[] {
  const sections: Section[] = [];
  let current: Section | undefined;
  let closed = 0;
  let title: string | undefined;
  let stray: CxlError | undefined;
  for (const [raw, number] of lines) {
    const line = raw.replaceAll('\u00a0', ' ').trim();
    if (number > MAX_DUMP_LINES)
      throw new CxlError('EFBIG', 'input.too-large', `the dump has more than ${MAX_DUMP_LINES} lines`);
    if (line === '') continue;
    if (line === '*' && current) {
      current.repeats = true;
      continue;
    }
    if (WORD_ROW.test(line)) throw showsWords(number);
    const row = toRow(line);
    if (!row) {
      // Indented lines are lspci's details, below the device's name.
      if (title === undefined || !/^\s/.test(raw)) title = line;
      if (isDamaged(line, current))
        stray ??= malformed(number, `is not hex, with any text set off by two spaces: ${quote(line)}`);
      continue;
    }
    const room = MAX_DUMP_BYTES - closed - (current?.length ?? 0);
    if (current?.origin !== undefined && row.offset === undefined) {
      // hexdump and od end with the length on a line of its own.
      if (!/^[0-9a-f]{6,8}$/i.test(line))
        throw malformed(number, `has no offset, unlike the lines above: ${quote(line)}`);
      current.reach(offsetOf(line), number, room);
      continue;
    }
    if (current && row.offset !== undefined && current.origin === undefined) {
      // What looked like plain hex was a heading.
      sections.pop();
      current = undefined;
    }
    if (!current || row.offset === 0) {
      if (!current && row.offset !== undefined) stray = undefined;
      closed += current?.length ?? 0;
      current = new Section(title ?? '', row.offset);
      sections.push(current);
    } else if (row.offset !== undefined) current.reach(row.offset, number, room);
    // C source writes a small byte as 0x4.
    const groups = row.groups.map((group) => group.replace(/^0x(?=.$)/i, '0').replace(/^0x/i, ''));
    if (groups.some((group) => group.length % 2 !== 0))
      throw malformed(number, 'has an odd number of hex digits in a group');
    current.words.see(row, number);
    current.add(groups.join(''));
    title = undefined;
  }
  if (stray) throw stray;
  if (current?.repeats)
    throw new CxlError('EINVAL', 'dump.format', 'the dump ends with *, and does not say how far that goes');
  if (sections.length === 0) {
    throw new CxlError(
      'EINVAL',
      'dump.empty',
      'there is no hex here. Give binary, plain hex, or the output of xxd, hexdump -C, lspci -xxxx or acpidump.',
    );
  }
  return sections.map(({ title, parts, words }) => {
    const warning = words.verdict();
    return { title, bytes: fromHex(parts.join('')) ?? NO_BYTES, ...(warning && { warning }) };
  });
}

/** Undefined for binary. Apart from white space and a terminal's codes, text has no control characters. */
export function asText(contents: Uint8Array): string | undefined {
  let text: string;
  try {
    text = readText(contents, 'the dump', MAX_DUMP_BYTES);
    // A few bytes of binary can pass for UTF-16.
    const wide = contents.includes(0) || (contents[0] ?? 0) >= 0xfe;
    if (wide && !/([0-9a-f]{2}[\s\S]{0,8}){2}/i.test(text)) return undefined;
  } catch {
    // A heading in a legacy code page does not make a dump binary.
    text = readText(new TextDecoder('latin1').decode(contents), 'the dump', MAX_DUMP_BYTES);
    if (!/\n.*[0-9a-f]{2}/i.test(text)) return undefined;
  }
  const plain = text.replace(ansiRegex(), '').replace(/(.)[\b](?=\1)/g, '');
  return /[^\P{Cc}\s\u0080-\u009f]/u.test(plain) ? undefined : plain;
}

/** Takes bytes out of a file: binary, plain hex, or the output of `xxd`, `hexdump -C`, `lspci -xxxx` or `acpidump`. */
export function parseDump(contents: Uint8Array): DumpSection[] {
  checkLength(contents.length, MAX_DUMP_BYTES, 'the dump');
  const text = asText(contents);
  return text === undefined ? [{ title: '', bytes: contents }] : parseLines(linesOf(text));
}
