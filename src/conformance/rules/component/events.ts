import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { SEVERITIES } from '../../../mbox/commands/event-record.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect } from '../../verdict.js';
import { type Call, call, mustRefuse } from '../answers.js';
import { handlesOf } from '../event-sources.js';
import { forEachPage } from './event-records.js';

const { getEventRecords, clearEventRecords } = commands;
/** The first number that no log has, which a later revision may give to one, and one far from any. */
const [NEXT_LOG, FAR_LOG] = [5, 0x7f];

async function refusesUnknownLogs(probe: Probe, callFor: (log: number) => Call): Promise<void> {
  await mustRefuse(probe, callFor(FAR_LOG), 'InvalidInput', `for the log ${FAR_LOG}`);
  const { command, input } = callFor(NEXT_LOG);
  await probe.refuses(probe.ask(command, input), 'InvalidInput');
}

export const eventRules: readonly Rule[] = [
  rule(
    'events.length',
    'Each event log is as long as its count says',
    advised('CXL 3.1 §8.2.9.2.2, Table 8-53'),
    async (probe) => {
      await probe.needs(getEventRecords);
      for await (const { output, payload } of probe.replies(getEventRecords, ...SEVERITIES.map((log) => ({ log })))) {
        const { length } = getEventRecords.output.encode(output);
        expect(payload.length === length, `${length} bytes, going by the count`, `${payload.length} bytes`);
      }
    },
  ),
  rule(
    'events.flags',
    'An empty log has neither more records nor an overflow',
    shall('CXL 3.1 §8.2.9.2.2, Table 8-53'),
    async (probe) => {
      await probe.needs(getEventRecords);
      for await (const { output } of probe.replies(getEventRecords, ...SEVERITIES.map((log) => ({ log })))) {
        const claims = output.flags.filter((flag) => flag === 'more' || flag === 'overflow');
        expect(output.records.length > 0 || claims.length === 0, 'no flag on an empty log', listOf(claims));
      }
    },
  ),
  rule(
    'events.handles',
    'Event handles are not 0, and differ within a log',
    shall('CXL 3.1 §8.2.9.2.2, Table 8-43'),
    (probe) =>
      forEachPage(probe, (records) => {
        const handles = handlesOf(records);
        expect(
          !handles.includes(0) && new Set(handles).size === handles.length,
          'distinct handles above 0',
          listOf(handles),
        );
      }),
  ),
  rule(
    'events.unknown-log',
    'An event log that does not exist is refused',
    advised('CXL 3.1 §8.2.9.2.2, Table 8-52'),
    async (probe) => {
      await probe.needs(getEventRecords);
      await refusesUnknownLogs(probe, (log) => call(getEventRecords, { log }));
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
    'events.clear-unknown-log',
    'Clearing an event log that does not exist is refused',
    advised('CXL 3.1 §8.2.9.2.3, Table 8-54', 'destructive'),
    async (probe) => {
      await probe.needs(clearEventRecords);
      await refusesUnknownLogs(probe, (log) => call(clearEventRecords, { log, flags: [], handles: [1] }));
    },
  ),
];
