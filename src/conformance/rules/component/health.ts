// Health and the shutdown state.
import { commands } from '../../../mbox/catalogue.js';
import { NO_LIFE_USED } from '../../../mbox/commands/health.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { tryOut } from '../../settings.js';
import { expect, skipUnless } from '../../verdict.js';
import { ALERTS, type Alert, type AlertConfig, DRIFT, excessOf, type Health } from '../alert-bench.js';
import { judgeEach } from '../steps.js';

const { getHealthInfo, getAlertConfig, getShutdownState, setShutdownState } = commands;
const HEALTH = 'CXL 3.1 §8.2.9.9.3.1, Table 8-133';
const SHUTDOWN = 'CXL 3.1 §8.2.9.9.3.5, Table 8-137';
const LEVELS = ['normal', 'warning', 'critical'] as const;

type ShutdownState = 'clean' | 'dirty';

/** The level, from 0 to 2, that one alert calls for if the measure were `slack` further on. */
function levelOf(alert: Alert, health: Health, config: AlertConfig, slack: number): number {
  const { name, critical, threshold } = alert;
  // Life used is critical above its threshold, and a temperature already at it.
  const from = name === 'life-used' ? 1 : 0;
  if (critical && excessOf(alert, health, config[critical]) + slack >= from) return 2;
  return config.enabled.includes(name) && excessOf(alert, health, config[threshold]) + slack >= 0 ? 1 : 0;
}

function checkLevel(level: Alert['level'], health: Health, config: AlertConfig): void {
  const alerts = ALERTS.filter((alert) => alert.level === level);
  const due = (slack: number): number => Math.max(...alerts.map((alert) => levelOf(alert, health, config, slack)));
  const shown = health.additionalStatus[level];
  const index = typeof shown === 'number' ? shown : LEVELS.indexOf(shown);
  const reading = health[alerts[0]?.measure ?? 'temperature'];
  const expected = `the status ${LEVELS[due(0)]} for ${level} at ${reading}`;
  expect(index >= due(0), expected, shown);
  // A device may keep a level for a while, or have thresholds of its own.
  expect(index <= due(level === 'temperature' ? DRIFT : 1), expected, shown, 'warning');
}

async function shutdownState(probe: Probe): Promise<ShutdownState> {
  const { state } = await probe.get(getShutdownState);
  // The bits above the first are reserved.
  return typeof state === 'string' ? state : state & 1 ? 'dirty' : 'clean';
}

export async function withShutdownRestored(
  probe: Probe,
  work: (original: ShutdownState) => Promise<void>,
): Promise<void> {
  await probe.needs(getShutdownState, setShutdownState);
  const state = await probe.given('the shutdown state', () => shutdownState(probe));
  await tryOut(probe, setShutdownState, () => work(state), {
    what: 'the shutdown state',
    put: () => probe.bytes(setShutdownState, { state }),
    isBack: async () => (await shutdownState(probe)) === state,
  });
}

const dirtyShutdowns = async (probe: Probe): Promise<number> =>
  (await probe.given('the health', () => probe.get(getHealthInfo))).dirtyShutdowns;

export const healthRules: readonly Rule[] = [
  rule('health.values', 'Health info holds defined values', shall(HEALTH), async (probe) => {
    await probe.needs(getHealthInfo);
    for await (const { output } of probe.replies(getHealthInfo)) {
      const { lifeUsedPercent, mediaStatus, additionalStatus } = output;
      expect(
        lifeUsedPercent <= 100 || lifeUsedPercent === NO_LIFE_USED,
        'life used of 0 to 100, or 255',
        lifeUsedPercent,
      );
      for (const level of ['lifeUsed', 'temperature'] as const)
        expect(typeof additionalStatus[level] === 'string', `a status of 0 to 2 for ${level}`, additionalStatus[level]);
      // A later revision may define more.
      expect(typeof mediaStatus === 'string', 'a media status of 0 to 9', mediaStatus, 'warning');
    }
  }),
  rule(
    'health.levels',
    'The status of each measure follows from its thresholds',
    shall(`${HEALTH}, and Table 8-134`),
    async (probe) => {
      await probe.needs(getHealthInfo, getAlertConfig);
      const config = await probe.given('the alert configuration', () => probe.get(getAlertConfig));
      const health = await probe.get(getHealthInfo);
      await judgeEach(probe, new Set(ALERTS.map(({ level }) => level)), (level) => checkLevel(level, health, config));
    },
  ),
  rule('health.reset', 'A reset clears the counts of corrected errors', shall(HEALTH, 'destructive'), async (probe) => {
    probe.needsReset();
    await probe.needs(getHealthInfo);
    const before = await probe.get(getHealthInfo);
    await probe.reset();
    const after = await probe.get(getHealthInfo);
    const counts = ['correctedVolatileErrors', 'correctedPersistentErrors'] as const;
    if (counts.every((count) => before[count] === 0))
      probe.untried('health.errors-reset', 'the device has corrected no errors');
    // A device may have corrected a few since.
    for (const count of counts.filter((each) => before[each] > 0))
      expect(after[count] < before[count], `${count} to start from 0 again`, after[count]);
    const hasLife = before.lifeUsedPercent !== NO_LIFE_USED;
    expect(
      !hasLife || after.lifeUsedPercent >= before.lifeUsedPercent,
      `life used to stay ${before.lifeUsedPercent}`,
      after.lifeUsedPercent,
      'warning',
    );
  }),
  rule('shutdown.set', 'The shutdown state reads back as it was set', shall(SHUTDOWN, 'write'), (probe) =>
    withShutdownRestored(probe, async (original) => {
      const state = original === 'clean' ? 'dirty' : 'clean';
      await probe.bytes(setShutdownState, { state });
      const got = await shutdownState(probe);
      expect(got === state, state, got);
    }),
  ),
  rule(
    'shutdown.no-count',
    'Setting the shutdown state counts no dirty shutdown',
    shall(SHUTDOWN, 'write'),
    async (probe) => {
      await probe.needs(getHealthInfo);
      await withShutdownRestored(probe, async () => {
        const before = await dirtyShutdowns(probe);
        await probe.bytes(setShutdownState, { state: 'dirty' });
        const after = await dirtyShutdowns(probe);
        expect(after === before, `${before} dirty shutdowns until the next reset`, after);
      });
    },
  ),
  rule(
    'shutdown.reset',
    'A reset counts a dirty shutdown, and only that, and leaves the state clean',
    shall(SHUTDOWN, 'destructive'),
    async (probe) => {
      probe.needsReset();
      await probe.needs(getHealthInfo);
      await withShutdownRestored(probe, async () => {
        for (const state of ['dirty', 'clean'] as const) {
          const before = await dirtyShutdowns(probe);
          await probe.bytes(setShutdownState, { state });
          skipUnless((await shutdownState(probe)) === state, `the shutdown state cannot be made ${state}`);
          await probe.reset();
          const [due, after] = [(before + Number(state === 'dirty')) % 2 ** 32, await dirtyShutdowns(probe)];
          expect(after === due, `${due} dirty shutdowns after a ${state} one`, after);
          const left = await shutdownState(probe);
          expect(left === 'clean', 'the state clean after a reset', left);
        }
      });
    },
  ),
];
