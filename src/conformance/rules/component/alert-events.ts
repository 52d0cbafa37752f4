// What a device does when a measure meets a warning threshold.
import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import type { EventRecord } from '../../../mbox/commands/event-record.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Alert, AlertBench, DRIFT, marginOf, type Setting } from '../alert-bench.js';
import { describeRecords, drain, emptied } from '../event-sources.js';
import { checkFields } from './event-records.js';

const { getHealthInfo, getEventRecords, clearEventRecords } = commands;
const SOURCE = 'CXL 3.1 §8.2.9.9.3.3, and Tables 8-47 and 8-133';
const EVENT_TYPES: Partial<Record<Alert['level'], string>> = {
  lifeUsed: 'life-used-change',
  temperature: 'temperature-change',
};

/** Runs `work` for each warning whose threshold can be put where the measure has reached it. It starts turned off. */
async function forEachReachable(
  probe: Probe,
  work: (bench: AlertBench, setting: Setting) => Promise<void>,
): Promise<void> {
  await probe.needs(getHealthInfo, getEventRecords, clearEventRecords);
  const bench = await AlertBench.open(probe);
  const settings = bench.alerts.flatMap((alert) => {
    const threshold = bench.reached(alert);
    return threshold === undefined || bench.health.additionalStatus[alert.level] !== 'normal'
      ? []
      : { alert, threshold };
  });
  skipUnless(settings.length > 0, 'no measure can be taken from normal to a warning');
  const each = async (): Promise<void> => {
    for (const setting of settings) {
      await drain(probe, 'warning');
      await drain(probe, 'info');
      await work(bench, setting);
      await bench.set({ ...setting, isOff: true });
    }
  };
  await probe.restoring(each, [bench.restore, emptied(probe, 'warning'), emptied(probe, 'info')]);
}

async function expectLevel(probe: Probe, { level }: Alert, wanted: string, when: string): Promise<void> {
  const shown = (await probe.get(getHealthInfo)).additionalStatus[level];
  expect(shown === wanted, `the status ${wanted} for ${level} ${when}`, shown);
}

function checkRecord({ name, level }: Alert, records: readonly EventRecord[], dirtyShutdowns: number): void {
  const type = EVENT_TYPES[level];
  // An error count may be reported by a media record.
  if (!type) return;
  const record = records.find((each) => each.kind === 'memory-module' && each.type === type);
  const found = records.map((each) => (each.kind === 'generic' ? each.uuid : `${each.kind} ${each.type}`));
  expect(record?.kind === 'memory-module', `a memory-module record of the type ${type} for ${name}`, listOf(found));
  const { additionalStatus, dirtyShutdowns: count } = record.health;
  expect(
    additionalStatus[level] === 'warning',
    `the status warning for ${level} in the record`,
    additionalStatus[level],
  );
  expect(count === dirtyShutdowns, `the device's ${dirtyShutdowns} dirty shutdowns in the record`, count);
}

export const alertEventRules: readonly Rule[] = [
  rule(
    'alerts.immediate',
    'A threshold that is reached already gives a warning at once',
    shall(SOURCE, 'destructive'),
    (probe) =>
      forEachReachable(probe, async (bench, setting) => {
        const { alert, threshold } = setting;
        await bench.set(setting);
        await expectLevel(probe, alert, 'warning', `with the ${alert.name} threshold at ${threshold}`);
        const records = await drain(probe, 'warning');
        expect(records.length > 0, `a record in the warning log for ${alert.name}`, 'none');
        for (const record of records) checkFields(record, 'warning');
        checkRecord(alert, records, bench.health.dirtyShutdowns);
        for (const { kind, ...record } of records) {
          if (!('health' in record)) continue;
          const [shown, actual] = [record.health[alert.measure], bench.health[alert.measure]];
          expect(
            Math.abs(shown - actual) <= (alert.level === 'temperature' ? DRIFT : 0) || !alert.critical,
            `${alert.measure} of about ${actual} in the ${kind} record`,
            shown,
          );
        }
      }),
  ),
  rule(
    'alerts.again',
    'A new threshold that is reached gives a record, though the old one was reached too',
    shall(SOURCE, 'destructive'),
    async (probe) => {
      let judged = 0;
      await forEachReachable(probe, async (bench, { alert, threshold }) => {
        if (alert.level !== 'temperature') return;
        await bench.set({ alert, threshold });
        if ((await drain(probe, 'warning')).length === 0) return;
        judged++;
        await bench.set({ alert, threshold: threshold - alert.direction });
        expect((await drain(probe, 'warning')).length > 0, `another record for ${alert.name}`, 'none');
      });
      skipUnless(judged > 0, 'the temperature cannot be taken to a warning');
    },
  ),
  rule(
    'alerts.boundary',
    'A temperature warns at its threshold, and not only past it',
    shall('CXL 3.1 §8.2.9.9.3.2, Table 8-134', 'destructive'),
    async (probe) => {
      let judged = 0;
      await forEachReachable(probe, async (bench, { alert }) => {
        const { temperature } = await probe.get(getHealthInfo);
        if (alert.level !== 'temperature' || marginOf(alert, bench.config, temperature) <= 0) return;
        await bench.set({ alert, threshold: temperature });
        const health = await probe.get(getHealthInfo);
        if (health.temperature !== temperature) return;
        judged++;
        const shown = health.additionalStatus.temperature;
        expect(shown === 'warning', `the status warning at the ${alert.name} threshold of ${temperature}`, shown);
      });
      skipUnless(judged > 0, 'the temperature cannot be held at a threshold');
    },
  ),
  rule(
    'alerts.quiet',
    'A warning that is off, or is not reached, logs nothing',
    shall(SOURCE, 'destructive'),
    (probe) =>
      forEachReachable(probe, async (bench, setting) => {
        const { alert, threshold } = setting;
        const expectQuiet = async (when: string): Promise<void> => {
          await expectLevel(probe, alert, 'normal', when);
          const records = await drain(probe, 'warning');
          expect(records.length === 0, `no warning ${when}`, describeRecords(records));
        };
        await bench.set({ ...setting, isOff: true });
        await expectQuiet(`with the ${alert.name} warning off`);
        const ahead = threshold + alert.direction * (alert.level === 'temperature' ? 2 * DRIFT + 1 : 1);
        if (!bench.isQuiet(alert, ahead)) return;
        await bench.set({ alert, threshold: ahead });
        await expectQuiet(`before the ${alert.name} threshold of ${ahead}`);
      }),
  ),
  rule(
    'alerts.back-to-normal',
    'A temperature that is normal again is logged',
    shall(SOURCE, 'destructive'),
    async (probe) => {
      let judged = 0;
      await forEachReachable(probe, async (bench, setting) => {
        const { alert } = setting;
        const farthest = alert.critical ? bench.config[alert.critical] - alert.direction : 0;
        if (alert.level !== 'temperature' || !bench.isQuiet(alert, farthest)) return;
        const level = async (): Promise<string | number> =>
          (await probe.get(getHealthInfo)).additionalStatus.temperature;
        await bench.set(setting);
        if ((await level()) !== 'warning') return;
        await bench.set({ alert, threshold: farthest });
        // A device may look at its temperature again only later.
        if ((await level()) !== 'normal') return;
        judged++;
        expect((await drain(probe, 'info')).length > 0, 'a record in the info log', 'none');
      });
      skipUnless(judged > 0, 'the temperature cannot be taken to a warning and back');
    },
  ),
];
