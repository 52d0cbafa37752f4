// Makes a device log events on demand, since its logs are empty on a good day.
import { sameBytes } from '../../base/bytes.js';
import { listOf } from '../../base/format.js';
import { commands } from '../../mbox/catalogue.js';
import { type EventRecord, eventRecord } from '../../mbox/commands/event-record.js';
import type { EventLogName } from '../../mbox/commands/events.js';
import { SPARING_FEATURES } from '../../mbox/commands/maintenance.js';
import { POISON_LINE } from '../../mbox/commands/poison.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import type { Restore } from '../restore.js';
import { expect, Skip, skipUnless } from '../verdict.js';
import { AlertBench } from './alert-bench.js';
import { outcomeOf } from './answers.js';
import { featuresOf } from './feature-bench.js';
import { spare } from './maintenance-requests.js';
import { persistentRange } from './media.js';
import { unlessBarred } from './queries.js';
import { replyLimit } from './steps.js';

const { getEventRecords, clearEventRecords, injectPoison, clearPoison } = commands;
const MAX_PAGES = 0x10000;
/** So many handles fit the smallest mailbox. */
const HANDLES_A_CLEAR = 125;
const FEW_EVENTS = 3;
const BETWEEN_EVENTS_MS = 10;

/** A way to add records to one log. */
export interface EventSource {
  readonly log: EventLogName;
  /** The kinds of record that such an event may have. */
  readonly kinds: readonly EventRecord['kind'][];
  /** How many records each `emit` adds. */
  readonly yields: number;
  emit(): Promise<void>;
}

interface Cause extends Omit<EventSource, 'yields'> {
  readonly restores: readonly Restore[];
}

export const recordsOf = async (probe: Probe, log: EventLogName): Promise<readonly EventRecord[]> =>
  (await probe.get(getEventRecords, { log })).records;

export const handlesOf = (records: readonly EventRecord[]): number[] => records.map(({ handle }) => handle);

export const describeRecords = (records: readonly EventRecord[]): string =>
  records.length > 0 ? `the records ${listOf(handlesOf(records))}` : 'no record';

export function startsWith(records: readonly EventRecord[], first: readonly EventRecord[]): boolean {
  return first.every((record, index) => {
    const other = records[index];
    return other && sameBytes(eventRecord.encode(record), eventRecord.encode(other));
  });
}

/** Reads and clears a log to its end, as a driver does. */
export async function drain(probe: Probe, log: EventLogName): Promise<EventRecord[]> {
  const drained: EventRecord[] = [];
  let cleared: readonly EventRecord[] = [];
  for (let page = 0; page < MAX_PAGES; page++) {
    const records = (await recordsOf(probe, log)).slice(0, HANDLES_A_CLEAR);
    if (records.length === 0) return drained;
    expect(
      page === 0 || !startsWith(records, cleared.slice(0, 1)),
      'a cleared record to be gone',
      describeRecords(records),
      'error',
    );
    await probe.bytes(clearEventRecords, { log, flags: [], handles: handlesOf(records) });
    cleared = records;
    if (drained.push(...records) > MAX_PAGES) break;
  }
  throw new Skip(`the ${log} log fills as fast as it is cleared`);
}

/** Removes the records that a rule has caused, which would mislead the next reader. */
export const emptied = (probe: Probe, log: EventLogName): Restore => ({
  what: `the ${log} event log`,
  put: () => drain(probe, log),
  isBack: async () => (await recordsOf(probe, log)).length === 0,
});

/** Poisons the last line of each partition in turn, and clears it again. */
async function byPoison(probe: Probe): Promise<Cause> {
  await probe.needs(injectPoison, clearPoison);
  await probe.needsUnlocked();
  skipUnless(!(await probe.target.transport.committedDecoders?.()), "the device's memory is mapped");
  const { start, size } = await persistentRange(probe);
  const lines = [...new Set([start + size, start])].filter(Boolean).map((end) => end - BigInt(POISON_LINE));
  let poisoned: bigint | undefined;
  const clear = async (): Promise<void> => {
    if (poisoned !== undefined) await probe.bytes(clearPoison, { dpa: poisoned, data: new Uint8Array(POISON_LINE) });
    poisoned = undefined;
  };
  const emit = async (): Promise<void> => {
    const dpa = lines.shift();
    skipUnless(dpa !== undefined, 'the device takes no poison');
    poisoned = dpa;
    const { returnCode } = await probe.ask(injectPoison, { dpa });
    if (returnCode !== ReturnCode.Success) poisoned = undefined;
    // A device need not take poison in both partitions.
    if (returnCode === ReturnCode.InvalidPhysicalAddress) return emit();
    skipUnless(returnCode === ReturnCode.Success, `Inject Poison answers ${describeReturnCode(returnCode)}`);
    lines.push(dpa);
    await clear();
  };
  const restore = { what: 'the poisoned line', put: clear, isBack: async () => poisoned === undefined };
  return { log: 'info', kinds: ['general-media', 'dram'], emit, restores: [restore, emptied(probe, 'info')] };
}

