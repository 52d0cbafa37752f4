// The order of an event log, how it is cleared, and how it overflows.
import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import type { EventRecord } from '../../../mbox/commands/event-record.js';
import type { EventLogName } from '../../../mbox/commands/events.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, mustAnswer } from '../answers.js';
import {
  capacityOf,
  describeRecords,
  drain,
  type EventSource,
  fill,
  forEachSource,
  handlesOf,
  pageSize,
  recordsOf,
  startsWith,
  withTwoSources,
} from '../event-sources.js';

const { getEventRecords, clearEventRecords } = commands;
const GET = 'CXL 3.1 §8.2.9.2.2, Table 8-53';
const CLEAR = 'CXL 3.1 §8.2.9.2.3, Table 8-54';
const SAMPLE = 4;

type Clear = ValueOf<typeof clearEventRecords.input>;

/** A log whose size is not given is taken to hold a few records. */
const roomIn = async (probe: Probe, source: EventSource): Promise<number> =>
  (await capacityOf(probe, source)) || SAMPLE;

/** Adds a few records, and gives those that one reply shows. */
async function sample(probe: Probe, source: EventSource, fewest: number): Promise<readonly EventRecord[]> {
  await fill(source, Math.min(SAMPLE, await roomIn(probe, source)));
  const records = await recordsOf(probe, source.log);
  skipUnless(records.length >= fewest, `one reply shows fewer than ${fewest} records`);
  return records;
}

async function expectFirst(
  probe: Probe,
  log: EventLogName,
  wanted: readonly EventRecord[],
  when: string,
): Promise<void> {
  const records = await recordsOf(probe, log);
  expect(
    startsWith(records, wanted),
    `${describeRecords(wanted)} to come first, unchanged, ${when}`,
    describeRecords(records),
  );
}

/** Sends a wrong Clear Event Records, which must leave the log of `source` as it is. */
async function expectKept(
  probe: Probe,
  { log }: EventSource,
  clear: Partial<Clear>,
  what: string,
  code: 'InvalidHandle' | 'InvalidInput',
): Promise<void> {
  const before = await recordsOf(probe, log);
  await mustAnswer(probe, call(clearEventRecords, { log, flags: [], handles: [], ...clear }), code, `to ${what}`);
  await expectFirst(probe, log, before, `after ${what}`);
}

export const eventLogRules: readonly Rule[] = [
  rule(
    'events.order',
    'A log gives its oldest record first, and keeps it until it is cleared',
    shall(`${GET}, and §8.2.9.2`, 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const { log, emit, yields } = source;
        const count = Math.min(SAMPLE, Math.floor((await roomIn(probe, source)) / yields));
        skipUnless(count > 1, `the ${log} log holds too few records`);
        let known: readonly EventRecord[] = [];
        for (let added = 0; added < count; added++) {
          await emit();
          await expectFirst(probe, log, known, 'after a later event');
          known = await recordsOf(probe, log);
          expect(known.length > 0, 'a record to stay in the log once it is read', 'no record');
        }
        const handles = handlesOf(await drain(probe, log));
        expect(handles.length >= count * yields, `${count * yields} records`, handles.length);
        expect(
          !handles.includes(0) && new Set(handles).size === handles.length,
          'distinct handles above 0',
          listOf(handles),
        );
      }),
  ),
  rule(
    'events.paging',
    'A reply holds as many records as fit, and says whether there are more',
    shall(GET, 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const [room, capacity] = [await pageSize(probe), await roomIn(probe, source)];
        if (room >= capacity) probe.untried('events.more-set', 'one reply holds a whole log');
        let held = 0;
        for (const wanted of [0, 1, room, room + 1].filter((count) => count + source.yields - 1 <= capacity)) {
          held += await fill(source, wanted - held);
          const { records, flags } = await probe.get(getEventRecords, { log: source.log });
          expect(
            records.length === Math.min(held, room),
            `${Math.min(held, room)} of the log's ${held} records`,
            records.length,
          );
          const expected = `More Event Records to be ${held > room ? 'set' : 'clear'}, with ${held} records and room for ${room}`;
          expect(flags.includes('more') === held > room, expected, held > room ? 'it is clear' : 'it is set');
        }
      }),
  ),
  rule(
    'events.clear',
    'Clearing removes the records that it names, and no others',
    shall(CLEAR, 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const { log } = source;
        let held = await fill(source, Math.min(SAMPLE, await roomIn(probe, source)));
        for (const count of [1, 2]) {
          const records = await recordsOf(probe, log);
          const gone = records.slice(0, count);
          if (gone.length === 0) break;
          await probe.bytes(clearEventRecords, { log, flags: [], handles: handlesOf(gone) });
          held -= gone.length;
          await expectFirst(probe, log, records.slice(count), `after clearing ${describeRecords(gone)}`);
        }
        const { length } = await drain(probe, log);
        expect(length === held, `${held} records to be left`, length);
      }),
  ),
  rule('events.clear-one-log', 'Clearing one log leaves the others alone', shall(CLEAR, 'destructive'), (probe) =>
    withTwoSources(probe, async ([first, second]) => {
      for (const [cleared, other] of [
        [first, second],
        [second, first],
      ] as const) {
        await cleared.emit();
        await other.emit();
        const kept = await recordsOf(probe, other.log);
        await drain(probe, cleared.log);
        await expectFirst(probe, other.log, kept, `after clearing the ${cleared.log} log`);
      }
    }),
  ),
  rule(
    'events.clear-order',
    'Records are cleared from the oldest on, or not at all',
    shall(CLEAR, 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const [first = 0, second = 0, third] = handlesOf(await sample(probe, source, 2));
        const refused = (handles: number[], what: string): Promise<void> =>
          expectKept(probe, source, { handles }, what, 'InvalidHandle');
        await refused([second], 'a clear that leaves an older record');
        await refused([second, first], 'handles in the wrong order');
        if (third !== undefined) await refused([first, third], 'handles with a gap');
      }),
  ),
  rule(
    'events.clear-unknown',
    'A handle that the log does not hold clears nothing',
    shall(CLEAR, 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const { log } = source;
        const [gone = 0] = handlesOf(await sample(probe, source, 1));
        await expectKept(probe, source, { handles: [0] }, 'the handle 0', 'InvalidHandle');
        await expectKept(probe, source, { handles: [gone, 0] }, 'a good handle before the handle 0', 'InvalidHandle');
        if ((await recordsOf(probe, 'fatal')).length === 0)
          await expectKept(probe, source, { log: 'fatal', handles: [gone] }, "another log's handle", 'InvalidHandle');
        await probe.bytes(clearEventRecords, { log, flags: [], handles: [gone] });
        await expectKept(probe, source, { handles: [gone] }, 'a handle that was cleared before', 'InvalidHandle');
      }),
  ),
  rule(
    'events.clear-all-refused',
    'Clear All Events is refused unless the log has overflowed',
    shall(CLEAR, 'destructive'),
    async (probe) => {
      await probe.needs(getEventRecords, clearEventRecords);
      await drain(probe, 'info');
      await mustAnswer(
        probe,
        call(clearEventRecords, { log: 'info', flags: ['all'], handles: [] }),
        'InvalidInput',
        'to clearing all of an empty log',
      );
      await forEachSource(probe, async (source) => {
        await source.emit();
        await expectKept(
          probe,
          source,
          { flags: ['all'] },
          'clearing all of a log that has not overflowed',
          'InvalidInput',
        );
      });
    },
  ),
];
