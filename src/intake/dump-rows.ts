// The lines of a hex dump, and whether their groups are bytes in order or words.
import { CxlError } from '../base/error.js';

export interface Row {
  readonly offset: number | undefined;
  /** The runs of hex digits, each with its `0x` if it had one. */
  readonly groups: readonly string[];
  /** What stands to the right of them. */
  readonly text?: string;
}

/** `xxd`, `lspci -xxxx` and `acpidump`: an offset, a colon, hex, and perhaps two spaces and the same as text. */
const COLON_ROW = /^([0-9a-f]{2,16}):[ \t]+((?:[0-9a-f]{2})+(?: (?:[0-9a-f]{2})+)*)(?:\s{2,}.*|\t.*)?$/i;
/** `hexdump -C`: the text stands between bars. */
const BAR_ROW = /^([0-9a-f]{8,16})\s+((?:[0-9a-f]{2}\s+){1,16})\|.*\|$/i;

/** `od -tx1` and Wireshark: an offset with no colon, then single bytes. */
const BARE_ROW = /^([0-9a-f]{4,16})\s+((?:[0-9a-f]{2} {1,2}){0,31}[0-9a-f]{2})(?:\s{2,}.*)?$/i;
/** The first line from `hexdump`, `od -x` or `xxd -e`, which show words with their bytes swapped. */
export const WORD_ROW = /^0{6,7}\s+[0-9a-f]{4}|^0{8}: (?:[0-9a-f]{8}){1,2}(?:\s|$)/i;

/** Seven digits are `od` counting in octal. */
export const offsetOf = (digits: string): number => Number.parseInt(digits, digits.length === 7 ? 8 : 16);

/** A web page makes one space of two. The text of a whole row can still be told, by saying what the bytes say. */
function squeezedRow(line: string): RegExpExecArray | null {
  const match = /^([0-9a-f]{2,16}): ((?:[0-9a-f]{2} ?){16}) (.{1,16})$/i.exec(line);
  const [, , bytes = '', text = ''] = match ?? [];
  return textOf(bytes.split(' '), false).replace(/ +/g, ' ') === text.replace(/ +/g, ' ') ? match : null;
}

export function toRow(line: string): Row | undefined {
  const match =
    line.length < 1024
      ? (COLON_ROW.exec(line) ?? squeezedRow(line) ?? BAR_ROW.exec(line) ?? BARE_ROW.exec(line))
      : null;
  if (match) {
    const [, offset = '', bytes = ''] = match;
    // Older versions of xxd also give seven digits, in hex.
    return {
      offset: line[offset.length] === ':' ? Number.parseInt(offset, 16) : offsetOf(offset),
      groups: bytes.trim().split(/\s+/),
      text: line.slice(line.indexOf(bytes, offset.length) + bytes.length).trim(),
    };
  }
  const groups = line
    .replace(/\\x/gi, ' 0x')
    .split(/[\s,:]+/)
    .filter(Boolean);
  return groups.length > 0 && groups.every((group) => /^(0x)?[0-9a-f]+$/i.test(group))
    ? { offset: undefined, groups }
    : undefined;
}

export function malformed(line: number, problem: string): CxlError {
  return new CxlError('EINVAL', 'dump.format', `line ${line} of the dump ${problem}`);
}

export const showsWords = (line: number): CxlError =>
  malformed(line, 'shows words, whose bytes may be swapped. Use hexdump -C, od -tx1, or plain xxd.');

const MAX_WORD_DIGITS = 16;

/** A dump's text column always shows the bytes in the order of memory. */
function textOf(groups: readonly string[], swapped: boolean): string {
  const bytes = groups.flatMap((group) => (swapped ? group.match(/../g)?.reverse() : group.match(/../g)) ?? []);
  return bytes
    .map((byte) => String.fromCharCode(Number.parseInt(byte, 16)).replace(/[^ -~]/, '.'))
    .join('')
    .trim();
}

/** Groups of several bytes may be bytes in order, or little-endian words. This looks for what tells them apart. */
export class WordWatch {
  #groups = 0;
  #inOrder = false;
  #first: { readonly line: number; readonly prefixed: boolean } | undefined;

  see({ offset, groups, text }: Row, line: number): void {
    const before = this.#groups;
    this.#groups += groups.length;
    const word = groups.find((group) => {
      const { length } = group.replace(/^0x/i, '');
      return length > 2 && length <= MAX_WORD_DIGITS;
    });
    if (word === undefined) return;
    if (text && textOf(groups, false) !== textOf(groups, true)) {
      if (text === textOf(groups, true)) throw showsWords(line);
      this.#inOrder ||= text === textOf(groups, false);
    }
    // xxd shows pairs in order, and unbroken hex may end in a short line.
    const isUsual = offset === undefined ? groups.length === 1 && before > 0 && !/^0x/i.test(word) : word.length === 4;
    if (!isUsual) this.#first ??= { line, prefixed: /^0x/i.test(word) };
  }

  /** Refuses numbers written with `0x`, and warns of what could be either. */
  verdict(): string | undefined {
    if (!this.#first || this.#groups === 1 || this.#inOrder) return undefined;
    const { line, prefixed } = this.#first;
    if (prefixed) throw showsWords(line);
    return `line ${line} of the dump has groups of several bytes, which are read in the order written. If they are words, as from od -tx4, their bytes are swapped and this is wrong: use od -tx1, hexdump -C or plain xxd.`;
  }
}
