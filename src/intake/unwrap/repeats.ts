// Drops what a reply quotes of an output that the text has already.

import type { Line } from './line.js';
import { byShape } from './line-ends.js';

const squeezed = (line: Line | undefined): string => line?.text.replace(/[\s\\]/g, '') ?? '';
const depthOf = (line: Line | undefined): number => line?.quotes ?? 0;

/** A run of quoted output is a repeat if each of its lines, with the one below it, stands less deeply quoted too. */
export function withoutRepeats(lines: readonly Line[]): readonly Line[] {
  if (lines.every((line) => depthOf(line) === depthOf(lines[0]))) return lines;
  const pairAt = (index: number): string => `${squeezed(lines[index])}\n${squeezed(lines[index + 1])}`;
  const shallowest = new Map<string, number>();
  for (const [index, line] of lines.entries())
    for (const key of [squeezed(line), pairAt(index)])
      shallowest.set(key, Math.min(depthOf(line), shallowest.get(key) ?? Infinity));
  const isOutput = (line: Line | undefined): boolean =>
    line !== undefined && (byShape(line) !== undefined || /^\s*-\w| : \w/.test(line.text));
  const runs: (readonly Line[])[] = [];
  for (let start = 0, end = 1; start < lines.length; start = end++) {
    const depth = depthOf(lines[start]);
    const isQuotedOutput = depth > 0 && isOutput(lines[start]);
    while (isQuotedOutput && isOutput(lines[end]) && depthOf(lines[end]) === depth) end++;
    const run = lines.slice(start, end);
    const keys = run.map((line, at) => (start + at + 1 < end ? pairAt(start + at) : squeezed(line)));
    const isRepeat = isQuotedOutput && keys.every((key) => (shallowest.get(key) ?? depth) < depth);
    // A lone brace or field of a longer quote is no repeat of anything.
    if (!isRepeat || keys.join('').length < 16) runs.push(run);
  }
  return runs.flat();
}
