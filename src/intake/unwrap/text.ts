// From the bytes of a text to its lines: all of a short one, and of a long one those that may matter.

import { toLatin1 } from '../../base/bytes.js';
import { encodingOf } from '../../base/text.js';
import type { Budget } from './limits.js';
import { type Line, numbered } from './line.js';
import { Sieve } from './sieve.js';
import type { Chunks } from './streams.js';

const SAMPLE = 1024;
const [LINE_FEED, RETURN] = [0x0a, 0x0d];

/** A serial console may start with a few bytes of noise, and a table or a record is full of zeros. */
export function isBinary(head: Uint8Array): boolean {
  const text = new TextDecoder(encodingOf(head)).decode(head.subarray(0, SAMPLE));
  const shareOf = (character: string): number => (text.split(character).length - 1) / text.length;
  return shareOf('\0') > 0.1 || (shareOf('\0') > 0 && shareOf('\ufffd') > 0.3);
}

/** A log may hold any bytes, and what matters in it is ASCII. */
export function decoded(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/^\ufeff+/, '');
  const isLegacy = encoding === 'utf-8' && text.includes('\ufffd') && !/[\u0080-\ufffc]/.test(text);
  return isLegacy && !toLatin1(bytes).includes('\xef\xbf\xbd') ? new TextDecoder('latin1').decode(bytes) : text;
}

/** A snapshot or a topology is whole and exact, however long it is. */
export const isOwnFile = (head: Uint8Array): boolean => {
  const text = decoded(head);
  return /^\s*(?:```\w*\s*)?\{\s*"/.test(text) && /(?<!\\)"(?:tree|hostBridges)"\s*:/i.test(text);
};

/** False for one that a carrier has touched, which must be undone first. */
export function isIntactJson(bytes: Uint8Array): boolean {
  const text = decoded(bytes);
  try {
    JSON.parse(text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1));
    return true;
  } catch {
    return false;
  }
}

/** Tells how many lines there would be, before any is made. */
export function countLines(bytes: Uint8Array): number {
  const end = bytes.includes(LINE_FEED) ? LINE_FEED : RETURN;
  let count = 1;
  for (let at = bytes.indexOf(end); at >= 0; at = bytes.indexOf(end, at + 1)) count++;
  return count;
}

export function wholeLines(bytes: Uint8Array, budget: Budget): Line[] {
  budget.hold(bytes.length, countLines(bytes));
  return numbered(decoded(bytes));
}

export async function sifted(head: Uint8Array, chunks: Chunks, budget: Budget): Promise<Sieve> {
  const [sieve, decoder] = [new Sieve(budget), new TextDecoder(encodingOf(head))];
  for await (const chunk of chunks) sieve.add(decoder.decode(chunk, { stream: true }));
  sieve.end();
  return sieve;
}
