// Finds the JSON in a paste, as far as it goes.

import { jsonrepair } from 'jsonrepair';
import { parse } from 'lossless-json';
import { CxlError } from '../base/error.js';
import { MAX_JSON_DEPTH, MAX_JSON_VALUES } from '../base/text.js';

/** A key of each object that may have lost members. In any other, what is not there was not printed. */
export const ELIDED = '…';

const START =
  /\[\s{0,200}(?=\{)|\{\s{0,200}(?="\w)|"(?:memdev|region|decoder|port|endpoint|bus|chardev)"\s{0,4}:\s{0,4}"/g;
const TOKEN =
  /\s*(?:("(?:[^"\\\n]|\\.){0,4096}(?:\n[^"\n]{0,200})?")|(-?\d{1,40}(?:\.\d{1,40})?(?![\w.])|true|false|null)|([[(<]?(?:\.{2,80}|…|snip)[\])>]?,?)|([{}[\]:,]))/y;

/** Copies tokens from `start` for as long as they belong together, and closes what is left open. */
function scan(text: string, start: number, count: () => void): { json: string; end: number; isClosed?: boolean } {
  const isOrphan = text[start] === '"';
  const out = isOrphan ? ['{', `"${ELIDED}":true`, ','] : [];
  /** The keys of each open object, or undefined for an array. */
  const open: (Set<string> | undefined)[] = isOrphan ? [new Set()] : [];
  let [end, whole] = [start, out.length];
  for (TOKEN.lastIndex = start; ; end = TOKEN.lastIndex) {
    const [, string, literal, ellipsis, mark] = TOKEN.exec(text) ?? [];
    const [keys, last] = [open.at(-1), out.at(-1)];
    count();
    if (ellipsis) {
      out.length = last === ':' ? whole : out.length;
      if (keys && !keys.has(ELIDED)) out.push(',', `"${ELIDED}":true`, ',');
      keys?.add(ELIDED);
      whole = out.length;
      continue;
    }
    const isKey = keys !== undefined && last !== ':' && string !== undefined;
    const isValue = keys ? last === ':' : true;
    // An elision may hide the end of one object and the start of the next.
    if (isKey && keys.has(string)) break;
    if (mark === '{' || mark === '[') {
      if (!isValue) break;
      if (open.push(mark === '{' ? new Set() : undefined) > MAX_JSON_DEPTH)
        throw new CxlError('EFBIG', 'input.too-complex', `the input nests JSON more than ${MAX_JSON_DEPTH} deep`);
    } else if (mark === '}' || mark === ']') {
      if ((mark === '}') !== (keys !== undefined) || last === ':') break;
      open.pop();
    } else if (
      mark === ':'
        ? !keys || whole === out.length || last === ':'
        : !(mark ?? string ?? (isValue ? literal : undefined))
    )
      break;
    if (isKey) keys.add(string);
    // A line that was wrapped inside a string was wrapped at a space.
    out.push(mark ?? literal ?? string?.replace(/ *\n\s*/, ' ') ?? '');
    // A number at the very end may have lost digits.
    if (!isKey && mark !== ':' && !/^-?\d/.test(literal ?? '')) whole = out.length;
    if (open.length === 0) return { json: out.join(' '), end: TOKEN.lastIndex, isClosed: true };
  }
  const closers = open.toReversed().map((keys) => (!keys ? ']' : keys.has(ELIDED) ? '}' : `, "${ELIDED}":true }`));
  return { json: [...out.slice(0, whole), ...closers].join(' '), end };
}

/** Whole numbers come as `bigint`, so a serial keeps its last digits. */
export function* jsonBlocks(
  text: string,
  onDamage: (line: number) => void,
): Generator<{ value: unknown; line: number; isRepaired: boolean }> {
  let [from, line, tokens] = [0, 0, 0];
  const count = (): void => {
    if (++tokens > 8 * MAX_JSON_VALUES)
      throw new CxlError('EFBIG', 'input.too-complex', `the input has more than ${8 * MAX_JSON_VALUES} pieces of JSON`);
  };
  for (let counted = 0; ; ) {
    START.lastIndex = from;
    const start = START.exec(text)?.index;
    if (start === undefined) return;
    for (; counted < start; counted++) line += Number(text[counted] === '\n');
    const { json, end, isClosed } = scan(text, start, count);
    from = Math.max(end, start + 1);
    try {
      const tidy = json.replace(
        /("(?:[^"\\]|\\.)*")|,(?: ,)+|([{[])(?: ,)+/g,
        (_, string, opener) => string ?? opener ?? ',',
      );
      const repaired = jsonrepair(tidy);
      yield {
        isRepaired: repaired !== json || json.includes(`"${ELIDED}"`) || !isClosed,
        value: parse(repaired, null, (digits) =>
          /\.\d*[1-9]/.test(digits) ? Number(digits) : BigInt(digits.replace(/\.0+$/, '')),
        ),
        line,
      };
    } catch {
      onDamage(line);
    }
  }
}
