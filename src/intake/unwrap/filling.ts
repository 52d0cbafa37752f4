// An editor that fills a paragraph runs its lines together, and wraps them anew wherever it likes.

import { type Line, paragraphsOf, type Step, widthOf } from './line.js';
import { finderOf, type Shape, shapeOf, startOf } from './shapes.js';

/** These stand within no line of any tool's. A path may, but not with a value behind it. */
const SURE = new RegExp(
  String.raw`(?<=\S\s{1,40})(?:${startOf(['logged', 'iomem', 'device', 'detail'])}|\[\w{3,4}h \d{4} |\S{1,24}-\d+ +\[\d{3}\] |(?<!\] )(?=\w{4,8}: )(?:${startOf(['dump'])})|(?=\S{1,200}:\S)(?:${startOf(['sysfs'])})|cxl [a-z]{3,10}: |\[$)`,
  'gu',
);
/** These start a line unless a stamp or a function's name is before them. */
const LIKELY = new RegExp(
  String.raw`(?<=[^\s:\]$#]\s{1,40})(?<!sudo )(?:${finderOf(['message', 'tool', 'prompt']).source}|(?<=list[^"{]{0,80})[[{]\s+[{"])`,
  'gu',
);
/** Every line of these outputs shows where it starts, so all are found again. */
const SELF_CONTAINED: readonly (Shape | undefined)[] = ['logged', 'trace', 'iomem', 'sysfs', 'message'];
/** Two lines that still stand as one: a command and its output, an output and the next prompt, or two outputs. */
const RUN_TOGETHER = new RegExp(
  [
    String.raw`[$#] (?:sudo )?(?:cxl|daxctl) [a-z][^|#'"\x60]{0,200} (?:[[{](?: ?[{"]|$)|\x60{3}\w|cxl [a-z]{3,10}:)`,
    `[$#] (?:sudo )?lspci .{0,200} (?:${startOf(['device'])})`,
    String.raw`^\s{0,40}(?:[\]}]|\x60{3}) (?:\[\S{1,80} \S{1,80}\]|\S{1,40}@\S{1,80})?[$#] \w`,
    String.raw`^\s{0,40}\S{1,300}\d/\w{1,40}:\S{1,80} (?:cxl\w{0,8} \S{1,20}:|\S{1,300}/\w{1,40}:)`,
    String.raw` : \w.{0,80} (?:>|Window base address :|Window size :)(?: |$)(?<=(?:Subtable Type|Window \w+) .{0,160})`,
  ].join('|'),
  'u',
);
/** The share of a paragraph's width from which a line counts as filled. */
const FULL = 0.7;

function startsIn(text: string, finder: RegExp): number[] {
  const starts: number[] = [];
  for (let found = finder.exec(text); found; found = finder.exec(text)) starts.push(found.index);
  return starts;
}

export const hasInnerStart = ({ text }: Line): boolean => text.search(SURE) >= 0 && shapeOf(text) !== 'json';

/** Whether a reflow was not undone for sure here. */
export const isRunTogether = ({ text, isRefilled }: Line): boolean =>
  isRefilled ?? RUN_TOGETHER.test(text.slice(0, 600));

/** A console, too, may put a message behind a prompt now and then. */
function isFilled(paragraph: readonly Line[]): boolean {
  const inner = paragraph.filter(hasInnerStart).length;
  return inner > 0 && 4 * inner >= paragraph.filter(({ text }) => shapeOf(text)).length;
}

function refilled(pieces: readonly Line[]): Line[] {
  const text = pieces.map((piece) => piece.text).join(' ');
  const starts = [0, ...new Set([...startsIn(text, SURE), ...startsIn(text, LIKELY)])].sort((a, b) => a - b);
  let [piece, end] = [0, pieces[0]?.text.length ?? 0];
  return starts.flatMap((start, index) => {
    while (start > end) end += (pieces[++piece]?.text.length ?? Infinity) + 1;
    const line = pieces[piece];
    const own = text.slice(start, starts[index + 1]).replace(/(?<![\s>])[\s>]+$/, '');
    const isRefilled = pieces.length > 1 && starts.length > 1 && !SELF_CONTAINED.includes(shapeOf(own));
    return line ? { ...line, text: own, ...(isRefilled && { isRefilled }) } : [];
  });
}

function unfilled(paragraph: readonly Line[]): Line[] {
  const width = paragraph.reduce((most, { text }) => Math.max(most, / \S/.test(text) ? widthOf(text) : 0), 0);
  const runs: Line[][] = [];
  for (const line of paragraph) {
    const above = runs.at(-1)?.at(-1)?.text ?? '';
    const reach = widthOf(above) + (/\S+/.exec(line.text)?.[0].length ?? -Infinity);
    const startsAnew = /^(?:json|fence|sysfs|iomem|device|prompt|qemu)$/.test(shapeOf(line.text) ?? '');
    if ((reach > width * FULL || above.endsWith(' [')) && !startsAnew && above !== '')
      runs.at(-1)?.push({ ...line, text: line.text.trimStart() });
    else runs.push([line]);
  }
  return runs.flatMap(refilled);
}

export const undoFilling: Step = (lines) => {
  const paragraphs = [...paragraphsOf(lines)];
  const filled = new Set(paragraphs.filter(isFilled));
  return filled.size > 0 ? paragraphs.flatMap((each) => (filled.has(each) ? unfilled(each) : each)) : undefined;
};
