import { commands } from '../../mbox/catalogue.js';
import { SEVERITIES } from '../../mbox/commands/event-record.js';
import { listOf } from '../../wire/format.js';
import { type Rule, rule } from '../rule.js';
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
const MINUTE = 60_000_000_000n;

export const eventRules: readonly Rule[] = [
  rule('events.length', 'Each event log is as long as its count says', { source: getEventRecords }, async (probe) => {
    await probe.needs(getEventRecords);
    for (const log of SEVERITIES) await probe.expectExactLength(getEventRecords, { log });
  }),
  rule(
    'events.handles',
    'Event handles are not 0, and differ within a log',
    { source: 'cxl_clear_event_record' },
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
    { source: getEventRecords },
    async (probe) => {
      await probe.needs(getEventRecords);
      await probe.refuses(probe.ask(getEventRecords, { log: 0x7f }), 'InvalidInput');
    },
  ),
  rule(
    'events.bad-handle',
    'Clearing a record that is not there is refused',
    { source: clearEventRecords, access: 'destructive' },
    async (probe) => {
      await probe.needs(clearEventRecords);
      await probe.refuses(probe.ask(clearEventRecords, { log: 'info', flags: [], handles: [0] }), 'InvalidHandle');
    },
  ),
  rule(
    'events.interrupt-policy',
    'The interrupt policy reads back as it was set',
    { source: 'cxl_event_irqsetup', severity: 'fatal', access: 'write' },
    async (probe) => {
      await probe.needs(getEventInterruptPolicy, setEventInterruptPolicy);
      const original = await probe.given('the interrupt policy', () => probe.get(getEventInterruptPolicy));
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
      await probe.restoring(set, () => probe.bytes(setEventInterruptPolicy, original));
    },
  ),
  rule('timestamp.monotonic', 'The timestamp never goes back', { source: getTimestamp }, async (probe) => {
    await probe.needs(getTimestamp);
    const [first, second] = [await probe.get(getTimestamp), await probe.get(getTimestamp)];
    expect(second.timestamp >= first.timestamp, `${first.timestamp} or more`, second.timestamp);
  }),
  rule(
    'timestamp.set',
    'The timestamp runs on from where it was set',
    { source: 'cxl_set_timestamp', access: 'write' },
    async (probe) => {
      await probe.needs(getTimestamp, setTimestamp);
      const original = (await probe.given('the timestamp', () => probe.get(getTimestamp))).timestamp;
      const start = probe.clock.now();
      const timestamp = BigInt.asUintN(63, original + 60n * MINUTE);
      const set = async (): Promise<void> => {
        await probe.bytes(setTimestamp, { timestamp });
        const got = (await probe.get(getTimestamp)).timestamp;
        expect(got >= timestamp && got < timestamp + MINUTE, `${timestamp} or a little more`, got);
      };
      const elapsed = (): bigint => BigInt(Math.round((probe.clock.now() - start) * 1e6));
      await probe.restoring(set, () =>
        probe.bytes(setTimestamp, { timestamp: original && BigInt.asUintN(64, original + elapsed()) }),
      );
    },
  ),
  rule(
    'shutdown.set',
    'The shutdown state reads back as it was set',
    { source: setShutdownState, access: 'write' },
    async (probe) => {
      await probe.needs(getShutdownState, setShutdownState);
      const original = await probe.given('the shutdown state', () => probe.get(getShutdownState));
      const state = original.state === 'clean' ? 'dirty' : 'clean';
      const set = async (): Promise<void> => {
        await probe.bytes(setShutdownState, { state });
        const got = await probe.get(getShutdownState);
        expect(got.state === state, state, got.state);
      };
      await probe.restoring(set, () => probe.bytes(setShutdownState, original));
    },
  ),
  rule(
    'alerts.thresholds',
    'An enabled warning comes before its critical threshold',
    { source: getAlertConfig, severity: 'warning' },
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
