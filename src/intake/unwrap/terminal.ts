// Undoes what a terminal, `script` or a word processor adds: codes, overstrikes and look-alike characters.

import ansiRegex from 'ansi-regex';
import { rewritten, type Step } from './line.js';

const CODE = ansiRegex();
/** An escape as `cat -v`, syslog or a web page spells it, and a colour that has lost its escape. */
const SPELLED = /(?:\^\[|\\(?:033|x1[bB]|e|u001[bB])|#033|[␛\ufffd←])(?=\[[\d;?]*[a-zA-Z]|\(B)/g;
const BARE_COLOUR = /\[(?:[034]\d?|1|9\d)(?:;\d{1,3}){0,8}m(?:\[K)?|\[m\[K/g;
const ESCAPE = '\u001b';
const BACKSPACE = '\b';
const ERASES = new RegExp(`\r${ESCAPE}\\[[02]?K|${ESCAPE}\\[2K\r`);
const CURSOR_RIGHT = new RegExp(`${ESCAPE}\\[(\\d{0,2})C`, 'g');
const UNUSUAL = /[^\t -~]|\^[[M]|\\(?:033|x1|e\[|u001)|#0[13]|\[[\d;]{0,12}m/;

export const hasCodes = (text: string): boolean => text.includes(ESCAPE) || text.includes('^[');

function withoutBackspaces(text: string): string {
  if (!text.includes(BACKSPACE)) return text;
  const kept: string[] = [];
  for (const character of text) character === BACKSPACE ? kept.pop() : kept.push(character);
  return kept.join('');
}

export function plainText(text: string): string {
  if (!UNUSUAL.test(text)) return text;
  const shown = text.replace(SPELLED, ESCAPE).split(ERASES).at(-1) ?? '';
  const bare = shown.replace(CURSOR_RIGHT, (_, count) => ' '.repeat(Number(count) || 1)).replace(CODE, '');
  return (
    withoutBackspaces(bare)
      .replace(BARE_COLOUR, '')
      .replace(/(?:\^M|#015|\r){1,8}$|^\r+/g, '')
      .replaceAll('#011', '\t')
      // A shell wraps a long command with a space and a return. Any other return may hide a line, which is kept.
      .replace(/(?<=.{60}) \r/g, '')
      .replace(/\r+/g, '\n')
      .replace(/[\u00a0\u2000-\u200a\u202f]/g, ' ')
      .replace(/[^\P{Cc}\t\n]|\p{Cf}/gu, '')
      .replace(/[“”„]/g, '"')
      .replace(/[‘’]/g, "'")
      .replace(/[\u2010\u2011\u2212]|(?<=^|\s)–(?=\w)/g, '-')
  );
}

export const undoTerminal: Step = (lines) => rewritten(lines, plainText);

/** `cat -A` marks the end of every line, and a copy of a screen fills every line with spaces. */
export const undoLineEnds: Step = (lines) => {
  const texts = lines.map(({ text }) => text).filter((text) => text !== '');
  const isUsual = (test: (text: string) => boolean): boolean =>
    texts.filter(test).length > Math.max(1, texts.length * 0.8);
  if (isUsual((text) => text.endsWith('$')))
    return rewritten(lines, (text) => text.replace(/\$$/, '').replaceAll('^I', '\t'));
  const padded = texts.filter((text) => text.endsWith('  '));
  const isPadded = padded.length > texts.length / 4 && isUsual(({ length }) => length >= (padded[0]?.length ?? 0));
  return isPadded ? rewritten(lines, (text) => text.trimEnd()) : undefined;
};
