import { poll } from '../../base/clock.js';
import { commands as c } from '../../mbox/catalogue.js';
import type { EventRecord } from '../../mbox/commands/event-record.js';
import type { EventLogName } from '../../mbox/commands/events.js';
import type { Probe } from '../probe.js';
import { Skip, skipUnless } from '../verdict.js';

export const EVENT_WAIT_MS = 2000;
const MOST_HANDLES = 100;
const MOST_ROUNDS = 0x10000;

/** Empties a log, and gives what it held. With `wait`, an empty log gets some time. */
export function takeEvents(probe: Probe, log: EventLogName, { wait = false } = {}): Promise<EventRecord[]> {
  const read = async (): Promise<readonly EventRecord[]> => (await probe.get(c.getEventRecords, { log })).records;
  return probe.given(`the ${log} log`, async () => {
    const taken: EventRecord[] = [];
    if (wait) await poll(probe.clock, EVENT_WAIT_MS, async () => (await read()).length > 0);
    for (let round = 0, oldest: number | undefined; round < MOST_ROUNDS; round++) {
      const records = (await read()).slice(0, MOST_HANDLES);
      if (!records[0]) return taken;
      skipUnless(records[0].handle !== oldest, `the ${log} log cannot be cleared`);
      oldest = records[0].handle;
      await probe.bytes(c.clearEventRecords, { log, flags: [], handles: records.map(({ handle }) => handle) });
      taken.push(...records);
    }
    throw new Skip(`the ${log} log does not get empty`);
  });
}
