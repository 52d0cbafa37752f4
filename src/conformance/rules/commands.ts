import { CxlDevState } from '../../core/dev-state.js';
import { commands, findCommand } from '../../mbox/catalogue.js';
import type { Command } from '../../mbox/command.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import { MAX_PAYLOAD_SIZE, MIN_PAYLOAD_SIZE } from '../../pci/doorbell.js';
import { CxlError, refusalOf } from '../../wire/error.js';
import { listOf } from '../../wire/format.js';
import { isPowerOfTwo } from '../../wire/size.js';
import { isHostRefusal, type Probe } from '../probe.js';
import { type Rule, rule } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';

/** In a command set that no revision of the specification defines. */
export const UNDEFINED_OPCODE = 0x3fff;

/** The commands that only read, and need no input. */
const QUERIES = (Object.values(commands) as Command[]).filter(
  ({ access, input }) => access === 'read' && input.maxSize === 0,
);

function mandatory(id: string, what: string, needed: readonly Command[], onlyPersistent = false): Rule {
  const title = `${onlyPersistent ? 'A persistent device' : 'The device'} lists the commands for ${what}`;
  return rule(id, title, { source: needed[0] as Command }, async (probe) => {
    if (onlyPersistent) {
      const { totalCapacity, volatileCapacity } = await probe.identity();
      skipUnless(totalCapacity > volatileCapacity, 'the device has no persistent capacity');
    }
    const enabled = await probe.enabled();
    const missing = needed.filter((command) => !enabled.lists(command)).map(({ name }) => name);
    probe.last = probe.effectsLogExchange;
    expect(
      missing.length === 0,
      `${listOf(needed.map(({ name }) => name))} in the Command Effects Log`,
      `no ${listOf(missing, 'or')}`,
    );
  });
}

/** Judges the answer to each query that the host lets through. */
async function forEachQuery(
  probe: Probe,
  listed: boolean,
  judge: (command: Command, returnCode: number, length: number) => void,
): Promise<void> {
  const enabled = await probe.enabled();
  let asked = 0;
  for (const command of QUERIES.filter((each) => enabled.lists(each) === listed)) {
    try {
      const { returnCode, payload } = await probe.ask(command);
      asked++;
      judge(command, returnCode, payload.length);
    } catch (error) {
      if (!(error instanceof CxlError && isHostRefusal(error))) throw error;
    }
  }
  skipUnless(asked > 0, `there is no ${listed ? 'listed' : 'unlisted'} query that can be sent`);
}

const c = commands;

export const commandRules: readonly Rule[] = [
  rule(
    'linux.probe',
    "Linux's probe of the mailbox succeeds",
    { source: 'cxl_pci_probe', severity: 'fatal' },
    async (probe) => {
      const refusal = await refusalOf(() => CxlDevState.probe(probe, { setTimestamp: false }));
      expect(!refusal, 'the commands, identity and partitions to be read', `${refusal?.code}: ${refusal?.message}`);
    },
  ),
  rule(
    'mbox.payload-size',
    'The mailbox holds a power of two from 256 bytes to 1 MiB',
    { source: 'cxl_pci_setup_mailbox', severity: 'fatal' },
    async ({ payloadSize }) => {
      expect(
        isPowerOfTwo(payloadSize) && payloadSize >= MIN_PAYLOAD_SIZE && payloadSize <= MAX_PAYLOAD_SIZE,
        'a power of two from 256 to 1048576',
        payloadSize,
      );
    },
  ),
  rule('mbox.unknown-opcode', 'An undefined opcode is Unsupported', { source: 'CXL 3.0 §8.2.8.4.5.1' }, (probe) =>
    probe.refuses(probe.askWith(UNDEFINED_OPCODE), 'Unsupported'),
  ),
  mandatory('mandatory.basics', 'identity and logs', [c.identify, c.getSupportedLogs, c.getLog]),
  mandatory('mandatory.events', 'events', [
    c.getEventRecords,
    c.clearEventRecords,
    c.getEventInterruptPolicy,
    c.setEventInterruptPolicy,
  ]),
  mandatory('mandatory.health', 'health', [c.getHealthInfo]),
  mandatory('mandatory.alerts', 'alerts', [c.getAlertConfig, c.setAlertConfig]),
  mandatory('mandatory.labels', 'labels', [c.getLsa, c.setLsa], true),
  mandatory('mandatory.shutdown-state', 'shutdown state', [c.getShutdownState, c.setShutdownState], true),
  mandatory(
    'mandatory.poison',
    'poison and media scans',
    [c.getPoisonList, c.getScanMediaCapabilities, c.scanMedia, c.getScanMediaResults],
    true,
  ),
  rule('cel.listed-works', 'A query that the log lists is supported', { source: 'cxl_walk_cel' }, (probe) =>
    forEachQuery(probe, true, ({ name }, returnCode) =>
      expect(returnCode !== ReturnCode.Unsupported, `${name} to be supported`, describeReturnCode(returnCode)),
    ),
  ),
  rule('cel.unlisted-refused', 'A query that the log omits is refused', { source: 'cxl_walk_cel' }, async (probe) => {
    const enabled = await probe.enabled();
    const judge = ({ name }: Command, returnCode: number): void =>
      expect(
        returnCode === ReturnCode.Unsupported || returnCode === ReturnCode.UnsupportedMailbox,
        `${name}, which is not listed, to be Unsupported`,
        describeReturnCode(returnCode),
      );
    const { getDynamicCapacityConfig: optional } = commands;
    if (QUERIES.some((command) => !enabled.lists(command)) || enabled.lists(optional))
      await forEachQuery(probe, false, judge);
    else judge(optional, (await probe.ask(optional, { maxRegions: 1, startIndex: 0 })).returnCode);
  }),
  rule(
    'cel.effects',
    'A command that only reads declares no change',
    { source: c.getLog, severity: 'warning' },
    async (probe) => {
      const changing = [...(await probe.enabled()).effects].find(
        ([opcode, effects]) =>
          findCommand(opcode)?.access === 'read' && effects.some((effect) => effect.includes('change')),
      );
      probe.last = probe.effectsLogExchange;
      expect(!changing, `${findCommand(changing?.[0] ?? 0)?.name} to have no effects`, listOf(changing?.[1] ?? []));
    },
  ),
  rule('payload.fixed-length', 'A reply of fixed size has that size', { source: 'cxl_internal_send_cmd' }, (probe) =>
    forEachQuery(probe, true, ({ name, output: { size, maxSize } }, returnCode, length) => {
      const fits = returnCode !== ReturnCode.Success || maxSize === Infinity || length === size || length === maxSize;
      expect(fits, `${listOf([...new Set([size, maxSize])], 'or')} bytes from ${name}`, `${length} bytes`);
    }),
  ),
  rule(
    'payload.extra-input',
    'Input to a command that takes none is refused',
    { source: 'CXL 3.0 §8.2.8.4.5.1' },
    (probe) => probe.refuses(probe.askWith(c.identify.opcode, new Uint8Array(8)), 'InvalidPayloadLength'),
  ),
  rule('payload.short-input', 'A truncated input is refused', { source: 'CXL 3.0 §8.2.8.4.5.1' }, (probe) =>
    probe.refuses(probe.askWith(c.getLog.opcode, new Uint8Array(8)), 'InvalidPayloadLength'),
  ),
];
