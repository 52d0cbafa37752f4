// Follows a list that comes in pages to its end.

import { CxlError } from '../base/error.js';
import type { Command } from '../mbox/command.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { ReturnCode } from '../mbox/return-codes.js';

export interface Page<T> {
  /** How long the whole list is. */
  readonly total: number;
  readonly items: readonly T[];
  /** Changes whenever the list does. */
  readonly generation?: number | undefined;
}

export const MAX_LIST_LENGTH = 0x10000;
const MAX_RESTARTS = 8;

/** A start index is refused once the list has shrunk below it. */
function orShrunk(error: unknown): Page<never> {
  if (error instanceof CxlError && error.returnCode === ReturnCode.InvalidInput) return { total: -1, items: [] };
  throw error;
}

/** Starts over if the list changes on the way, since pages of two lists do not add up to either. */
export async function readPaged<T>({ name }: Command, readPage: (start: number) => Promise<Page<T>>): Promise<T[]> {
  const broken = (problem: string): CxlError => new CxlError('EPROTO', 'list.paging', `${name} ${problem}`);
  for (let attempt = 0; attempt <= MAX_RESTARTS; attempt++) {
    const all: T[] = [];
    const first = await readPage(0);
    const { total } = first;
    if (total > MAX_LIST_LENGTH) throw broken(`counts ${total} entries, and at most ${MAX_LIST_LENGTH} are read`);
    for (
      let page = first;
      page.total === total && page.generation === first.generation;
      page = await readPage(all.length).catch(orShrunk)
    ) {
      for (const item of page.items) all.push(item);
      if (all.length > total) throw broken(`returned ${all.length} entries of a list of ${total}`);
      if (all.length === total) return all;
      if (page.items.length === 0) throw broken(`stopped after ${all.length} of its ${total} entries`);
    }
  }
  throw new CxlError(
    'EAGAIN',
    'list.changing',
    `${name}: the list changed each of ${MAX_RESTARTS + 1} times that it was read`,
  );
}

/** How many entries fit a payload after `taken` bytes, up to what an 8-bit count can say. */
export const entriesThatFit = ({ payloadSize }: Mailbox, taken: number, entrySize: number): number =>
  Math.max(1, Math.min(255, Math.floor((payloadSize - taken) / entrySize)));

/** QEMU 11.1 pads its extent list with a blank entry for each open offer, which its total leaves out. */
export function acceptedOf(
  page: Omit<Page<Extent>, 'items'> & { readonly extents: readonly Extent[] },
  start: number,
): Page<Extent> {
  return { ...page, items: page.extents.filter(({ length }, index) => length > 0n || start + index < page.total) };
}
