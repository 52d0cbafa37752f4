// Reads the dynamic capacity event log, as the groups that its More flag makes.

import { CxlError } from '../base/error.js';
import { commands } from '../mbox/catalogue.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import { CAPACITY_EVENT_UUID, capacityEvent } from '../mbox/commands/dynamic-capacity.js';
import type { EventRecord } from '../mbox/commands/event-record.js';
import type { Mailbox } from '../mbox/mailbox.js';
import type { ValueOf } from '../wire/layout.js';
import { MAX_LIST_LENGTH } from './paging.js';

export type CapacityEvent = ValueOf<typeof capacityEvent>;

/** The records of one event. */
export interface EventGroup {
  readonly type: CapacityEvent['type'];
  readonly extents: readonly Extent[];
  /** Its last record said that more would follow, and one of another type did. */
  readonly isCutShort: boolean;
}

/** What is done with a group. Once `decide` is through, the group is never handed out again, whatever fails later. */
interface Steps {
  decide(group: EventGroup): Promise<void>;
  answer(): Promise<void>;
}

const log = 'dynamic-capacity';
const identityOf = ({ handle, timestamp }: EventRecord): string => `${handle} ${timestamp}`;

/** The smallest mailbox holds this many handles. */
const HANDLES_A_COMMAND = 120;

export const eventIn = (record: EventRecord): CapacityEvent | undefined =>
  record.kind === 'generic' && record.uuid === CAPACITY_EVENT_UUID ? capacityEvent.decode(record.data) : undefined;

export class CapacityLog {
  /** The start of a group that is longer than a reply. The log shows no later record until that is cleared. */
  #open: CapacityEvent[] = [];
  /** The records that are dealt with, in case clearing them fails. */
  #done = new Set<string>();
  /** As the last `drain` left it. If not, it holds a group whose end is still to come. */
  isEmpty = false;

  constructor(readonly mailbox: Mailbox) {}

  /** Clears a group once it is answered, so that a failure loses no event, and then yields. */
  async *drain({ decide, answer }: Steps, signal: AbortSignal | undefined): AsyncGenerator<void> {
    let cleared: string | undefined;
    for (let count = 0; ; ) {
      const { records, flags } = await this.mailbox.run(commands.getEventRecords, { log }, { signal });
      const [first] = records;
      this.isEmpty = !first;
      if (!first) {
        // The rest of an open group was there, so a reset has taken it.
        this.#open = [];
        this.#done.clear();
        return;
      }
      if (count > MAX_LIST_LENGTH || identityOf(first) === cleared)
        throw new CxlError(
          'EPROTO',
          'events.endless',
          `the ${log} event log does not empty, though its records are cleared`,
        );
      const left = records.filter((record) => this.#done.has(identityOf(record)));
      const taken =
        left.length > 0 ? left : records.slice(0, await this.#take(records, flags.includes('more'), decide));
      if (taken.length === 0) return;
      this.#done = new Set(taken.map(identityOf));
      await answer();
      for (let start = 0; start < taken.length; start += HANDLES_A_COMMAND) {
        const handles = taken.slice(start, start + HANDLES_A_COMMAND).map((record) => record.handle);
        await this.mailbox.run(commands.clearEventRecords, { log, flags: [], handles });
      }
      this.#done.clear();
      [cleared, count] = [identityOf(first), count + taken.length];
      yield;
    }
  }

  /** Deals with the first group, and says how many records to clear. That is none while its end is still to come. */
  async #take(records: readonly EventRecord[], hasMore: boolean, decide: Steps['decide']): Promise<number> {
    const events = [...this.#open];
    const finish = async (isCutShort: boolean): Promise<void> => {
      const [first] = events;
      if (first) await decide({ type: first.type, extents: events.map((each) => each.extent), isCutShort });
      this.#open = [];
    };
    for (const [index, record] of records.entries()) {
      const event = eventIn(record);
      if (events.length > 0 && (event?.type !== events[0]?.type || events.length >= MAX_LIST_LENGTH)) {
        await finish(true);
        return index || this.#take(records, hasMore, decide);
      }
      if (event) events.push(event);
      if (event?.flags.includes('more')) continue;
      await finish(false);
      return index + 1;
    }
    if (hasMore) this.#open = events;
    return hasMore ? records.length : 0;
  }
}
