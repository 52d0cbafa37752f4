// Undoes the carriers of a text from the outside in, until none is left.

import { withCutsMarked } from './cuts.js';
import { type Enclosure, takeBase64, undoQuotedPrintable } from './encodings.js';
import { undoFilling } from './filling.js';
import { hasEntities, undoHtml } from './html.js';
import { undoJsonLogs } from './json-logs.js';
import { type Line, rewritten, type Step } from './line.js';
import { undoDiff, undoPrefix, undoWholePrefix } from './prefixes.js';
import { withoutRepeats } from './repeats.js';
import { hasCodes, undoTerminal } from './terminal.js';
import { mended } from './wraps.js';

const MAX_LAYERS = 48;

const undoFolds: Step = (lines) => mended(lines, { onlyFolds: true });

/** A fold may have cut a code or an entity in two, and counted its letters. */
const undoFoldOfCodes: Step = (lines) =>
  lines.some(({ text }) => hasCodes(text) || hasEntities(text)) ? undoFolds(lines) : undefined;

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
    undoDiff,
    undoWholePrefix,
    undoQuotedPrintable,
    takeEnclosures,
    undoFoldOfCodes,
    undoTerminal,
    undoHtml,
    undoPrefix,
    undoFolds,
    undoJsonLogs,
    undoFilling,
    undoWraps,
  ];
  let lines = given;
  for (let [next, layers] = [0, 0]; next < steps.length && layers < MAX_LAYERS; ) {
    const peeled = await steps[next]?.(lines);
    [lines, next, layers] = peeled ? [peeled, 0, layers + 1] : [lines, next + 1, layers];
  }
  lines = rewritten(lines, (text) => (FENCE.test(text) ? '```' : text)) ?? lines;
  return { lines: withCutsMarked(withoutRepeats(lines)), enclosures };
}
