// Reads the dynamic capacity event log, as the groups that its More flag makes.

import { throwIfAborted } from '../base/abort.js';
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

const log = 'dynamic-capacity';
const identityOf = ({ handle, timestamp }: EventRecord): string => `${handle} ${timestamp}`;

/** A group can be longer than a reply, and the log shows no later record until the earlier ones are cleared. */
export class CapacityLog {
  #open: CapacityEvent[] = [];
  /** The record that was taken last, in case clearing it failed. */
  #taken: string | undefined;

  constructor(readonly mailbox: Mailbox) {}

  /** Clears a group's last record only once `handle` is through with it, so that a failure loses no event. */
  async drain(handle: (group: EventGroup) => Promise<void>, signal: AbortSignal | undefined): Promise<void> {
    const { mailbox } = this;
    let cleared: string | undefined;
    for (let count = 0; ; ) {
      const { records } = await mailbox.run(commands.getEventRecords, { log }, { signal });
      const [first] = records;
      if (!first) return;
      count += records.length;
      if (count > MAX_LIST_LENGTH || identityOf(first) === cleared)
        throw new CxlError(
          'EPROTO',
          'events.endless',
          `the ${log} event log does not empty, though its records are cleared`,
        );
      cleared = identityOf(first);
      for (const record of records) {
        throwIfAborted(signal, 'handling the events');
        if (identityOf(record) !== this.#taken) await this.#take(record, handle);
        this.#taken = identityOf(record);
        await mailbox.run(commands.clearEventRecords, { log, flags: [], handles: [record.handle] });
        this.#taken = undefined;
      }
    }
  }

  async #take(record: EventRecord, handle: (group: EventGroup) => Promise<void>): Promise<void> {
    if (record.kind !== 'generic' || record.uuid !== CAPACITY_EVENT_UUID) return;
    const event = capacityEvent.decode(record.data);
    const finish = async (
      type: EventGroup['type'],
      events: readonly CapacityEvent[],
      isCutShort: boolean,
    ): Promise<void> => {
      await handle({ type, extents: events.map((each) => each.extent), isCutShort });
      this.#open = [];
    };
    const [first] = this.#open;
    if (first && (first.type !== event.type || this.#open.length >= MAX_LIST_LENGTH))
      await finish(first.type, this.#open, true);
    if (event.flags.includes('more')) this.#open.push(event);
    else await finish(event.type, [...this.#open, event], false);
  }
}
