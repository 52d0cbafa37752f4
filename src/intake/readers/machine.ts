// Takes a snapshot or a topology out of the text around it. These are whole and exact, and so are not repaired.

import { CxlError } from '../../base/error.js';
import { isRecord, readJson } from '../../base/text.js';
import type { Observations } from '../observations.js';
import { MAX_KEPT_BYTES } from '../unwrap/limits.js';
import { type Line, textOf } from '../unwrap/line.js';

/** A snapshot may hold a CEDT, which has host bridges too, so the order counts. */
const KEYS = [/(?<!\\)"tree"\s*:/i, /(?<!\\)"hostBridges"\s*:/i];
const TOKEN = /(?<!\\)"[^"\\\n]*(?:\\.[^"\\\n]*)*"|[{}]/g;

/** Where the object with the key at `key` lies. One that is cut off goes on to the end. */
function objectAround(text: string, key: number): { start: number; end: number } | undefined {
  const open: number[] = [];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (index > key && (open[0] ?? key) >= key) return undefined;
    if (token === '{') open.push(index);
    const start = token === '}' ? open.pop() : undefined;
    if (start !== undefined && start < key && index > key) return { start, end: index + 1 };
  }
  const start = open.findLast((index) => index < key);
  return start === undefined ? undefined : { start, end: text.length };
}

/** Gives the lines with the machine blanked out, or undefined if they hold none. */
export function takeMachine(lines: readonly Line[], isMember: boolean, seen: Observations): Line[] | undefined {
  const text = textOf(lines);
  const key = KEYS.map((each) => text.search(each)).find((index) => index >= 0);
  const span = key === undefined ? undefined : objectAround(text, key);
  if (!span) return undefined;
  const json = text.slice(span.start, span.end);
  const rest = text.slice(0, span.start) + json.replace(/[^\n]+/g, '') + text.slice(span.end);
  // Other programs' JSON may have a `tree` too, which must not spoil the archive or the text that it is in.
  if ((isMember || /\w/.test(rest)) && !/"version"\s*:\s*\d|"hostBridges"/i.test(json)) return undefined;
  const value = readJson(json, 'the input', MAX_KEPT_BYTES);
  if (!isRecord(value)) return undefined;
  if (seen.machine && JSON.stringify(seen.machine) !== JSON.stringify(value))
    throw new CxlError('EINVAL', 'paste.two-machines', 'the input has two snapshots or topologies; give one');
  seen.machine = value;
  seen.kinds.add('tree' in value ? 'snapshot' : 'topology');
  return rest.split('\n').map((each, index) => ({ number: index + 1, ...lines[index], text: each }));
}
