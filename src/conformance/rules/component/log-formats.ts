// The logs whose contents the specification lays down, but for the Command Effects Log.
import { commands } from '../../../mbox/catalogue.js';
import { LogId } from '../../../mbox/commands/logs.js';
import { ECS_THRESHOLDS } from '../../../mbox/commands/maintenance.js';
import type { Layout } from '../../../wire/layout.js';
import { bits, flags } from '../../../wire/named-values.js';
import { reserved, u8, u16, u32 } from '../../../wire/scalars.js';
import { list, struct } from '../../../wire/struct.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, mustAnswer } from '../answers.js';
import { logsOf, startOf } from './log-commands.js';

const STATE_DUMP = 'CXL 3.1 §8.2.9.5.2.3, Table 8-77';

const stateDump = struct({
  length: u32,
  triggers: u8,
  _event: reserved(27),
  flags: flags(u32, ['auto-populated']),
  _reserved: reserved(28),
});
const scrubEntry = struct({ _component: reserved(16), config: bits(u16, { thresholdCode: 3 }), _errors: reserved(16) });
const scrubLog = struct({ header: bits(u32, { count: 10, idFormat: 1, entryType: 2 }), entries: list(scrubEntry) });
const testEntry = struct({
  id: u16,
  algorithm: u8,
  time: bits(u8, { scale: 4, value: 4 }),
  _capabilities: reserved(2),
  patterns: u16,
  prbsLength: u8,
  _reserved: reserved(7),
});
const testLog = struct({
  count: u8,
  _signatures: reserved(6),
  capabilities: flags(u8, ['data-ecc', 'metadata-ecc', 'both-ecc']),
  _reserved: reserved(8),
  tests: list(testEntry),
});
const resultsHeader = struct({ count: u8, version: u8 });
const PRBS_PATTERN = 1 << 2;

const isWithin = (value: number, low: number, high: number): boolean => value >= low && value <= high;

async function sizeOf(probe: Probe, uuid: string, name: string): Promise<number> {
  const log = (await logsOf(probe)).find((each) => each.uuid === uuid);
  skipUnless(log, `the device has no ${name}`);
  return log.size;
}

/** As much of the log as one reply holds. */
async function read<T>(probe: Probe, uuid: string, name: string, layout: Layout<T>): Promise<{ size: number; log: T }> {
  const size = await sizeOf(probe, uuid, name);
  const bytes = await startOf(probe, uuid);
  skipUnless(bytes.length >= layout.size, `the ${name} is empty`);
  return { size, log: layout.decode(bytes) };
}

export const logFormatRules: readonly Rule[] = [
  rule('log.state-dump', "The state dump's header agrees with its size", shall(STATE_DUMP), async (probe) => {
    const { size, log } = await read(probe, LogId.ComponentStateDump, 'state dump', stateDump);
    expect(stateDump.size + log.length <= size, `at most ${size - stateDump.size} bytes of data`, log.length);
    expect(
      log.length > 0 || !log.flags.includes('auto-populated'),
      'no Auto Populate Data flag on an empty dump',
      'it is set',
    );
  }),
  rule(
    'log.state-dump-start',
    'A state dump is read from its start',
    shall(STATE_DUMP, 'destructive'),
    async (probe) => {
      const uuid = LogId.ComponentStateDump;
      skipUnless((await sizeOf(probe, uuid, 'state dump')) >= 8, 'the state dump is empty');
      probe.needsReset();
      await probe.reset();
      await mustAnswer(
        probe,
        call(commands.getLog, { uuid, offset: 4, length: 4 }),
        'InvalidInput',
        'to a first read that is not at the offset 0',
      );
    },
  ),
  rule(
    'log.scrub',
    'The error check scrub log holds defined values',
    shall('CXL 3.1 §8.2.9.5.2.4, Table 8-78'),
    async (probe) => {
      const { size, log } = await read(probe, LogId.ErrorCheckScrub, 'error check scrub log', scrubLog);
      const { count, entryType } = log.header;
      expect(scrubLog.size + count * scrubEntry.size <= size, `as many entries as ${size} bytes hold`, count);
      expect(entryType <= 1, 'an entry type of 0 or 1', entryType);
      for (const { config } of log.entries.slice(0, count))
        expect(ECS_THRESHOLDS[config.thresholdCode], 'a threshold code of 3 to 5', config.thresholdCode);
    },
  ),
  rule(
    'log.media-tests',
    'The media test capabilities hold defined values',
    shall('CXL 3.1 §8.2.9.5.2.5, Tables 8-79 to 8-81'),
    async (probe) => {
      const { size, log } = await read(probe, LogId.MediaTestCapability, 'media test capability log', testLog);
      const [{ count, capabilities }, tests] = [log, log.tests.slice(0, log.count)];
      expect(testLog.size + count * testEntry.size <= size, `as many tests as ${size} bytes hold`, count);
      const hasEach = capabilities.includes('data-ecc') && capabilities.includes('metadata-ecc');
      expect(
        !hasEach || capabilities.includes('both-ecc'),
        'that both kinds of ECC can be disabled together, since each can',
        'they cannot',
      );
      expect(new Set(tests.map(({ id }) => id)).size === tests.length, 'an id of its own for each test', 'one twice');
      for (const { id, algorithm, time, patterns, prbsLength } of tests) {
        expect(isWithin(algorithm, 1, 7), `an algorithm of 1 to 7 for test ${id}`, algorithm);
        expect(isWithin(time.scale, 1, 6), `a time scale of 1 to 6 for test ${id}`, time.scale);
        expect(
          !(patterns & PRBS_PATTERN) || isWithin(prbsLength, 1, 32),
          `a PRBS length of 1 to 32 for test ${id}`,
          prbsLength,
        );
      }
      const canAbort = (await probe.enabled()).lists(commands.abortBackgroundOperation);
      expect(
        count === 0 || canAbort,
        'Request Abort Background Operation, which a device with media tests must have',
        'it is not listed',
      );
    },
  ),
  rule(
    'log.media-results',
    'The results of media tests have a version',
    shall('CXL 3.1 §8.2.9.5.2.6, Tables 8-83 and 8-86'),
    async (probe) => {
      const listed = (await logsOf(probe)).filter(
        ({ uuid }) => uuid === LogId.MediaTestResultsShort || uuid === LogId.MediaTestResultsLong,
      );
      skipUnless(listed.length > 0, 'the device has no log of media test results');
      for (const { uuid } of listed) {
        const { log } = await read(probe, uuid, 'log of media test results', resultsHeader);
        skipUnless(log.count > 0, 'no media test has run');
        expect(log.version >= 1, 'a version from 1', log.version);
      }
    },
  ),
];
