import { EVENT_LAYOUTS, EVENT_UUIDS, type EventRecord, eventRecord } from '../mbox/commands/event-record.js';
import type { EventLogName } from '../mbox/commands/events.js';

/** An event record, of which only `kind` is needed. The device fills in the handle and the time. */
export type EventDraft = {
  [K in EventRecord['kind']]: { readonly kind: K } & Partial<Extract<EventRecord, { kind: K }>>;
}[EventRecord['kind']];

export const EVENT_LOG_SIZE = 64;

/** One event log. When it is full, it counts what it drops. */
export class EventLog {
  records: EventRecord[] = [];
  overflow: { count: number; first: bigint; last: bigint } | undefined;
  #lastHandle = 0;
  readonly #onFirst: () => void;

  /** `onFirst` is called when a record arrives in an empty log. */
  constructor(
    readonly name: EventLogName | 'dynamic-capacity',
    onFirst: () => void,
  ) {
    this.#onFirst = onFirst;
  }

  add(draft: EventDraft, timestamp: bigint): void {
    const blank = EVENT_LAYOUTS[draft.kind]?.decode(new Uint8Array(eventRecord.size));
    const uuid = draft.kind === 'generic' ? blank?.uuid : EVENT_UUIDS[draft.kind];
    // Handle 0 is reserved.
    const handle = (this.#lastHandle % 0xffff) + 1;
    const filled = {
      ...blank,
      uuid,
      length: eventRecord.size,
      status: { severity: this.name === 'dynamic-capacity' ? 'info' : this.name, flags: [] },
      timestamp,
      ...draft,
      handle,
    };
    // Encoding now refuses a bad draft where it was made.
    const record = eventRecord.decode(eventRecord.encode(filled as EventRecord));
    if (this.records.length < EVENT_LOG_SIZE) {
      this.#lastHandle = handle;
      if (this.records.push(record) === 1) this.#onFirst();
    } else {
      this.overflow = {
        count: Math.min((this.overflow?.count ?? 0) + 1, 0xffff),
        first: this.overflow?.first ?? timestamp,
        last: timestamp,
      };
    }
  }
}
