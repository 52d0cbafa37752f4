// Walks the JSON in a paste, and hands each object to its reader with the line on which it stands.

import { groupBy } from '../../base/collections.js';
import { isRecord } from '../../base/text.js';
import type { Evidence } from '../../observed/observed.js';
import { jsonBlocks } from '../json-blocks.js';
import type { Observations, Page } from '../observations.js';
import { readObject, type SourceOf } from './cxl-list.js';
import { Fields } from './json-fields.js';

const NAMING =
  /(\{\s{0,200})?"(?:bus|endpoint|port|decoder|memdev|region|chardev|event)"\s{0,4}:\s{0,4}"([\w.]{1,40})/g;
/** More than ndctl prints of a memdev before its health ends. */
const OBJECT_LINES = 64;
const REPAIRED =
  'The JSON is cut off, elided or has slips of punctuation. It was repaired, and is read as far as it goes.';

function readValue(value: unknown, seen: Observations, sourceOf: SourceOf, above?: string): void {
  if (Array.isArray(value)) for (const each of value) readValue(each, seen, sourceOf, above);
  if (!isRecord(value)) return;
  const name = readObject(new Fields(value), seen, sourceOf, above);
  for (const [key, each] of Object.entries(value))
    if (typeof each === 'object' && key !== 'daxregion')
      readValue(each, seen, sourceOf, /^\w+:(\w+(?:\.\d+)?)$/.exec(key)?.[1] ?? name ?? above);
}

/** Gives the line on which an object of some name stands, in the block that starts on a line. Blocks come in order. */
function lineFinder(text: string): (name: string, block: number) => number {
  let [counted, line] = [0, 0];
  const found = [...text.matchAll(NAMING)].map(({ index, 0: whole, 1: opener, 2: name }) => {
    for (; counted < index + whole.length; counted++) line += Number(text[counted] === '\n');
    return { key: `${opener ? '{' : ''}${name}`, line };
  });
  const lines = groupBy(found.toReversed(), ({ key }) => key);
  const next = (key: string, block: number): number | undefined => {
    const left = lines.get(key) ?? [];
    while ((left.at(-1)?.line ?? block) < block) left.pop();
    return left.at(-1)?.line;
  };
  // ndctl starts an object with its name.
  return (name, block) => next(`{${name}`, block) ?? next(name, block) ?? block;
}

export function readJson(page: Page, seen: Observations): void {
  const damaged = (line: number): void => {
    if (/"(memdev|region|decoder)"/.test(page.lines.slice(line, line + 8).join()))
      seen.flaw('damaged', 'the JSON', 'some JSON is too damaged to be read', page.place(line));
  };
  let lineOf: ReturnType<typeof lineFinder> | undefined;
  for (const { value, line, isRepaired } of jsonBlocks(page.text, damaged))
    readValue(value, seen, (kind, name = '') => {
      if (isRepaired) seen.flaw('repaired', 'the JSON', REPAIRED, page.place(line));
      lineOf ??= lineFinder(page.text);
      const start = lineOf(name, line);
      const lineWith = (text: string): Evidence | undefined => {
        const index = page.lines.slice(start, start + OBJECT_LINES).findIndex((each) => each.includes(text));
        return index > 0 ? page.place(start + index) : undefined;
      };
      return { ...page.source(kind, line), evidence: page.place(start), lineWith };
    });
}
