// Quoted-printable and base64 where no header announces them, as in a part that was copied out of a mail.

import { fromLatin1 } from '../../base/bytes.js';
import { type Line, paragraphsOf, type Step } from './line.js';

const STRAY_EQUALS = /=(?![0-9A-F]{2}|$)/;
const SURE_SIGN =
  /=(?:3D|09|1B|C2=A0|E2=80)|=(?:20|0D)$|^(?=.{70,76}$).*[^\w+/=].*=$|^Content-Transfer-Encoding: quoted-p/;

const decoded = (text: string): string =>
  text.replace(/(?:=[0-9A-F]{2})+/g, (run) =>
    new TextDecoder().decode(Uint8Array.from(run.slice(1).split('='), (digits) => Number.parseInt(digits, 16))),
  );

export function fromQuotedPrintable(lines: readonly Line[]): Line[] {
  const result: Line[] = [];
  let pieces: string[] = [];
  for (const [index, { text }] of lines.entries()) {
    const goesOn = text.endsWith('=');
    pieces.push(goesOn ? text.slice(0, -1) : text);
    const first = lines[index + 1 - pieces.length];
    if (!first || (goesOn && index + 1 < lines.length)) continue;
    for (const each of decoded(pieces.join('')).split(/\r?\n/)) result.push({ ...first, text: each });
    pieces = [];
  }
  return result;
}

/** Encoded text has no `=` but its own, so `size=20` beside `id=m0` is left alone. */
export const undoQuotedPrintable: Step = (lines) => {
  if (!lines.some(({ text }) => SURE_SIGN.test(text))) return undefined;
  const paragraphs = [...paragraphsOf(lines)];
  const isEncoded = (paragraph: readonly Line[]): boolean =>
    paragraph.every(({ text }) => !STRAY_EQUALS.test(text) || /^Content-|^\s*(charset|boundary)=/i.test(text));
  const hasSign = (paragraph: readonly Line[]): boolean => paragraph.some(({ text }) => SURE_SIGN.test(text));
  const sure = new Set(paragraphs.filter((each) => isEncoded(each) && hasSign(each)));
  if (sure.size === 0) return undefined;
  const isWhole = paragraphs.every(isEncoded);
  return paragraphs
    .flatMap((each) => (isWhole || sure.has(each) ? fromQuotedPrintable(each) : each))
    .filter(({ text }) => !/^Content-Transfer-Encoding: quoted-p/.test(text));
};

const BASE64 = /^[A-Za-z0-9+/]+={0,2}$|^={1,2}$/;
const MIN_BASE64 = 40;

export interface Enclosure {
  /** The line that it starts on. */
  readonly number: number;
  readonly bytes: Uint8Array;
}

/** Takes the blocks of base64 out of a text. Hex has the same letters, and is left. */
export function takeBase64(lines: readonly Line[]): { rest: Line[]; enclosures: Enclosure[] } {
  if (!lines.some(({ text }) => text.length >= MIN_BASE64 && BASE64.test(text.trim())))
    return { rest: [...lines], enclosures: [] };
  const [rest, enclosures]: [Line[], Enclosure[]] = [[], []];
  const rowAt = (index: number): string => lines[index]?.text.trim() ?? '';
  for (let start = 0, end = 1; start < lines.length; start = end++) {
    const { length } = rowAt(start);
    const isRow = length >= MIN_BASE64 && BASE64.test(rowAt(start));
    const goesOn = (): boolean => rowAt(end - 1).length === length && !rowAt(end - 1).endsWith('=');
    while (isRow && goesOn() && BASE64.test(rowAt(end)) && rowAt(end).length <= length) end++;
    const block = lines.slice(start, end);
    const digits = isRow ? block.map(({ text }) => text.trim().replace(/=+$/, '')).join('') : '';
    if (/[g-z]/.test(digits) && /[G-Z]/.test(digits)) {
      const whole = digits.length % 4 === 1 ? digits.slice(0, -1) : digits;
      enclosures.push({ number: block[0]?.number ?? 1, bytes: fromLatin1(atob(whole)) });
    } else for (const line of block) rest.push(line);
  }
  return { rest, enclosures };
}
