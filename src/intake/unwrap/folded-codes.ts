// A fold may come after the codes or the markup, count their letters, and cut one in two. It is undone before they are.

import { hasMarkup } from './html.js';
import { type Line, type Step, widthOf } from './line.js';
import { byShape } from './line-ends.js';
import { shapeOf } from './shapes.js';
import { hasCodes, plainText } from './terminal.js';

const MIN_WIDTH = 40;
const CUT_CODE = /(?:[^\P{Cc}\s]|\^\[?)(?:[[(][\d;?]*)?$|&#?\w{0,6}$|<\/?[a-z]{0,6}$/u;

const plainOf = (text: string): string =>
  plainText(
    text
      .replace(/&nbsp;/g, ' ')
      .replace(/&(?:quot|#x22|#34);/g, '"')
      .replace(/&#?\w+;/g, '>')
      .replace(/<\/?[a-z][^<>]{0,200}>/g, ''),
  );

/** The same for lines with one prefix. */
const headOf = (text: string): string => text.slice(0, 6).replace(/[\d ]/g, '0');

const widest = (widths: readonly number[]): number => widths.reduce((most, width) => Math.max(most, width), MIN_WIDTH);

function countAtWidest(widths: readonly number[]): number {
  const limit = widest(widths);
  return widths.filter((width) => width === limit).length;
}

export const undoFoldedCodes: Step = (lines) => {
  if (!lines.some(({ text }) => hasCodes(text) || hasMarkup(text))) return undefined;
  // What a return overwrites takes no room.
  const widths = lines.map(({ text }) => widthOf(text.slice(text.lastIndexOf('\r') + 1)));
  const limit = widest(widths);
  const result: Line[] = [];
  // Strays are the rests of shorter lines, which speak for a wrap at spaces.
  let [cuts, strays, head] = [0, 0, ''];
  for (const [index, line] of lines.entries()) {
    const above = widths[index - 1] === limit ? result.at(-1) : undefined;
    const isCut = above !== undefined && CUT_CODE.test(lines[index - 1]?.text.slice(-24) ?? '');
    const hasSameHead =
      above !== undefined && /\S/.test(line.text.slice(0, 6)) && headOf(plainText(line.text)) === head;
    const goesOn = above !== undefined && line.text !== '' && !hasSameHead && (isCut || !shapeOf(plainOf(line.text)));
    if (goesOn) result.pop();
    else {
      strays += Number(
        line.text !== '' && headOf(plainText(line.text)) !== head && !byShape({ ...line, text: plainOf(line.text) }),
      );
      head = headOf(plainText(line.text));
    }
    result.push(goesOn ? { ...above, text: above.text + line.text } : line);
    cuts += Number(isCut && goesOn);
  }
  // Where the fold came first, as many lines are of one width without the codes.
  const [withCodes, without] = [countAtWidest(widths), countAtWidest(lines.map(({ text }) => widthOf(plainOf(text))))];
  const isFolded =
    cuts > 0 ? withCodes >= without : lines.length - result.length >= Math.max(3, strays) && withCodes > without;
  return isFolded ? result : undefined;
};
