// Finds the line ends that may be wraps, and what speaks for each.

import { groupBy } from '../../base/collections.js';
import { type Line, widthOf } from './line.js';
import { type Belief, beliefIn, byShape } from './line-ends.js';
import { isInString, type Seam, seamOf, TAIL, type Vocabulary, vocabularyOf } from './seams.js';
import { type Shape, shapeOf } from './shapes.js';

const MIN_WIDTH = 30;
/** A shorter piece is the last of its line. */
const MIN_PIECE = 12;
const MAX_WORD_WRAP = 200;
/** `fmt` evens its lines out, so it may wrap a word that would have fitted. */
const NEARLY_FULL = 0.75;
/** The most pieces that a line is looked through for the start of the next. */
const NEAR = 6;

const EVENT = /\bcxl_\w+: (?:memdev|device)=/;

export interface Break {
  /** Of the line that the pieces belong to. */
  readonly shape: Shape;
  readonly width: number;
  /** The width of the widest line around. */
  readonly limit: number;
  readonly seam: Seam | undefined;
  readonly belief: Belief;
}

/** Keeps the end of a long line, and whether a string is open there. */
function shortened(text: string, shape: Shape | undefined): string {
  if (text.length < 2 * TAIL) return text;
  const [mark, tail] = [shape === 'json' ? '"' : "'", text.slice(-TAIL).replace(/^\\+./, '')];
  return isInString(text, mark) === isInString(tail, mark) ? tail : mark + tail;
}

interface Piece {
  readonly index: number;
  readonly text: string;
  readonly width: number;
  readonly shape: Shape | undefined;
  /** Whether it had the prefix, where one was just taken off. */
  readonly hadPrefix: boolean | undefined;
}

/** Each output is wrapped by itself, and ends at an empty line or a fence. */
function* blocksOf(lines: readonly Line[], widths: ReadonlyMap<Line, number> | undefined): Generator<Piece[]> {
  let block: Piece[] = [];
  for (const [index, line] of lines.entries()) {
    const { text } = line;
    const hadPrefix = widths?.has(line);
    const shape = byShape(line) ?? (hadPrefix ? (shapeOf(text.replace(/^[> ]+/, '')) ?? 'logged') : undefined);
    if ((text !== '' || hadPrefix) && shape !== 'fence')
      block.push({ index, text, shape, hadPrefix, width: widths?.get(line) ?? widthOf(text) });
    else if (block.length > 0) {
      yield block;
      block = [];
    }
  }
  yield block;
}

const isRest = (piece: Piece | undefined): boolean => piece !== undefined && !piece.shape;

/** A mailer leaves a word that is longer than a line whole, so such a line says nothing of the limit. */
function limitOf(block: readonly Piece[]): number {
  const isLongWord = ({ text }: Piece, at: number): boolean =>
    !/\S\s+\S/.test(text) && block[at + 1]?.shape !== undefined;
  const starts = block.filter((piece, at) => (piece.hadPrefix ?? piece.shape) && !isLongWord(piece, at));
  const widest = starts.reduce((most, { width }) => Math.max(most, width), 0);
  // A few longer lines may be of another output, which was not folded.
  const broken = starts.filter(({ index }) => isRest(block[index + 1 - (block[0]?.index ?? 0)]));
  const [usual = []] = [...groupBy(broken, ({ width }) => width).values()].sort((a, b) => b.length - a.length);
  const width = usual[0]?.width ?? 0;
  return usual.length > 2 + 4 * starts.filter((piece) => piece.width > width).length ? width : widest;
}

/** By the index of the line that ends there. With `widths`, only in the lines that have just lost a prefix. */
export function breaksIn(lines: readonly Line[], widths?: ReadonlyMap<Line, number>): Map<number, Break> {
  const breaks = new Map<number, Break>();
  let words: Vocabulary | undefined;
  for (const block of blocksOf(lines, widths)) {
    const limit = limitOf(block);
    let first: Piece | undefined;
    let [shape, above]: [Shape | undefined, string] = [undefined, ''];
    for (const [at, piece] of block.entries()) {
      const { index, text, width } = piece;
      const earlier = breaks.get(index - 1);
      const startsAnew = !earlier || (earlier.belief === 'folded' && piece.shape && piece.hadPrefix !== false);
      if (!startsAnew) {
        const gap = earlier.width < limit && earlier.seam !== 'glued' ? ' ' : '';
        above = shortened(above + gap + text, shape);
      } else {
        const isMoreJson: boolean = shape === 'json' && !piece.shape && /^\s*[",:[\]{}\d]/.test(text);
        [first, above] = [piece, text];
        shape = isMoreJson ? 'json' : piece.hadPrefix === false ? undefined : piece.shape;
      }
      if (shape && shape !== 'json' && EVENT.test(above)) shape = 'trace';
      const next = block[at + 1];
      if (!shape || !next || next.hadPrefix || (piece !== first && width < MIN_PIECE)) continue;
      const below = next.text;
      const isAtLimit = width === limit && limit >= MIN_WIDTH;
      const reach = width + 1 + (/\S+/.exec(below)?.[0].length ?? 0);
      const isFull = limit >= MIN_WIDTH && limit <= MAX_WORD_WRAP && reach > limit * NEARLY_FULL;
      const after = block.slice(at + 2, at + 2 + NEAR).find((each) => each.hadPrefix ?? each.shape);
      const isBetween = after !== undefined && (widths !== undefined || after.shape === first?.shape);
      const belief =
        beliefIn({ shape, above, below, next: next.shape, isAtLimit, isFull, isBetween }) ??
        (widths && isAtLimit && isBetween ? 'folded' : undefined);
      if (!belief) continue;
      words ??= vocabularyOf(lines);
      const hasSpace = /\s/.test(text.slice(-1) + below.slice(0, 1));
      breaks.set(index, {
        shape,
        width,
        limit,
        belief,
        seam: hasSpace ? undefined : seamOf(shape, above, below, words),
      });
    }
  }
  return breaks;
}
