// The logs of any kind: how they are listed, and what can be done to each.
import { sameBytes } from '../../../base/bytes.js';
import { listOf, toJson } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import { LogId } from '../../../mbox/commands/logs.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, mustAnswer, outcomeOf } from '../answers.js';
import { replyLimit, shouldFail } from '../steps.js';
import { effectsOf } from './effects.js';

const { getLog, getSupportedLogs, getSupportedLogsSublist, getLogCapabilities, clearLog, populateLog } = commands;
const CAPABILITIES = 'CXL 3.1 §8.2.9.5.3, Table 8-90';
const SUBLIST = 'CXL 3.1 §8.2.9.5.6, Tables 8-93 and 8-94';
export const NO_SUCH_LOG = 'ffffffff-0000-4000-8000-ffffffffffff';
/** So much of a log fits any reply. */
const SAMPLE = 256;
const MOST_WINDOWS = 8;

interface Log {
  readonly uuid: string;
  readonly size: number;
}

export async function logsOf(probe: Probe): Promise<readonly Log[]> {
  return (await probe.given('the list of logs', () => probe.get(getSupportedLogs))).logs;
}

/** Each log, with what Get Log Capabilities says of it. */
async function ableLogs(probe: Probe): Promise<{ uuid: string; capabilities: readonly string[] }[]> {
  await probe.needs(getLogCapabilities);
  const logs = [];
  for (const { uuid } of await logsOf(probe))
    logs.push({ uuid, ...(await probe.given("a log's capabilities", () => probe.get(getLogCapabilities, { uuid }))) });
  return logs;
}

/** The start of a log as it is now. A device may refuse to read one that is empty. */
export async function startOf(probe: Probe, uuid: string, length = SAMPLE): Promise<Uint8Array> {
  const size = (await logsOf(probe)).find((log) => log.uuid === uuid)?.size ?? 0;
  if (size === 0) return new Uint8Array();
  const reply = await probe.ask(getLog, { uuid, offset: 0, length: Math.min(size, length) });
  return reply.returnCode === ReturnCode.InvalidInput ? new Uint8Array() : probe.payloadOf(getLog, reply);
}

function refusesRule(command: Command<{ uuid: string }>, capability: 'clear' | 'populate', source: string): Rule {
  return rule(
    `log.${capability}-refused`,
    `${command.name} refuses a log that is not there, or that does not offer it`,
    shall(source, 'destructive'),
    async (probe) => {
      await probe.needs(command);
      await mustAnswer(probe, call(command, { uuid: NO_SUCH_LOG }), 'InvalidLog', 'for a log that is not there');
      const isKnown = (await probe.enabled()).lists(getLogCapabilities);
      const logs = isKnown ? await ableLogs(probe) : [{ uuid: LogId.CommandEffects, capabilities: [] }];
      for (const { uuid } of logs.filter(({ capabilities }) => !capabilities.some((each) => each === capability)))
        await mustAnswer(
          probe,
          call(command, { uuid }),
          'InvalidInput',
          `for the log ${uuid}, which does not offer it`,
        );
    },
  );
}

async function populate(probe: Probe, uuid: string): Promise<Uint8Array> {
  const reply = await probe.ask(populateLog, { uuid });
  const isDeclared = (await effectsOf(probe, populateLog)).includes('background-operation');
  const returnCode = await probe.waitFor(populateLog, reply);
  expect(
    isDeclared || reply.returnCode !== ReturnCode.BackgroundStarted,
    'Populate Log, which runs in the background, to say so',
    'it does not',
  );
  skipUnless(
    returnCode !== ReturnCode.Interrupted && returnCode !== ReturnCode.Busy,
    `Populate Log answers ${describeReturnCode(returnCode)}`,
  );
  expect(
    returnCode === ReturnCode.Success,
    `Populate Log to succeed for ${uuid}, which offers it`,
    describeReturnCode(returnCode),
  );
  return startOf(probe, uuid);
}

