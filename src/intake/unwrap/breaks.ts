// Finds the line ends that may be wraps, and what speaks for each.

import { groupBy } from '../../base/collections.js';
import { type Line, widthOf } from './line.js';
import { cutsValue, isInString, isKnownWord, type Seam, seamOf, TAIL, type Vocabulary, vocabularyOf } from './seams.js';
import { type Shape, shapeOf } from './shapes.js';

const MIN_WIDTH = 30;
/** A shorter piece is the last of its line. */
const MIN_PIECE = 12;
const MAX_WORD_WRAP = 200;
/** `fmt` evens its lines out, so it may wrap a word that would have fitted. */
const NEARLY_FULL = 0.75;
/** The most pieces that a line is looked through for the start of the next. */
const NEAR = 6;

const FLAGS = /^\s+(?:[A-Z]\w*(?: \w+){0,3}:[ \t]|[\w/]+[+-] )/;
const FIELD = /^\s*[A-Z][\w ()^]{1,40} : [\dA-F"]/;
/** Of another driver or a program, in a log with no stamps. */
const OTHER_MESSAGE =
  /^(?!(?:mem|port|region|endpoint|decoder|root)\d)([A-Za-z][\w-]{2,30})(?:\[\d+\]| [\w.:-]{0,20}\d)?: /;
const BARE_RANGE = /^\s*[\da-f]{8,12}-[\da-f]{8,12}$/;
const ELISION = /^\s*[[(<]?(?:\.{2,3}|…|snip)[\])>]?\s*$/;
const ARGUMENTS = /^(?:\s*(?:-[\w=.-]+|(?:mem|region|decoder|dax|port|endpoint)[\d.]+|\d\w*|p?mem|ram|\\)(?= |$))+\s*$/;
const QEMU_ARGUMENTS = /^\s*(?:\\\s*$|\S*[,=]|[^A-Z]*\s-\w)/;
/** Prose, an ellipsis, a signature, or the next line of a script. */
const OTHER_TEXT =
  /^\s*(?:(?:I|A|An|Any\w*|The\w*|Th[ai][st]|It|Is|My|We|You|Wh\w+|How|Does|Can|Could|And|But|So|Also|On|Here|Hi|Hello|Thanks?|Regards|Best|Cheers)\b|[A-Z][a-z]* .*[?:]$|\.\.|\[\.|--\s*$|[A-Z_]+\+?=|\w+\+?=["(])/;
const EVENT = /\bcxl_\w+: (?:memdev|device)=/;

/** Undefined for what may be the rest of the line above. */
export function byShape({ text, isLogged }: Line): Shape | undefined {
  const shape = shapeOf(text);
  if (shape || isLogged) return shape ?? 'logged';
  if (BARE_RANGE.test(text)) return 'iomem';
  const speaker = OTHER_MESSAGE.exec(text)?.[1];
  if (speaker && !isKnownWord(speaker)) return 'message';
  return text.startsWith('\t') || FLAGS.test(text) ? 'detail' : FIELD.test(text) ? 'field' : undefined;
}

export interface Break {
  /** Of the line that the pieces belong to. */
  readonly shape: Shape;
  readonly width: number;
  /** The width of the widest line around. */
  readonly limit: number;
  readonly seam: Seam | undefined;
  /** `folded` is a wrap only if the text is folded at this column, and `likely` if other lines are wrapped too. */
  readonly belief: 'sure' | 'likely' | 'folded';
}

interface Ending {
  readonly shape: Shape;
  /** The line so far, with its earlier pieces. */
  readonly above: string;
  readonly below: string;
  /** How the line below starts. */
  readonly next: Shape | undefined;
  readonly isAtLimit: boolean;
  readonly isFull: boolean;
  /** Soon after comes another line like this one. */
  readonly isBetween: boolean;
}

const indentOf = (text: string): number => widthOf(/^\s*/.exec(text)?.[0] ?? '');

/** JSON may be wrapped between any two of its tokens, and needs joining only within one. */
function beliefInJson({ above, below, next, isAtLimit }: Ending): Break['belief'] | undefined {
  const isMember = /^\s*"\w+":/.test(below);
  if (isInString(above)) return isMember || next === 'prompt' ? undefined : 'sure';
  if (/[\w.-]/.test(above.slice(-1)) && /^\w+\s*(?:[,\]}]|$)/.test(below)) return 'sure';
  return isAtLimit && !isMember && !/[,[\]{}]/.test(above.slice(-1)) ? 'folded' : undefined;
}

function beliefIn(ending: Ending): Break['belief'] | undefined {
  const { shape, above, below, next, isAtLimit, isFull, isBetween } = ending;
  if (shape === 'json') return beliefInJson(ending);
  if (shape === 'hex' || shape === 'base64' || (shape === 'qemu' && /\\\s*$/.test(above))) return undefined;
  const ifFolded = isAtLimit ? 'folded' : undefined;
  if (ELISION.test(below) && shape !== 'trace' && shape !== 'dump') return ifFolded;
  if (cutsValue(shape, above, below) || (shape === 'prompt' && /^-[a-zA-Z-]/.test(below) && ARGUMENTS.test(below)))
    return 'sure';
  // A line that was wrapped twice has short pieces in its middle.
  if (!isFull && !isAtLimit)
    return /logged|message/.test(shape) && !next && /^\s*[a-z]/.test(below) ? 'likely' : undefined;
  if (shape === 'prompt' && ARGUMENTS.test(below)) return 'sure';
  // The rest of a line may happen to look like the start of another kind.
  if (next && next !== shape && isBetween && (shape === 'dump' || (shape === 'logged' && next === 'message')))
    return 'sure';
  if (next === 'message' && !shapeOf(below)) return shape === 'message' ? ifFolded : isBetween ? 'sure' : ifFolded;
  if (next === 'detail' && !shapeOf(below) && /^ \S/.test(below)) return ifFolded;
  if (next === 'detail' && !shapeOf(below) && !/^\s*[\w ]+:/.test(below) && indentOf(below) === indentOf(above))
    return 'likely';
  if (next === 'qemu' && /^ ?-/.test(below) && !/\s/.test(above.slice(-1))) return ifFolded;
  if (next === 'json' && /^\]/.test(below) && /\[[^\]]+$/.test(above.slice(-200))) return 'sure';
  if (next === 'trace' && shape === 'trace' && /\d: ?$/.test(above.slice(-3))) return 'sure';
  if (next === 'oops' && shape === 'logged' && isBetween) return 'sure';
  if (next && !(next === 'sysfs' && shape !== 'sysfs' && !/:\S/.test(below))) return undefined;
  switch (shape) {
    case 'prompt':
      return ifFolded;
    case 'iomem':
      return isBetween || /^\s*(?:[^A-Z]|RAM|Window|Reserved|Bus|CXL|System|Soft)/.test(below) ? 'sure' : ifFolded;
    case 'qemu':
      return (QEMU_ARGUMENTS.test(below) && !OTHER_TEXT.test(below)) || /\s-\w*\s*$/.test(above) ? 'sure' : 'likely';
    case 'trace':
      return /\w=|'|^[\da-f ]+$|^\.\.\./.test(below) || isInString(above, "'") ? 'sure' : ifFolded;
    case 'sysfs':
      return !/:\S/.test(above) || /^[\da-fx,]+$/.test(below) ? 'sure' : ifFolded;
    case 'dump':
      return /^(?:\*|[\da-f]{6,8})$/.test(below) && !isBetween ? undefined : isBetween ? 'sure' : 'likely';
    default:
      return isBetween || /[:,] ?$/.test(above.slice(-2)) || !OTHER_TEXT.test(below) ? 'sure' : 'likely';
  }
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
      if (earlier && !(earlier.belief === 'folded' && piece.shape && piece.hadPrefix !== false))
        above = shortened(above + (earlier.width < limit && earlier.seam !== 'glued' ? ' ' : '') + text, shape);
      else {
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
