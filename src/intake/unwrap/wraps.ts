// Joins the lines that a mailer wrapped at a space, or a terminal at a column.

import { remembered } from '../../base/collections.js';
import { type Break, breaksIn } from './breaks.js';
import { type Line, LOST } from './line.js';
import { cutsValue, joinedRow, mayCutNumber, TAIL } from './seams.js';

/** Votes from which a width counts as that of a hard fold, and from which it does whatever one seam seems to show. */
const FOLDED = 3;
const SURELY_FOLDED = 6;
/** A folded line that ended in spaces may have lost them. */
const TRIMMED = 2;

interface Votes {
  /** For a fold at this column, and against a wrap at spaces. */
  fold: number;
  /** How many lines are surely wrapped, in either way. */
  wraps: number;
}

function votesByWidth(breaks: Iterable<Break>): Map<number, Votes> {
  const all = new Map<number, Votes>();
  for (const { width, limit, seam, belief } of breaks) {
    const votes = remembered(all, limit, () => ({ fold: 0, wraps: 0 }));
    votes.wraps += Number(belief === 'sure');
    if (width === limit) votes.fold += seam === 'glued' ? FOLDED : seam === 'spaced' ? -2 : 1;
    else if (belief === 'sure' && width < limit - TRIMMED && seam !== 'glued') votes.fold -= 2;
  }
  return all;
}

/** Undefined if the two are lines of their own after all. */
function joined(above: Line, below: string, found: Break, { fold, wraps }: Votes): Line | undefined {
  const { shape, width, limit, seam, belief } = found;
  const isFolded = width === limit && fold >= FOLDED;
  const glued = { ...above, text: above.text + below };
  if (isFolded && fold >= SURELY_FOLDED && shape !== 'dump') return glued;
  if (belief !== 'sure' && !isFolded && (belief === 'folded' || wraps < 2)) return undefined;
  if (shape === 'dump') return { ...above, text: joinedRow(above.text, below) };
  // Some mailers also wrap after a hyphen, and within a word that is longer than a line.
  const isHyphenated = /\w-/.test(above.text.slice(-2)) && /^[a-z]/.test(below) && shape !== 'detail';
  const mayBeInWord = width === limit || /json|qemu|sysfs/.test(shape) || cutsValue(shape, above.text, below);
  if (isHyphenated || (mayBeInWord && seam === 'glued') || (isFolded && seam !== 'spaced')) return glued;
  if (width === limit && fold > 0 && !seam && mayCutNumber(above.text, below))
    return { ...above, text: above.text.replace(/(?<!\w)\w+$/, '') + below.replace(/^\w+/, LOST), isCut: true };
  return { ...above, text: `${above.text.trimEnd()} ${below.trimStart()}` };
}

interface MendOptions {
  /** Of the lines that have just lost a prefix, the widths with it. Only those lines are mended. */
  readonly widths?: ReadonlyMap<Line, number>;
  /** Joins only what was folded at one column. */
  readonly onlyFolds?: boolean;
}

export function mended(lines: readonly Line[], { widths, onlyFolds }: MendOptions = {}): Line[] | undefined {
  const breaks = breaksIn(lines, widths);
  const votesAt = votesByWidth(breaks.values());
  const result: Line[] = [];
  // A line of many pieces is looked at only by its end, and gets its start back at last.
  const starts = new Map<number, string>();
  for (const [index, line] of lines.entries()) {
    const [above, found] = [result.at(-1), breaks.get(index - 1)];
    const votes = found && votesAt.get(found.limit);
    const isWanted = votes && (!onlyFolds || (votes.fold >= FOLDED && found.width >= found.limit - TRIMMED));
    const whole = above && isWanted ? joined(above, line.text, found, votes) : undefined;
    const last = result.length - 1;
    if (whole) {
      starts.set(last, (starts.get(last) ?? '') + whole.text.slice(0, -TAIL));
      result[last] = { ...whole, text: whole.text.slice(-TAIL) };
    } else result.push(line);
  }
  if (starts.size === 0) return undefined;
  return result.map((line, index) => (starts.get(index) ? { ...line, text: starts.get(index) + line.text } : line));
}
