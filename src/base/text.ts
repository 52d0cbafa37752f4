// Turns a file as people save it into text or JSON, within limits.
import { checkBytes } from './arguments.js';
import { CxlError, messageOf } from './error.js';
import { printable } from './format.js';
import { formatSize } from './size.js';

/** A file's contents, as bytes or already as text. */
export type FileContents = string | Uint8Array;

export function checkLength(length: number, limit: number, what: string): void {
  if (length > limit) {
    throw new CxlError(
      'EFBIG',
      'input.too-large',
      `${what} is larger than ${formatSize(limit)}, the most that is accepted`,
    );
  }
}

export function encodingOf([first, second, third, fourth]: Uint8Array): string {
  // Without a byte-order mark, UTF-16 shows by the zeros in its first two ASCII characters.
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth)) return 'utf-16be';
  return 'utf-8';
}

/** Text that is copied from a bug report brings its Markdown fence along. Line numbers stay as they are. */
function unfenced(text: string): string {
  const trimmed = text.trimEnd();
  return trimmed.startsWith('```') && trimmed.endsWith('\n```') ? trimmed.slice(trimmed.indexOf('\n'), -3) : text;
}

/** The one place where files become text: UTF-8 or UTF-16, with or without a byte-order mark, and any line ends. */
export function readText(contents: FileContents, what: string, limit: number): string {
  if (typeof contents !== 'string') checkBytes(contents, what, "a file's text or bytes");
  checkLength(contents.length, limit, what);
  let text: string;
  try {
    text =
      typeof contents === 'string' ? contents : new TextDecoder(encodingOf(contents), { fatal: true }).decode(contents);
  } catch {
    throw new CxlError('EILSEQ', 'input.encoding', `${what} is neither UTF-8 nor UTF-16 text. Save it as UTF-8.`);
  }
  return unfenced(text.replace(/^\ufeff+/, '').replace(/\r+\n?/g, '\n'));
}

/** Each line with its number, one at a time, since a list of millions would not fit in memory. */
export function* linesOf(text: string): Generator<[line: string, number: number]> {
  for (let start = 0, number = 1; start < text.length; number++) {
    const end = (text.indexOf('\n', start) + 1 || text.length + 1) - 1;
    yield [text.slice(start, end), number];
    start = end + 1;
  }
}

export const MAX_JSON_DEPTH = 64;
export const MAX_JSON_VALUES = 1_000_000;

/** Short JSON can still take gigabytes as objects, so its shape is measured before it is built. */
function checkShape(text: string, what: string): void {
  let [depth, values, inString] = [0, 0, false];
  for (let i = 0; i < text.length; i++) {
    const char = text[i];
    if (char === '"') inString = !inString;
    else if (inString) i += Number(char === '\\');
    else if (char === '}' || char === ']') depth--;
    else if (char === '{' || char === '[' || char === ',') {
      depth += Number(char !== ',');
      if (depth > MAX_JSON_DEPTH || ++values > MAX_JSON_VALUES) {
        throw new CxlError(
          'EFBIG',
          'input.too-complex',
          `${what} has more than ${MAX_JSON_VALUES} values, or nests them more than ${MAX_JSON_DEPTH} deep`,
        );
      }
    }
  }
}

export function parseJson(text: string, what: string): unknown {
  checkShape(text, what);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new CxlError('EINVAL', 'input.json', `${what} is not valid JSON: ${printable(messageOf(error))}`);
  }
}

/** Reads a file that holds one JSON object, even below a copied shell prompt. */
export function readJson(contents: FileContents, what: string, limit: number): unknown {
  const text = readText(contents, what, limit).trim();
  if (text === '') throw new CxlError('EINVAL', 'input.json', `${what} is empty`);
  return parseJson(/^[[{"]\s*(["{[\]}]|$)/.test(text) ? text : text.slice(text.indexOf('\n{') + 1), what);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Refuses a stored file of a format version that this release does not know. */
export function checkVersion(version: unknown, what: string): void {
  if (version === 1) return;
  const problem =
    typeof version === 'number' && version > 1
      ? `has format version ${version}; upgrade @x/cxl-core to read it`
      : 'needs "version": 1';
  throw new CxlError('EINVAL', 'input.version', `${what} ${problem}`);
}
