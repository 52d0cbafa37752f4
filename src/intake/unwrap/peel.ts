// Undoes the carriers of a text from the outside in, until none is left.

import { withCutsMarked } from './cuts.js';
import { type Enclosure, takeBase64, undoQuotedPrintable } from './encodings.js';
import { undoFilling } from './filling.js';
import { undoFoldedCodes } from './folded-codes.js';
import { undoHtml } from './html.js';
import { undoJsonLogs, undoListsOfLines } from './json-logs.js';
import { type Line, rewritten, type Step } from './line.js';
import { markSkips } from './numbering.js';
import { undoDiff, undoPrefix, undoWholePrefix } from './prefixes.js';
import { withoutRepeats } from './repeats.js';
import { undoLineEnds, undoTerminal } from './terminal.js';
import { mended } from './wraps.js';

const MAX_LAYERS = 48;

/** A tag or a code before the prefix, or an entity for the space behind it, came later than it did. */
const CAME_LATER = /^\s*<(?:!|html|body|div|pre|p\b)|^[^\P{Cc}\s]|&nbsp;/iu;

const undoOuterPrefix: Step = (lines) =>
  lines.some(({ text }) => CAME_LATER.test(text)) ? undefined : undoWholePrefix(lines);
const undoFolds: Step = (lines) => mended(lines, { onlyFolds: true });

const FENCE = /^[ \t]{0,16}(?:```|~~~)\w{0,16}[ \t]{0,16}$/;

export interface Peeled {
  readonly lines: readonly Line[];
  /** The files that the text held as base64. */
  readonly enclosures: readonly Enclosure[];
}

export async function peel(given: readonly Line[]): Promise<Peeled> {
  const enclosures: Enclosure[] = [];
  const takeEnclosures: Step = (lines) => {
    const taken = takeBase64(lines);
    for (const each of taken.enclosures) enclosures.push(each);
    return taken.enclosures.length > 0 ? taken.rest : undefined;
  };
  // Lines that are whole again would be mistaken for wrapped ones at their new, greater width.
  let isMended = false;
  const undoWraps: Step = (lines) => {
    const result = isMended ? undefined : mended(lines);
    isMended ||= result !== undefined;
    return result;
  };
  // Each is tried only where none above it finds anything.
  const steps: readonly Step[] = [
    undoLineEnds,
    markSkips,
    undoListsOfLines,
    undoDiff,
    undoOuterPrefix,
    undoQuotedPrintable,
    undoJsonLogs,
    undoFoldedCodes,
    takeEnclosures,
    undoHtml,
    undoTerminal,
    undoPrefix,
    undoFolds,
    undoFilling,
    undoWraps,
  ];
  let lines: readonly Line[] = given.filter(({ text }, index) => text !== '' || given[index - 1]?.text !== '');
  for (let [next, layers] = [0, 0]; next < steps.length && layers < MAX_LAYERS; ) {
    const peeled = await steps[next]?.(lines);
    [lines, next, layers] = peeled ? [peeled, 0, layers + 1] : [lines, next + 1, layers];
  }
  lines = rewritten(lines, (text) => (FENCE.test(text) ? '```' : text)) ?? lines;
  return { lines: withCutsMarked(withoutRepeats(lines)), enclosures };
}
