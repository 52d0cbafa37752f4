// What the rules look at before, during and after the one sanitize of a check.

import { sameBytes } from '../../../base/bytes.js';
import { toJson } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { type EventRecord, SEVERITIES } from '../../../mbox/commands/event-record.js';
import { NO_LIFE_USED } from '../../../mbox/commands/health.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import { MemoryStatus, readMemoryStatus } from '../../../pci/doorbell.js';
import { findDeviceRegisters } from '../../../pci/register-maps.js';
import type { Probe } from '../../probe.js';
import { expect, Skip, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer, outcomeOf } from '../answers.js';
import { blocksOf } from '../hdm-bench.js';
import { forEachListed, working } from '../listed-calls.js';
import { persistentRange } from '../media.js';
import { asksForReset } from '../registers/status-registers.js';
import { mediaQuery, type Watch, type Watcher } from '../sanitize-trial.js';
import { expectGone, markMedia, randomBytes } from './data-bench.js';
import { labelSize, readAgain } from './labels.js';
import { poisonCalls, withPoison } from './poison-bench.js';
import { lineAt } from './poison-list.js';

const MEDIA_DISABLED = MemoryStatus.mediaMask;
const DURING = 'during a sanitize';

async function refusesMedia(probe: Probe): Promise<Watch> {
  const { start, size } = await persistentRange(probe);
  const line = lineAt(size > 0n ? start : 0n);
  const { calls: poisoning, restore } = await poisonCalls(probe, line.dpa);
  const labels = [call(c.getLsa, { offset: 0, length: 1 }), call(c.setLsa, { offset: 0, data: randomBytes(1) })];
  const candidates = [
    ...((await probe.identity()).labelSize > 0 ? labels : []),
    ...SEVERITIES.map((log) => call(c.getEventRecords, { log })),
    ...poisoning,
    call(c.getPoisonList, line),
  ];
  const calls = await probe.restoring(() => working(probe, candidates), [restore]);
  const refuses = async (sent: Call): Promise<void> => {
    const returnCode = await outcomeOf(probe, sent);
    // The text does not say whether a sanitize covers the poison list, and it lists Busy for the labels.
    const isOpen = sent.command === c.getPoisonList || returnCode === ReturnCode.Busy;
    const wanted = `${sent.command.name} to answer ${describeReturnCode(ReturnCode.MediaDisabled)} ${DURING}`;
    expect(
      returnCode === ReturnCode.MediaDisabled,
      wanted,
      describeReturnCode(returnCode),
      isOpen ? 'warning' : 'error',
    );
  };
  return {
    async during() {
      await forEachListed(probe, [call(c.secureErase)], async (sent) => {
        const returnCode = await outcomeOf(probe, sent);
        expect(returnCode !== ReturnCode.Success, `${sent.command.name} to be refused ${DURING}`, 'Success');
      });
      await forEachListed(probe, calls, refuses);
    },
    restore,
  };
}

async function servesOthers(probe: Probe): Promise<Watch> {
  // Media Disabled is not among the return codes of any of these.
  const queries = [
    c.identify,
    c.getHealthInfo,
    c.getAlertConfig,
    c.getSecurityState,
    c.getPartitionInfo,
    c.getQosControl,
  ];
  const calls = await working(
    probe,
    queries.map((command) => ({ command, input: undefined })),
  );
  const serves = async (sent: Call): Promise<void> => {
    const returnCode = await outcomeOf(probe, sent);
    expect(
      returnCode === ReturnCode.Success,
      `${sent.command.name} to succeed ${DURING}`,
      describeReturnCode(returnCode),
    );
  };
  return { during: () => forEachListed(probe, calls, serves) };
}

async function showsStatus(probe: Probe): Promise<Watch> {
  const registers = await probe.given('the registers', () => findDeviceRegisters(blocksOf(probe).memdev));
  const read = async (): Promise<number> => (await readMemoryStatus(registers)) & MemoryStatus.mediaMask;
  const inBits = (status: number): string => `${(status >> 2).toString(2).padStart(2, '0')}b`;
  const expectStatus = async (wanted: number, when: string): Promise<void> => {
    const status = await read();
    expect(status === wanted, `a media status of ${inBits(wanted)} ${when}`, inBits(status));
  };
  skipUnless((await read()) === MemoryStatus.mediaReady, 'the media is not ready');
  return {
    during: () => expectStatus(MEDIA_DISABLED, DURING),
    after: () => expectStatus(MemoryStatus.mediaReady, 'after a sanitize'),
  };
}

