import { commands } from '../../../mbox/catalogue.js';
import { SEVERITIES } from '../../../mbox/commands/event-record.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { isNear } from '../../settings.js';
import { expect, Failure, skipUnless } from '../../verdict.js';
import { call } from '../answers.js';
import {
  capacityOf,
  describeRecords,
  drain,
  type EventSource,
  fill,
  forEachSource,
  handlesOf,
  startsWith,
  withTwoSources,
} from '../event-sources.js';
import { unlessBarred } from '../queries.js';
import { shouldFail } from '../steps.js';
import { deviceTime } from './timestamp.js';

const { getEventRecords, clearEventRecords } = commands;
/** A larger log takes too long to fill. */
const MAX_CAPACITY = 4096;
const PAUSE_MS = 1500;

type Page = ValueOf<typeof getEventRecords.output>;

const hasOverflowed = ({ flags }: Page): boolean => flags.includes('overflow');

/** Fills a log to the brim, and then adds one more event. */
async function overflow(probe: Probe, source: EventSource): Promise<{ page: Page; capacity: number; lost: number }> {
  const { log, yields } = source;
  const capacity = await capacityOf(probe, source);
  skipUnless(capacity > 0, `Identify gives no size for the ${log} log`);
  skipUnless(capacity <= MAX_CAPACITY, `the ${log} log holds ${capacity} records, too many to fill`);
  let added = await fill(source, capacity - yields + 1);
  const full = await probe.get(getEventRecords, { log });
  expect(!hasOverflowed(full), `no overflow with ${added} of ${capacity} records`, 'the flag is set');
  added += await fill(source, 1);
  const page = await probe.get(getEventRecords, { log });
  expect(
    startsWith(page.records, full.records),
    `${describeRecords(full.records)} to outlast the overflow`,
    describeRecords(page.records),
  );
  if (hasOverflowed(page)) return { page, capacity, lost: added - capacity };
  const evidence = probe.last;
  const { length: kept } = await drain(probe, log);
  probe.last = evidence;
  // Holding more than Identify says loses nothing.
  throw new Failure(
    `the overflow flag after ${added} events in a log of ${capacity}`,
    `no flag, and ${kept} records`,
    kept < added ? 'error' : 'warning',
  );
}

function expectCount({ overflowCount }: Page, lost: number): void {
  expect(overflowCount === lost || overflowCount === 0, `${lost} lost events, or 0 for no count`, overflowCount);
}

async function expectTimes(probe: Probe, source: EventSource, { firstOverflow, lastOverflow }: Page): Promise<Page> {
  const start = await deviceTime(probe);
  // A clock that stands still leaves only one row untried.
  if (start) await unlessBarred(() => probe.clock.sleep(PAUSE_MS));
  const end = await deviceTime(probe);
  await source.emit();
  const page = await probe.get(getEventRecords, { log: source.log });
  expect(
    page.firstOverflow === firstOverflow,
    `the time of the first overflow to stay ${firstOverflow}`,
    page.firstOverflow,
  );
  if (start === undefined || end === undefined) {
    probe.untried('events.overflow-last', 'the device does not list Get Timestamp');
    return page;
  }
  if (end === start) probe.untried('events.overflow-last', "the device's time did not move between two events");
  expect(isNear(firstOverflow, start), `the first overflow at about ${start}`, firstOverflow);
  expect(isNear(page.lastOverflow, end), `the last overflow at about ${end}`, page.lastOverflow);
  expect(
    end === start || page.lastOverflow > lastOverflow,
    `the last overflow to be after ${lastOverflow}`,
    page.lastOverflow,
  );
  return page;
}

export const overflowRules: readonly Rule[] = [
  rule(
    'events.overflow',
    'A full log keeps its records, and reports what it loses until one is cleared',
    shall('CXL 3.1 §8.2.9.2.2, Table 8-53', 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const { log, yields } = source;
        const { page, capacity, lost } = await overflow(probe, source);
        expectCount(page, lost);
        await probe.ask(clearEventRecords, { log, flags: [], handles: [0] });
        expect(
          hasOverflowed(await probe.get(getEventRecords, { log })),
          'the overflow flag to stay until a record is cleared',
          'it is clear',
        );
        expectCount(await expectTimes(probe, source, page), lost + yields);
        await probe.bytes(clearEventRecords, { log, flags: [], handles: handlesOf(page.records.slice(0, 1)) });
        expect(
          !hasOverflowed(await probe.get(getEventRecords, { log })),
          'no overflow flag once a record is cleared',
          'it is set',
        );
        const { length } = await drain(probe, log);
        expect(length === capacity - 1, `the other ${capacity - 1} records`, length);
      }),
  ),
  rule(
    'events.clear-all',
    'Clear All Events empties a log that has overflowed',
    shall('CXL 3.1 §8.2.9.2.3, Table 8-54', 'destructive'),
    (probe) =>
      forEachSource(probe, async (source) => {
        const { log } = source;
        const { page: full } = await probe.given('an overflowed log', () => overflow(probe, source));
        const handles = handlesOf(full.records.slice(0, 1));
        await shouldFail(
          probe,
          call(clearEventRecords, { log, flags: ['all'], handles }),
          'Clear All Events with a handle',
        );
        await probe.bytes(clearEventRecords, { log, flags: ['all'], handles: [] });
        const page = await probe.get(getEventRecords, { log });
        expect(page.records.length === 0, 'an empty log', describeRecords(page.records));
        expect(!hasOverflowed(page), 'no overflow flag once all is cleared', 'it is set');
      }),
  ),
  rule(
    'events.overflow-one-log',
    'An overflow, and Clear All Events, concern one log',
    shall('CXL 3.1 §8.2.9.2.2 and §8.2.9.2.3', 'destructive'),
    (probe) =>
      withTwoSources(probe, async ([source, other]) => {
        await other.emit();
        const others = async (): Promise<string> => {
          const states: string[] = [];
          for (const log of SEVERITIES.filter((each) => each !== source.log)) {
            const page = await probe.get(getEventRecords, { log });
            states.push(
              `${describeRecords(page.records.slice(0, 1))} first in the ${log} log${hasOverflowed(page) ? ', overflowed' : ''}`,
            );
          }
          return states.join('; ');
        };
        const before = await others();
        const expectUntouched = async (when: string): Promise<void> => {
          const now = await others();
          expect(now === before, `${before}, ${when}`, now);
        };
        await probe.given('an overflowed log', () => overflow(probe, source));
        await expectUntouched(`after the ${source.log} log has overflowed`);
        await probe.bytes(clearEventRecords, { log: source.log, flags: ['all'], handles: [] });
        await expectUntouched(`after clearing all of the ${source.log} log`);
      }),
  ),
];