/** Sets a warning threshold that is reached already. */
async function byAlert(probe: Probe): Promise<Cause> {
  const bench = await AlertBench.open(probe);
  const [setting] = bench.alerts.flatMap((alert) => {
    const threshold = bench.reached(alert);
    return threshold === undefined ? [] : { alert, threshold };
  });
  skipUnless(setting, 'no warning threshold can be reached');
  return {
    log: 'warning',
    kinds: ['memory-module', 'general-media', 'dram'],
    emit: () => bench.set(setting),
    restores: [bench.restore, emptied(probe, 'warning'), emptied(probe, 'info')],
  };
}

/** Asks whether there is a spare, which the device answers with a record. */
async function bySparing(probe: Probe): Promise<Cause> {
  await probe.needs(commands.performMaintenance);
  const uuids = (await featuresOf(probe)).map(({ uuid }) => uuid);
  const subclass = Object.values(SPARING_FEATURES).findIndex((uuid) => uuids.includes(uuid));
  skipUnless(subclass >= 0, 'the device has no sparing');
  const emit = async (): Promise<void> => void (await outcomeOf(probe, spare(subclass, ['query'])));
  return { log: 'info', kinds: ['generic'], emit, restores: [emptied(probe, 'info')] };
}

async function sourceOf(probe: Probe, { log, kinds, emit }: Cause): Promise<EventSource> {
  await drain(probe, log);
  // The first time may differ: the line may be poisoned already, or the level may change.
  await emit();
  await drain(probe, log);
  await emit();
  const { length: yields } = await drain(probe, log);
  skipUnless(yields > 0, `nothing arrives in the ${log} log`);
  return { log, kinds, emit, yields };
}

const withSource = (probe: Probe, cause: Cause, work: (source: EventSource) => Promise<void>): Promise<void> =>
  probe.restoring(async () => work(await sourceOf(probe, cause)), cause.restores);

/** Lends `work` ways to add to two different logs. */
export async function withTwoSources(
  probe: Probe,
  work: (sources: [EventSource, EventSource]) => Promise<void>,
): Promise<void> {
  await probe.needs(getEventRecords, clearEventRecords);
  const [poison, alert] = [await byPoison(probe), await byAlert(probe)];
  await withSource(probe, poison, (first) => withSource(probe, alert, (second) => work([first, second])));
}

/** Runs `work` with each way that the device offers, on an empty log. Skips the rule if `work` could not run at all. */
export async function forEachSource(probe: Probe, work: (source: EventSource) => Promise<void>): Promise<void> {
  await probe.needs(getEventRecords, clearEventRecords);
  const obstacles: string[] = [];
  let isDone = false;
  for (const open of [byPoison, byAlert, bySparing]) {
    // The last shows nothing that the others do not.
    if (isDone && open === bySparing) break;
    try {
      await withSource(probe, await open(probe), work);
      isDone = true;
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
      obstacles.push(error.reason);
    }
  }
  skipUnless(isDone, `the events cannot be provoked: ${[...new Set(obstacles)].join('; ')}`);
}

interface Page {
  readonly log: EventLogName;
  readonly records: readonly EventRecord[];
  readonly evidence: Probe['last'];
}

/** What each log shows after a few events at different times. */
export async function provokedPages(probe: Probe): Promise<Page[]> {
  const pages: Page[] = [];
  await forEachSource(probe, async ({ log, emit }) => {
    for (let count = 0; count < FEW_EVENTS; count++) {
      await emit();
      await unlessBarred(() => probe.clock.sleep(BETWEEN_EVENTS_MS));
    }
    pages.push({ log, records: await recordsOf(probe, log), evidence: probe.last });
  });
  return pages;
}

/** Adds at least `count` records, and gives the number. */
export async function fill({ emit, yields }: EventSource, count: number): Promise<number> {
  let added = 0;
  for (; added < count; added += yields) await emit();
  return added;
}

/** How many records the log holds, by Identify. Another rule reports a size of 0. */
export async function capacityOf(probe: Probe, { log }: EventSource): Promise<number> {
  return (await probe.identity())[`${log}LogSize`];
}

/** How many records fit one reply. */
export async function pageSize(probe: Probe): Promise<number> {
  return Math.floor(((await replyLimit(probe)) - getEventRecords.output.size) / eventRecord.size);
}
