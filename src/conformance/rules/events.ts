import { listOf } from '../../base/format.js';
import { commands } from '../../mbox/catalogue.js';
import { SEVERITIES } from '../../mbox/commands/event-record.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../rule.js';
import { isNear, putBack, restorePolicy, saveTimestamp, tryOut } from '../settings.js';
import { expect, skipUnless } from '../verdict.js';

const {
  getEventRecords,
  clearEventRecords,
  getEventInterruptPolicy,
  setEventInterruptPolicy,
  getTimestamp,
  setTimestamp,
  getShutdownState,
  setShutdownState,
  getAlertConfig,
} = commands;
const HOUR = 3_600_000_000_000n;

export const eventRules: readonly Rule[] = [
  rule(
    'events.length',
    'Each event log is as long as its count says',
    advised('CXL 3.1 §8.2.9.2.2, Table 8-53'),
    async (probe) => {
      await probe.needs(getEventRecords);
      for (const log of SEVERITIES) await probe.expectExactLength(getEventRecords, { log });
    },
  ),
  rule(
    'events.handles',
    'Event handles are not 0, and differ within a log',
    shall('CXL 3.1 §8.2.9.2.2, Table 8-43'),
    async (probe) => {
      await probe.needs(getEventRecords);
      let seen = 0;
      for (const log of SEVERITIES) {
        const handles = (await probe.get(getEventRecords, { log })).records.map(({ handle }) => handle);
        expect(
          !handles.includes(0) && new Set(handles).size === handles.length,
          'distinct handles above 0',
          listOf(handles),
        );
        seen += handles.length;
      }
      skipUnless(seen > 0, 'the event logs are empty');
    },
  ),
  rule(
    'events.unknown-log',
    'An event log that does not exist is refused',
    advised('CXL 3.1 §8.2.9.2.2, Table 8-52'),
    async (probe) => {
      await probe.needs(getEventRecords);
      await probe.refuses(probe.ask(getEventRecords, { log: 0x7f }), 'InvalidInput');
    },
  ),
  rule(
    'events.bad-handle',
    'Clearing a record that is not there is refused',
    shall('CXL 3.1 §8.2.9.2.3, Table 8-54', 'destructive'),
    async (probe) => {
      await probe.needs(clearEventRecords);
      await probe.refuses(probe.ask(clearEventRecords, { log: 'info', flags: [], handles: [0] }), 'InvalidHandle');
    },
  ),
  rule(
    'events.interrupt-policy',
    'The interrupt policy reads back as it was set',
    linuxNeeds('CXL 3.1 §8.2.9.2.4 and §8.2.9.2.5; cxl_event_irqsetup', 'write'),
    async (probe) => {
      await probe.needs(getEventInterruptPolicy, setEventInterruptPolicy);
      const reply = await probe.given('the interrupt policy', () => probe.bytes(getEventInterruptPolicy));
      const original = await probe.given('the interrupt policy', async () =>
        getEventInterruptPolicy.output.decode(reply),
      );
      skipUnless(
        SEVERITIES.every((log) => original[log].mode !== 'firmware'),
        'firmware owns the event logs',
      );
      const msi = { mode: 'msi', reserved: 0, messageNumber: 0 } as const;
      const set = async (): Promise<void> => {
        // Linux sends only these four.
        await probe.bytes(setEventInterruptPolicy, { info: msi, warning: msi, failure: msi, fatal: msi });
        const policy = await probe.get(getEventInterruptPolicy);
        const modes = SEVERITIES.map((log) => policy[log].mode);
        expect(
          modes.every((mode) => mode === 'msi'),
          'msi for all four logs',
          listOf(modes),
        );
      };
      await tryOut(probe, setEventInterruptPolicy, set, restorePolicy(probe, reply));
    },
  ),
  rule('timestamp.monotonic', 'The timestamp never goes back', advised('CXL 3.1 §8.2.9.4.1'), async (probe) => {
    await probe.needs(getTimestamp);
    const [first, second] = [await probe.get(getTimestamp), await probe.get(getTimestamp)];
    expect(second.timestamp >= first.timestamp, `${first.timestamp} or more`, second.timestamp);
  }),
  rule(
    'timestamp.set',
    'The timestamp runs on from where it was set',
    advised('CXL 3.1 §8.2.9.4, Table 8-68', 'write'),
    async (probe) => {
      await probe.needs(getTimestamp, setTimestamp);
      const original = await probe.given('the timestamp', () => saveTimestamp(probe));
      const timestamp = BigInt.asUintN(63, original.timestamp + HOUR);
      const set = async (): Promise<void> => {
        await probe.bytes(setTimestamp, { timestamp });
        const got = (await probe.get(getTimestamp)).timestamp;
        expect(isNear(got, timestamp), `about ${timestamp}`, got);
      };
      await tryOut(probe, setTimestamp, set, original.restore);
    },
  ),
  rule(
    'shutdown.set',
    'The shutdown state reads back as it was set',
    shall('CXL 3.1 §8.2.9.9.3.5, Table 8-137', 'write'),
    async (probe) => {
      await probe.needs(getShutdownState, setShutdownState);
      const read = async (): Promise<'clean' | 'dirty'> => {
        const { state } = await probe.get(getShutdownState);
        // The bits above the first are reserved.
        return typeof state === 'string' ? state : state & 1 ? 'dirty' : 'clean';
      };
      const original = await probe.given('the shutdown state', read);
      const state = original === 'clean' ? 'dirty' : 'clean';
      const set = async (): Promise<void> => {
        await probe.bytes(setShutdownState, { state });
        const got = await read();
        expect(got === state, state, got);
      };
      const restore = (): Promise<void> =>
        putBack(
          () => probe.bytes(setShutdownState, { state: original }),
          async () => (await read()) === original,
        );
      await tryOut(probe, setShutdownState, set, restore);
    },
  ),
  rule(
    'alerts.thresholds',
    'An enabled warning comes before its critical threshold',
    shall('CXL 3.1 §8.2.9.9.3.2, Table 8-134'),
    async (probe) => {
      await probe.needs(getAlertConfig);
      const config = await probe.get(getAlertConfig);
      const margins = {
        'life-used': config.lifeUsedCritical - config.lifeUsedWarning,
        'over-temperature': config.overTemperatureCritical - config.overTemperatureWarning,
        'under-temperature': config.underTemperatureWarning - config.underTemperatureCritical,
      };
      const enabled = Object.entries(margins).filter(([alert]) =>
        config.enabled.includes(alert as keyof typeof margins),
      );
      skipUnless(enabled.length > 0, 'no warning is enabled');
      for (const [alert, margin] of enabled)
        expect(margin > 0, `the ${alert} warning to come first`, `a margin of ${margin}`);
    },
  ),
];
