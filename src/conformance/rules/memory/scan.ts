import { hex, listOf } from '../../../base/format.js';
import { partsWithin, spanEnd } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { SEVERITIES } from '../../../mbox/commands/event-record.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import { meansNotNow, type Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, isRunning, mustAnswer, mustRefuse, whileRunning } from '../answers.js';
import { drain } from '../event-sources.js';
import { forEachListed } from '../listed-calls.js';
import { endOfMedia, LINE, needsHarmlessReset } from '../media.js';
import { type PoisonBench, withPoison } from './poison-bench.js';
import { withTwoPages } from './poison-limits.js';
import { covers, expectLines, lineAt, poisonRange } from './poison-list.js';
import { loggedScan, quietScan, scan } from './scan-bench.js';

const SCAN = shall('CXL 3.1 §8.2.9.9.4.5, Table 8-145', 'destructive');
const RESULTS = shall('CXL 3.1 §8.2.9.9.4.6, Table 8-146', 'destructive');

/** Twice what 16 bits can count in lines. */
const LONG_SCAN = LINE << 17n;

/** Each scan here covers at most 8 MiB, so none takes long. */
async function withScans(probe: Probe, count: number, work: (bench: PoisonBench) => Promise<void>): Promise<void> {
  await probe.needs(c.scanMedia, c.getScanMediaResults);
  await withPoison(probe, count, work);
}

async function findsPoison(bench: PoisonBench): Promise<void> {
  const { probe } = bench;
  const [before, middle, after] = [bench.line(1), bench.line(3), bench.line(5)];
  await bench.inject(before, middle, after);
  const [wide, narrow] = [bench.span(1, 5), bench.span(2, 3)];
  const found = await scan(probe, wide, loggedScan);
  expectLines(found, wide, [before, middle, after], 'in the results of a scan');
  for (const { source } of found) expect(source === 'injected' || source === 'unknown', 'the source injected', source);
  expectLines(await scan(probe, narrow), narrow, [middle], 'in the results of a scan');
  const [long = wide] = partsWithin([{ dpa: spanEnd(bench.area) - LONG_SCAN, length: LONG_SCAN }], [bench.range]);
  expectLines(await scan(probe, long), bench.area, [before, middle, after], 'in the results of a long scan');
  await bench.expectListed([before, middle, after], 'after a scan');
  await bench.clear(middle);
  expectLines(await scan(probe, narrow), narrow, [], 'in the results of a scan, once it is cleared');
}

/** The flag is owed only by a list that changes during the scan, so this changes it. */
async function showsProgress(bench: PoisonBench): Promise<void> {
  const { probe, area } = bench;
  let wasSeen = false;
  await whileRunning(probe, quietScan(area), async () => {
    await bench.tryInject(bench.line(0));
    const { flags, records } = await probe.get(c.getPoisonList, area);
    wasSeen = flags.includes('scanning');
    const isOwed = !wasSeen && covers(records, bench.line(0)) && (await isRunning(probe, c.scanMedia));
    expect(!isOwed, 'Scan Media in Progress in a list that changed during the scan', listOf(flags) || 'no flag');
  });
  const { flags } = await probe.get(c.getPoisonList, area);
  expect(!flags.includes('scanning'), 'no Scan Media in Progress once the scan has ended', listOf(flags));
  skipUnless(wasSeen, 'the poison list did not change while a scan was running');
}

export const scanRules: readonly Rule[] = [
  rule(
    'scan.capabilities',
    'A scan can be estimated for a partition, and not past the end',
    shall('CXL 3.1 §8.2.9.9.4.4, Table 8-143'),
    async (probe) => {
      await probe.needs(c.getScanMediaCapabilities);
      const range = await poisonRange(probe);
      const { returnCode } = await probe.ask(c.getScanMediaCapabilities, range);
      const answer = describeReturnCode(returnCode);
      skipUnless(!meansNotNow(returnCode), `${c.getScanMediaCapabilities.name} answers ${answer}`);
      const blamesRange = returnCode === ReturnCode.InvalidInput || returnCode === ReturnCode.InvalidPhysicalAddress;
      const weight = blamesRange ? await probe.weightOf(c.getScanMediaCapabilities) : 'warning';
      expect(returnCode === ReturnCode.Success, 'an estimate for a whole partition', answer, weight);
      const past = call(c.getScanMediaCapabilities, lineAt(await endOfMedia(probe)));
      await mustRefuse(probe, past, 'InvalidPhysicalAddress', 'for a range past the end');
    },
  ),
  rule('scan.bounds', 'Scan Media refuses a range past the end', SCAN, async (probe) => {
    await probe.needs(c.scanMedia);
    await probe.needsUnlocked();
    await probe.status();
    const end = await endOfMedia(probe);
    skipUnless(end > 0n, 'the device has no capacity');
    const calls = [lineAt(end), { dpa: end - LINE, length: 2n * LINE }].map(quietScan);
    await forEachListed(probe, calls, (sent) =>
      mustRefuse(probe, sent, 'InvalidPhysicalAddress', 'for a range past the end'),
    );
  }),
  rule('scan.results', 'A scan finds the poison in its range, and only that', RESULTS, (probe) =>
    withScans(probe, 7, findsPoison),
  ),
  rule('scan.discards', 'A new scan discards the results of the one before', SCAN, (probe) =>
    withScans(probe, 1, async (bench) => {
      const { area } = bench;
      await bench.inject(bench.line(0));
      await whileRunning(probe, quietScan(area));
      await bench.clear(bench.line(0));
      expectLines(await scan(probe, area), area, [], 'in the results of a later scan');
    }),
  ),
  rule('scan.pages', 'Results that outgrow a reply come whole, in several', RESULTS, async (probe) => {
    await probe.needs(c.scanMedia, c.getScanMediaResults);
    await withTwoPages(probe, async ({ area }, lines) =>
      expectLines(await scan(probe, area), area, lines, 'in the results of a scan'),
    );
  }),
  rule('scan.in-progress', 'A poison list that changes during a scan says that one is running', SCAN, (probe) =>
    withScans(probe, 1, showsProgress),
  ),
  rule('scan.no-event-log', 'A scan with No Event Log logs nothing that it finds', SCAN, async (probe) => {
    await probe.needs(c.getEventRecords, c.clearEventRecords);
    await withScans(probe, 1, async (bench) => {
      const dpa = bench.line(0);
      await bench.inject(dpa);
      for (const log of SEVERITIES) await probe.given(`the ${log} log`, () => drain(probe, log));
      await scan(probe, bench.area);
      for (const log of SEVERITIES) {
        const isOfScan = (await drain(probe, log)).some(
          (record) => 'address' in record && record.address.dpa === dpa && record.transaction !== 'host-inject-poison',
        );
        probe.last = undefined;
        expect(!isOfScan, `no event for ${hex(dpa)}`, `one in the ${log} log`);
      }
    });
  }),
  rule('scan.reset', 'There are no scan results after a reset', RESULTS, async (probe) => {
    await probe.needs(c.scanMedia, c.getScanMediaResults);
    await needsHarmlessReset(probe);
    await whileRunning(probe, quietScan(lineAt((await poisonRange(probe)).dpa)));
    await probe.reset();
    await mustAnswer(probe, call(c.getScanMediaResults), 'Unsupported', 'until a scan has run since the reset');
  }),
];
