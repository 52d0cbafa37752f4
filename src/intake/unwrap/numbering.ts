// Line numbers show what a filter such as `grep -n -v` left out. That must be noted before they are taken off.

import { LOST, type Step } from './line.js';

/** Only of /proc/iomem does it matter that no line is missing. `grep -n .` skips the blank lines of any other output. */
const ROW = /[\da-f]{8}-[\da-f]{8,16} : /i;
const MAX_PREFIX = 200;

/** The numbers that stand before a row of the map, from the last to the first. */
function numbersBefore(text: string): number[] {
  const at = text.includes(' : ') ? text.slice(0, MAX_PREFIX).search(ROW) : -1;
  const prefix = text.slice(0, Math.max(0, at)).replace(/[\da-f]+$/i, '');
  return (prefix.match(/\d+/g) ?? []).map(Number).reverse();
}

/** A row after which lines are missing gets an ellipsis. A time is no line number: it seldom rises by just one. */
export const markSkips: Step = (lines) => {
  const rows = lines.flatMap((line) => {
    const numbers = numbersBefore(line.text);
    return numbers.length > 0 ? { line, numbers } : [];
  });
  const skips = (rows[0]?.numbers ?? []).flatMap((_, column) => {
    const rises = rows.slice(1).map(({ numbers }, at) => (numbers[column] ?? 0) - (rows[at]?.numbers[column] ?? 0));
    const isNumbering = 2 * rises.filter((rise) => rise === 1).length > rises.length;
    return isNumbering ? rows.filter((_row, at) => (rises[at] ?? 0) > 1) : [];
  });
  const unmarked = new Set(skips.map(({ line }) => line).filter(({ text }) => !text.includes(LOST)));
  if (unmarked.size === 0) return undefined;
  return lines.map((line) => (unmarked.has(line) ? { ...line, text: `${line.text} ${LOST}` } : line));
};
