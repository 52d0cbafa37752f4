import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { tryOut } from '../../settings.js';
import { expect, skipUnless } from '../../verdict.js';
import { ALERTS, type Alert, AlertBench, type AlertConfig, marginOf, type Setting } from '../alert-bench.js';
import { CVME_FEATURE, featuresOf } from '../feature-bench.js';
import { judgeEach } from '../steps.js';

const { getAlertConfig, setAlertConfig } = commands;
const GET = 'CXL 3.1 §8.2.9.9.3.2, Table 8-134';
const SET = 'CXL 3.1 §8.2.9.9.3.3, Table 8-135';

const describe = ({ name, threshold }: Alert, config: AlertConfig): string =>
  config.enabled.includes(name) ? `${name} at ${config[threshold]}` : `${name} off`;

/** All that a reader of the configuration may rely on. */
const summaryOf = (config: AlertConfig): string =>
  listOf([
    ...ALERTS.map((alert) => describe(alert, config)),
    ...ALERTS.flatMap(({ critical }) => (critical ? `${critical} ${config[critical]}` : [])),
  ]);

/** A new threshold for each warning that can be changed, and changed back, with no event. */
async function quietSettings(bench: AlertBench): Promise<Setting[]> {
  const { config, probe } = bench;
  // Enabling this warning would turn the feature's thresholds off.
  const hasRival =
    (await probe.enabled()).lists(commands.getSupportedFeatures) &&
    (await featuresOf(probe)).some(({ uuid }) => uuid === CVME_FEATURE);
  const settings = bench.alerts.flatMap((alert, index) => {
    const old = config[alert.threshold];
    if (config.enabled.includes(alert.name) && !bench.isQuiet(alert, old)) return [];
    if (alert.name === 'volatile-errors' && hasRival) return [];
    // Close to the critical threshold, and different for each warning.
    const last = alert.critical ? config[alert.critical] - alert.direction : 0x1234 + index;
    const threshold = [last, last - alert.direction].find((each) => each !== old && bench.isQuiet(alert, each));
    return threshold === undefined || (alert.name === 'life-used' && threshold < 0) ? [] : { alert, threshold };
  });
  skipUnless(settings.length > 0, 'no warning can be changed without logging an event');
  return settings;
}

async function expectConfig(probe: Probe, wanted: AlertConfig): Promise<void> {
  const [expected, actual] = [summaryOf(wanted), summaryOf(await probe.get(getAlertConfig))];
  expect(actual === expected, expected, actual);
}

const withSetting = (config: AlertConfig, { alert, threshold, isOff }: Setting): AlertConfig => ({
  ...config,
  enabled: isOff ? config.enabled.filter((name) => name !== alert.name) : [...config.enabled, alert.name],
  [alert.threshold]: threshold,
});

async function withAlertsRestored(
  probe: Probe,
  work: (bench: AlertBench, settings: Setting[]) => Promise<void>,
): Promise<void> {
  const bench = await AlertBench.open(probe);
  const settings = await quietSettings(bench);
  await tryOut(probe, setAlertConfig, () => work(bench, settings), bench.restore);
}

export const alertRules: readonly Rule[] = [
  rule('alerts.thresholds', 'An enabled warning comes before its critical threshold', shall(GET), async (probe) => {
    await probe.needs(getAlertConfig);
    let seen = 0;
    for await (const { output: config } of probe.replies(getAlertConfig)) {
      for (const alert of ALERTS.filter(({ name, critical }) => critical && config.enabled.includes(name))) {
        const margin = marginOf(alert, config, config[alert.threshold]);
        expect(margin > 0, `the ${alert.name} warning to come first`, `a margin of ${margin}`);
        seen++;
      }
    }
    skipUnless(seen > 0, 'no warning is enabled');
  }),
  rule('alerts.life-range', 'The critical threshold of life used is a percentage', shall(GET), async (probe) => {
    await probe.needs(getAlertConfig);
    for await (const { output } of probe.replies(getAlertConfig))
      expect(output.lifeUsedCritical <= 100, '0 to 100', output.lifeUsedCritical);
  }),
  rule(
    'alerts.set',
    'A warning reads back as it was set, and the others stay as they are',
    shall(SET, 'write'),
    (probe) =>
      withAlertsRestored(probe, async (bench, settings) => {
        let wanted = bench.config;
        for (const setting of settings) {
          // Without its bit among the valid actions, an enable bit means nothing.
          await probe.bytes(setAlertConfig, {
            ...bench.request(setting),
            enable: bench.alerts.map(({ name }) => name),
          });
          wanted = withSetting(wanted, setting);
          await expectConfig(probe, wanted);
        }
      }),
  ),
  rule('alerts.disable', 'A warning can be turned off, and the others stay on', shall(SET, 'destructive'), (probe) =>
    withAlertsRestored(probe, async (bench, settings) => {
      await bench.set(...settings);
      let wanted = settings.reduce(withSetting, bench.config);
      await expectConfig(probe, wanted);
      for (const setting of settings) {
        await bench.set({ ...setting, isOff: true });
        wanted = withSetting(wanted, { ...setting, isOff: true });
        await expectConfig(probe, wanted);
      }
    }),
  ),
  rule(
    'alerts.past-critical',
    'A warning cannot be set at or past its critical threshold',
    shall(`${GET}, and §8.2.9.9.3.3`, 'destructive'),
    async (probe) => {
      const bench = await AlertBench.open(probe);
      const settings = bench.alerts.flatMap((alert) => {
        const { critical, direction } = alert;
        return critical ? [0, direction].map((step) => ({ alert, threshold: bench.config[critical] + step })) : [];
      });
      skipUnless(settings.length > 0, 'no warning with a critical threshold can be programmed');
      const attempt = async ({ alert, threshold }: Setting): Promise<void> => {
        const { returnCode } = await probe.ask(setAlertConfig, bench.request({ alert, threshold }));
        const evidence = probe.last;
        const config = await probe.get(getAlertConfig);
        probe.last = evidence;
        const expected = `InvalidInput for the ${alert.name} warning at ${threshold}`;
        expect(
          !config.enabled.includes(alert.name) || marginOf(alert, config, config[alert.threshold]) > 0,
          expected,
          'it is stored',
        );
        // Success says that the threshold has replaced the one before.
        const weight = returnCode === ReturnCode.Success ? 'error' : 'warning';
        expect(returnCode === ReturnCode.InvalidInput, expected, describeReturnCode(returnCode), weight);
      };
      await probe.restoring(() => judgeEach(probe, settings, attempt), [bench.restore]);
    },
  ),
  rule('alerts.reset', 'A reset brings the default thresholds back', shall(SET, 'destructive'), async (probe) => {
    probe.needsReset();
    const found = await AlertBench.open(probe);
    found.touchAll();
    const work = async (): Promise<void> => {
      await probe.reset();
      const defaults = await AlertBench.open(probe);
      await defaults.set(...(await quietSettings(defaults)));
      await probe.reset();
      await expectConfig(probe, defaults.config);
    };
    await probe.restoring(work, [found.restore]);
  }),
];