async function wipesLabels(probe: Probe): Promise<Watch> {
  await probe.needs(c.setLsa);
  const size = await labelSize(probe);
  const marks = [16, Math.floor(size / 2), size - 32].map((offset) => ({ offset, data: randomBytes(32) }));
  const holds = async (mark: (typeof marks)[number]): Promise<boolean> =>
    sameBytes(await readAgain(probe, mark), mark.data);
  for (const mark of marks) {
    await probe.given('the labels', () => probe.bytes(c.setLsa, mark));
    skipUnless(await probe.given('the labels', () => holds(mark)), 'the labels cannot be written');
  }
  return {
    async after() {
      for (const mark of marks)
        expect(!(await holds(mark)), `the labels at offset ${mark.offset} to be gone`, 'they are there');
    },
  };
}

async function deletesEvents(probe: Probe): Promise<Watch> {
  await probe.needs(c.getEventRecords);
  const readAll = async (): Promise<EventRecord[]> => {
    const records: EventRecord[] = [];
    for (const log of SEVERITIES) records.push(...(await probe.get(c.getEventRecords, { log })).records);
    return records;
  };
  for (const log of SEVERITIES) probe.target.rig?.logEvent(log);
  // A device that takes no poison may have events all the same.
  await withPoison(probe, 1, (bench) => bench.inject(bench.line(0))).catch((error: unknown) => {
    if (!(error instanceof Skip)) throw error;
  });
  const before = new Set((await probe.given('the event logs', readAll)).map((record) => toJson(record)));
  skipUnless(before.size > 0, 'the event logs are empty, and no event can be caused');
  return {
    async after() {
      const left = (await readAll()).find((record) => before.has(toJson(record)));
      probe.last = undefined;
      expect(!left, 'no event from before the sanitize', `handle ${left?.handle} of the ${left?.status.severity} log`);
    },
  };
}

async function keepsCounters(probe: Probe): Promise<Watch> {
  await probe.needs(c.getHealthInfo);
  const before = await probe.given('the health', () => probe.get(c.getHealthInfo));
  const fields = ['lifeUsedPercent', 'dirtyShutdowns', 'correctedVolatileErrors', 'correctedPersistentErrors'] as const;
  const counting = fields.filter(
    (field) => before[field] > 0 && (field !== 'lifeUsedPercent' || before[field] !== NO_LIFE_USED),
  );
  skipUnless(counting.length > 0, 'every counter is at 0');
  return {
    async after() {
      const after = await probe.get(c.getHealthInfo);
      for (const field of counting)
        expect(after[field] >= before[field], `${field} of ${before[field]} or more`, after[field]);
    },
  };
}

export const WATCHERS: readonly Watcher[] = [
  {
    id: 'sanitize.completes',
    title: 'A sanitize succeeds, and the media is served again',
    async prepare(probe) {
      const calls = await working(probe, [await mediaQuery(probe)]);
      return {
        after: () => forEachListed(probe, calls, (sent) => mustAnswer(probe, sent, 'Success', 'after a sanitize')),
      };
    },
  },
  {
    id: 'sanitize.status',
    title: 'The status register shows the media disabled during a sanitize',
    prepare: showsStatus,
  },
  asksForReset,
  {
    id: 'sanitize.refuses',
    title: 'What a sanitize wipes is out of reach of commands meanwhile',
    prepare: refusesMedia,
  },
  { id: 'sanitize.serves', title: 'Other commands are served during a sanitize', prepare: servesOthers },
  { id: 'sanitize.labels', title: 'A sanitize wipes the labels', prepare: wipesLabels },
  {
    id: 'sanitize.data',
    title: 'No data can be read once a sanitize has begun',
    async prepare(probe) {
      const marks = await markMedia(probe);
      return {
        during: () => expectGone(probe, marks, DURING),
        after: () => expectGone(probe, marks, 'after a sanitize'),
      };
    },
  },
  { id: 'sanitize.events', title: 'A sanitize deletes the event logs', prepare: deletesEvents },
  { id: 'sanitize.counters', title: 'A sanitize resets no counter of wear or errors', prepare: keepsCounters },
];
