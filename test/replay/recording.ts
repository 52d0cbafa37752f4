import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { readText } from '../../src/base/text.js';
import { CxlError } from '../../src/index.js';

export function readRecording(file) {
  const bytes = readFileSync(file);
  const text = readText(bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes) : bytes, file, Infinity);
  const [header, ...lines] = text
    .split('\n')
    .filter((line) => line.trim())
    .map((line) => JSON.parse(line));
  return { header, lines };
}

/** Runs `work` and gives its errno, as a recording holds it. Anything but a CxlError counts as a difference. */
export async function attempt(work) {
  try {
    return { result: await work() };
  } catch (error) {
    return { errno: error instanceof CxlError ? error.code : `a crash (${error.stack})`, message: error.message };
  }
}

export class Tally {
  total = 0;
  matched = 0;
  firstDifference;

  count(where, difference) {
    this.total++;
    if (difference) this.firstDifference ??= `${where}: ${difference}`;
    else this.matched++;
  }
}

const show = (value) => JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? `${each}` : each)) ?? 'nothing';

export function differ(what, linux, ours) {
  return show(linux) === show(ours) ? undefined : `${what}: Linux has ${show(linux)}, we have ${show(ours)}`;
}

export function differInErrno(step, { errno, message }) {
  const difference = differ('errno', step.errno, errno);
  return difference && (message ? `${difference} (${message})` : difference);
}
