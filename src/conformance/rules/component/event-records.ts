// What the fields of an event record may hold.
import { hex, listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { eventDetails } from '../../../mbox/commands/event-details.js';
import { type EventRecord, eventRecord, SEVERITIES } from '../../../mbox/commands/event-record.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { isNear } from '../../settings.js';
import { expect, skipUnless } from '../../verdict.js';
import { drain, forEachSource, handlesOf, provokedPages, recordsOf } from '../event-sources.js';
import { persistentRange } from '../media.js';
import { unlessBarred } from '../queries.js';
import { deviceTime, withTimeSet } from './timestamp.js';

const { getEventRecords } = commands;
const FORMATS = 'CXL 3.1 §8.2.9.2.1, Tables 8-43 to 8-50';
/** Where the fields of CXL 2.0 end. */
const SHORTEST = { 'general-media': 0x52, dram: 0x69, 'memory-module': 0x43, generic: 0x30 };
const NOT_FOR_INFO = ['permanent', 'maintenance-needed', 'performance-degraded', 'replacement-needed'] as const;
const SPARING_RESULTS = [0x00, 0x01, 0xff];
const MANY_SPARES = 3;
const PAUSE_MS = 1500;

type Log = string | number;

/** Calls `judge` for what each log shows without being cleared, or else for new records, if those may be caused. */
export async function forEachPage(
  probe: Probe,
  judge: (records: readonly EventRecord[], log: Log) => void | Promise<void>,
): Promise<void> {
  await probe.needs(getEventRecords);
  const isDynamic = (await probe.enabled()).lists(commands.getDynamicCapacityConfig);
  const logs = isDynamic ? ([...SEVERITIES, 'dynamic-capacity'] as const) : SEVERITIES;
  let seen = 0;
  for await (const { input, output } of probe.replies(getEventRecords, ...logs.map((log) => ({ log })))) {
    await judge(output.records, input.log);
    seen += output.records.length;
  }
  if (seen > 0) return;
  skipUnless(probe.allow === 'destructive' && !probe.whyReadOnly, 'the event logs are empty');
  for (const { records, log, evidence } of await probe.given('new events', () => provokedPages(probe))) {
    probe.last = evidence;
    await judge(records, log);
  }
}

export function checkFields(record: EventRecord, log: Log): void {
  const { kind, length, handle, relatedHandle, status } = record;
  const need = (holds: boolean, expected: string, actual: string | number): void =>
    expect(holds, `record ${handle} to have ${expected}`, actual, 'error');
  need(
    length >= SHORTEST[kind] && length <= eventRecord.size,
    `a length of ${SHORTEST[kind]} to ${eventRecord.size}`,
    length,
  );
  need(handle === 0 || relatedHandle !== handle, 'another record as its related one', 'itself');
  const grave = NOT_FOR_INFO.filter((flag) => status.flags.includes(flag));
  need(
    status.severity !== 'info' || grave.length === 0,
    'no flag of a lasting fault, since it only informs',
    listOf(grave),
  );
  const details = eventDetails(record);
  const isCapacity = details?.kind === 'dynamic-capacity';
  need(!isCapacity || log === 'dynamic-capacity', 'its place in the dynamic capacity log', `the ${log} log`);
  need(!isCapacity || status.severity === 'info', 'the severity info', status.severity);
  if (record.kind !== 'general-media' && record.kind !== 'dram') return;
  const isLost = record.address.flags.includes('not-repairable');
  need(
    !isLost || !status.flags.includes('maintenance-needed'),
    'no call for maintenance, since it is not repairable',
    'one',
  );
  if (details?.type === 'counter-expired') {
    need(record.descriptor.includes('threshold'), 'the threshold bit, since a counter expired', 'none');
    need('correctedErrors' in details && details.correctedErrors > 0, 'a count of errors, since a counter expired', 0);
  }
  if (kind === 'dram' && (details?.type === 'te-state-violation' || details?.type === 'ckid-violation'))
    need(
      log === 'info' && status.severity === 'info',
      'the log and the severity info',
      `${log} and ${status.severity}`,
    );
}

async function checkPartition(probe: Probe, record: EventRecord): Promise<void> {
  if (!('address' in record) || record.type === 'invalid-address') return;
  const evidence = probe.last;
  const { start, size } = await persistentRange(probe);
  probe.last = evidence;
  const { dpa, flags } = record.address;
  // Dynamic capacity may be of either kind.
  if (dpa >= start + size) return;
  const nameOf = (isVolatile: boolean): string => (isVolatile ? 'volatile' : 'persistent');
  expect(
    flags.includes('volatile') === dpa < start,
    `${hex(dpa)} to be called ${nameOf(dpa < start)}`,
    nameOf(flags.includes('volatile')),
  );
}

/** A later revision may define more values, so these are only doubtful. */
export function checkEncodings(record: EventRecord): void {
  const details = eventDetails(record);
  const need = (holds: boolean, field: string, value: string | number): void =>
    expect(holds, `record ${record.handle} to have a defined ${field}`, value, 'warning');
  if (!details) return;
  for (const field of ['type', 'transaction', 'subType'] as const) {
    const value = (details as Partial<Record<typeof field, string | number>>)[field];
    need(typeof value !== 'number', field, value ?? '');
  }
  if (details.kind !== 'sparing') return;
  need(SPARING_RESULTS.includes(details.result), 'result', details.result);
  need(details.result !== 0 || details.sparesLeft <= MANY_SPARES, 'count of spares, from 0 to 3', details.sparesLeft);
}

export const eventRecordRules: readonly Rule[] = [
  rule('events.records', 'The fields of each event record agree with each other', shall(FORMATS), (probe) =>
    forEachPage(probe, async (records, log) => {
      for (const record of records) checkFields(record, log);
      for (const record of records) await checkPartition(probe, record);
    }),
  ),
  rule('events.encodings', 'Event records hold defined values', advised(FORMATS), (probe) =>
    forEachPage(probe, (records) => records.forEach(checkEncodings)),
  ),
  rule('events.times', 'The times in a log do not fall from record to record', advised('CXL 3.1 §8.2.9.2.2'), (probe) =>
    forEachPage(probe, (records) => {
      const times = [...new Set(records.map(({ timestamp }) => timestamp))].filter(Boolean);
      // One step back may be the host's, which can set the clock.
      const falls = times.length > 2 && times.every((time, index) => time > (times[index + 1] ?? 0n));
      expect(!falls, 'the oldest record first', `the times ${listOf(times.map(String))}`);
    }),
  ),
  rule(
    'events.new-records',
    'A new record has a defined format, and the time of its event',
    shall(FORMATS, 'destructive'),
    (probe) =>
      forEachSource(probe, async ({ log, kinds, emit }) => {
        const all: EventRecord[] = [];
        // Two, so that poison is seen in both partitions.
        for (let round = 0; round < 2; round++) {
          await emit();
          const now = await deviceTime(probe);
          if (now === undefined) probe.untried('record.timestamp', 'the device does not list Get Timestamp');
          const records = await recordsOf(probe, log);
          expect(
            records.some(({ kind }) => kinds.includes(kind)),
            `a ${listOf(kinds, 'or')} record`,
            listOf(records.map(({ uuid }) => uuid)),
          );
          for (const record of records) {
            const { timestamp, relatedHandle } = record;
            checkFields(record, log);
            expect(
              now === undefined || (now === 0n ? timestamp === 0n : isNear(timestamp, now)),
              `a time of about ${now}`,
              timestamp,
            );
            expect(
              [0, ...handlesOf(records)].includes(relatedHandle),
              'a related handle of 0, or one in the log',
              relatedHandle,
            );
            await checkPartition(probe, record);
          }
          all.push(...(await drain(probe, log)));
        }
        for (const record of all) {
          checkEncodings(record);
          expect(
            record.status.severity === log,
            `the severity ${log} in the ${log} log`,
            record.status.severity,
            'warning',
          );
        }
      }),
  ),
  rule(
    'events.no-time',
    'A device whose timestamp is not set gives its records the time 0',
    shall(FORMATS, 'destructive'),
    async (probe) => {
      probe.needsReset();
      await probe.reset();
      await forEachSource(probe, async ({ log, emit }) => {
        await emit();
        const records = await recordsOf(probe, log);
        skipUnless((await deviceTime(probe)) === 0n, 'the device has a time after a power cycle');
        for (const { timestamp } of records) expect(timestamp === 0n, 'the time 0', timestamp);
      });
    },
  ),
  rule(
    'events.record-time',
    "A record keeps the device's time at its event",
    shall(FORMATS, 'destructive'),
    async (probe) => {
      await probe.needs(commands.getTimestamp);
      await withTimeSet(probe, () =>
        forEachSource(probe, async ({ log, emit }) => {
          await emit();
          const [now = 0n, [first]] = [await deviceTime(probe), await recordsOf(probe, log)];
          skipUnless(first, `nothing arrives in the ${log} log`);
          expect(isNear(first.timestamp, now), `a time of about ${now}`, first.timestamp);
          if (!(await unlessBarred(() => probe.clock.sleep(PAUSE_MS))))
            probe.untried('record.time-kept', "the device's clock stands still");
          const [again] = await recordsOf(probe, log);
          expect(
            again?.timestamp === first.timestamp,
            `the time ${first.timestamp} again`,
            again?.timestamp ?? 'no record',
          );
        }),
      );
    },
  ),
];