export const logCommandRules: readonly Rule[] = [
  rule('log.distinct', 'No log is listed twice', advised('CXL 3.1 §8.2.9.5.1, Table 8-71'), async (probe) => {
    for await (const { output } of probe.replies(getSupportedLogs)) {
      const uuids = output.logs.map(({ uuid }) => uuid);
      expect(new Set(uuids).size === uuids.length, 'each log once', listOf(uuids));
    }
  }),
  rule(
    'log.each',
    'Every log that is listed can be read, and not past its size',
    shall('CXL 3.1 §8.2.9.5.2'),
    async (probe) => {
      for (const { uuid, size } of await logsOf(probe)) {
        const { returnCode } = await probe.ask(getLog, { uuid, offset: 0, length: Math.min(size, 4) });
        expect(
          returnCode !== ReturnCode.InvalidLog && returnCode !== ReturnCode.Unsupported,
          `the log ${uuid} to be known`,
          describeReturnCode(returnCode),
        );
        if (returnCode !== ReturnCode.Success || size >= 2 ** 32 - 8) continue;
        const most = Math.min(size, await replyLimit(probe));
        if (most > 0)
          await mustAnswer(
            probe,
            call(getLog, { uuid, offset: 0, length: most }),
            'Success',
            `for the first ${most} bytes of a log of ${size}`,
          );
        for (const [offset, length] of [
          [Math.max(0, size - 3), 4],
          [size, 4],
        ] as const)
          await mustAnswer(
            probe,
            call(getLog, { uuid, offset, length }),
            'InvalidInput',
            `for ${length} bytes at ${offset} of a log of ${size}`,
          );
      }
    },
  ),
  rule('log.sublist', 'The sub-list agrees with the list of logs', shall(SUBLIST), async (probe) => {
    await probe.needs(getSupportedLogsSublist);
    const logs = await logsOf(probe);
    const starts = logs.slice(0, MOST_WINDOWS).map((_, startIndex) => startIndex);
    const windows = starts.flatMap((startIndex) => [1, MOST_WINDOWS].map((maxEntries) => ({ maxEntries, startIndex })));
    for await (const { input, output } of probe.replies(getSupportedLogsSublist, ...windows)) {
      const { startIndex, maxEntries } = input;
      // It may give fewer than are asked for, but not none.
      const count = Math.min(Math.max(1, output.logs.length), maxEntries);
      const expected = toJson({ total: logs.length, startIndex, logs: logs.slice(startIndex, startIndex + count) });
      const actual = toJson({ total: output.total, startIndex: output.startIndex, logs: output.logs });
      expect(expected === actual, expected, actual);
    }
  }),
  rule('log.sublist-empty', 'A sub-list of no entries is refused', advised(SUBLIST), async (probe) => {
    await probe.needs(getSupportedLogsSublist);
    await shouldFail(probe, call(getSupportedLogsSublist, { maxEntries: 0, startIndex: 0 }), 'a request for 0 entries');
  }),
  rule(
    'log.capabilities',
    'Each log, and no other, has capabilities, and their commands are listed',
    shall(CAPABILITIES),
    async (probe) => {
      await probe.needs(getLogCapabilities);
      const enabled = await probe.enabled();
      for (const { uuid } of await logsOf(probe)) {
        await mustAnswer(probe, call(getLogCapabilities, { uuid }), 'Success', `for the log ${uuid}`);
        const { capabilities } = await probe.get(getLogCapabilities, { uuid });
        for (const [capability, command] of [
          ['clear', clearLog],
          ['populate', populateLog],
        ] as const)
          expect(
            !capabilities.includes(capability) || enabled.lists(command),
            `${command.name} to be listed, since the log ${uuid} offers it`,
            'it is not',
          );
        const isFilled = capabilities.includes('populate') || capabilities.includes('auto-populate');
        expect(uuid !== LogId.ComponentStateDump || isFilled, 'a way to populate the state dump', 'none');
      }
      await mustAnswer(
        probe,
        call(getLogCapabilities, { uuid: NO_SUCH_LOG }),
        'InvalidLog',
        'for a log that is not there',
      );
    },
  ),
  refusesRule(clearLog, 'clear', 'CXL 3.1 §8.2.9.5.4'),
  refusesRule(populateLog, 'populate', 'CXL 3.1 §8.2.9.5.5'),
  rule(
    'log.contents',
    'Populate Log fills a log, and Clear Log empties it',
    shall('CXL 3.1 §8.2.9.5.4 and §8.2.9.5.5', 'destructive'),
    async (probe) => {
      const logs = (await ableLogs(probe)).filter(
        ({ capabilities }) => capabilities.includes('clear') || capabilities.includes('populate'),
      );
      skipUnless(logs.length > 0, 'no log can be cleared or populated');
      for (const { uuid, capabilities } of logs) {
        const clear = (): Promise<void> =>
          mustAnswer(probe, call(clearLog, { uuid }), 'Success', `for the log ${uuid}, which offers it`);
        const [canClear, canPopulate] = [capabilities.includes('clear'), capabilities.includes('populate')];
        if (canClear && canPopulate) await clear();
        const full = canPopulate ? await populate(probe, uuid) : await startOf(probe, uuid);
        expect(!canPopulate || full.some(Boolean), `contents in the log ${uuid} after Populate Log`, 'none');
        if (!canClear) continue;
        await clear();
        const left = await startOf(probe, uuid);
        // A log that was not just populated may hold nothing but its header.
        expect(
          !left.some(Boolean) || !sameBytes(left, full),
          `the log ${uuid} to be empty after Clear Log`,
          'it is unchanged',
          canPopulate ? 'error' : 'warning',
        );
      }
    },
  ),
  rule(
    'log.persistent',
    'A log that is called persistent outlasts a power cycle',
    shall(CAPABILITIES, 'destructive'),
    async (probe) => {
      probe.needsReset();
      const log = (await ableLogs(probe)).find(
        ({ capabilities }) => capabilities.includes('persistent') && capabilities.includes('populate'),
      );
      skipUnless(log, 'no persistent log can be populated');
      const before = await probe.given('the populated log', () => populate(probe, log.uuid));
      await probe.reset();
      // A device may add to a log as it starts.
      const after = await startOf(probe, log.uuid, before.length);
      expect(
        sameBytes(after, before),
        `the log ${log.uuid} to be as it was`,
        after.some(Boolean) ? 'it differs' : 'it is empty',
        after.some(Boolean) ? 'warning' : 'error',
      );
      if (log.capabilities.includes('clear')) await outcomeOf(probe, call(clearLog, { uuid: log.uuid }));
    },
  ),
];
