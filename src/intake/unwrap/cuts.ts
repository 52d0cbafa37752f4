// Finds the lines whose ends a pager or a narrow window cut off. Their last word may be the start of a longer number.

import { type Line, LOST, paragraphsOf } from './line.js';
import { byShape } from './line-ends.js';

/** less and journalctl put these where a line goes on. */
const MARK = /(?<=\w)(?:>|…|\.\.\.)$/;
const MIN_WIDTH = 60;

const formOf = ({ text }: Line): string =>
  text
    .slice(0, MIN_WIDTH)
    .replace(/^\[.*?\]/, '')
    .replace(/\S/g, '.');

/** Lines of one form are equally long by nature. Lines of several are not, least of all the longest. */
function cutIn(paragraph: readonly Line[]): Line[] {
  const messages = paragraph.filter((line) => /^(?:logged|message|trace)$/.test(byShape(line) ?? ''));
  const width = messages.reduce((most, { text }) => Math.max(most, text.length), MIN_WIDTH);
  const widest = messages.filter(({ text }) => text.length === width);
  const isMarked = widest.every(({ text }) => MARK.test(text) && !/<\w+>$|\.\.\.$/.test(text));
  const enough = widest.every((line) => byShape(line) === 'trace') ? 2 : 3;
  return isMarked || new Set(widest.map(formOf)).size >= enough ? widest : [];
}

export function withCutsMarked(lines: readonly Line[]): readonly Line[] {
  const cut = new Set([...paragraphsOf(lines)].flatMap(cutIn));
  const marked = (line: Line): Line => {
    const text = line.text.replace(MARK, '').replace(/(?<!\w)\w+$/, (word) => (/\d|^[a-f]+$/.test(word) ? '' : word));
    return { ...line, text: text + LOST, isCut: true };
  };
  return cut.size > 0 ? lines.map((line) => (cut.has(line) ? marked(line) : line)) : lines;
}
