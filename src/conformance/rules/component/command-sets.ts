import { listOf } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import { FOR_ALL, FOR_PERSISTENT, supportsPersistence } from '../../mandatory.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';

const GENERIC = 'CXL 3.1 §8.2.9, Table 8-37';
const MEMORY = 'CXL 3.1 §8.2.9.9, Table 8-126';

async function expectListed(probe: Probe, needed: readonly Command[]): Promise<void> {
  const enabled = await probe.enabled();
  const missing = needed.filter((command) => !enabled.lists(command)).map(({ name }) => name);
  probe.last = probe.effectsLogExchange;
  expect(
    missing.length === 0,
    `${listOf(needed.map(({ name }) => name))} in the Command Effects Log`,
    `no ${listOf(missing, 'or')}`,
  );
}

const forAll = (id: string, what: string, source: string, needed: readonly Command[]): Rule =>
  rule(id, `The device lists the commands for ${what}`, shall(source), (probe) => expectListed(probe, needed));

const forPersistent = (id: string, what: string, needed: readonly Command[]): Rule =>
  rule(id, `A persistent device lists the commands for ${what}`, shall(MEMORY), async (probe) => {
    skipUnless(supportsPersistence(await probe.identity()), 'the device has no persistent capacity');
    await expectListed(probe, needed);
  });

/** Any command of an optional set shows that the device has the feature. */
const allOrNone = (id: string, what: string, source: string, needed: Command[], optional: Command[] = []): Rule =>
  rule(id, `A device with ${what} lists all the commands that it needs`, shall(source), async (probe) => {
    const enabled = await probe.enabled();
    if ([...needed, ...optional].some((command) => enabled.lists(command))) await expectListed(probe, needed);
  });

/** Which commands the Command Effects Log must list. */
export const commandSetRules: readonly Rule[] = [
  forAll('mandatory.basics', 'identity and logs', 'CXL 3.1 §8.2.9, Tables 8-37 and 8-126', FOR_ALL.basics),
  rule('mandatory.events', 'The device lists the commands for events', shall(GENERIC), (probe) => {
    // The two for interrupts belong to the register mailbox.
    const needed = probe.target.transport.outOfBand ? [c.getEventRecords, c.clearEventRecords] : FOR_ALL.events;
    return expectListed(probe, needed);
  }),
  forAll('mandatory.health', 'health', MEMORY, FOR_ALL.health),
  forAll('mandatory.alerts', 'alerts', MEMORY, FOR_ALL.alerts),
  forPersistent('mandatory.labels', 'labels', FOR_PERSISTENT.labels),
  forPersistent('mandatory.shutdown-state', 'shutdown state', FOR_PERSISTENT.shutdownState),
  forPersistent('mandatory.poison', 'poison and media scans', FOR_PERSISTENT.poison),
  allOrNone(
    'mandatory.firmware',
    'firmware update',
    'CXL 3.1 §8.2.9.3',
    [c.getFirmwareInfo, c.transferFirmware],
    [c.activateFirmware],
  ),
  allOrNone(
    'mandatory.dynamic-capacity',
    'dynamic capacity',
    MEMORY,
    Object.values<Command>(c).filter(({ opcode }) => opcode >= 0x4800 && opcode <= 0x4803),
  ),
  rule(
    'mandatory.qos',
    'The device lists the commands for the QoS telemetry that it claims',
    shall('CXL 3.1 §8.2.9.9.1.1, Table 8-127'),
    async (probe) => {
      const { qosCapabilities: claims } = await probe.identity();
      const control = [c.getQosControl, c.setQosControl];
      if (claims.includes('egress-congestion')) await expectListed(probe, [...control, c.getQosStatus]);
      if (claims.includes('throughput-reduction')) await expectListed(probe, control);
    },
  ),
];
