// Background commands: their status, that there is one at a time, and their abort. A scan is the one that any may have.
import { poll } from '../../../base/clock.js';
import { hex, listOf } from '../../../base/format.js';
import { commands as c, nameOf } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../../mbox/return-codes.js';
import type { BackgroundStatus } from '../../../mbox/transport.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { during, expectAbortAsListed, expectBusy, isOver, SCAN_TIMEOUT_MS, shortScan } from '../background-bench.js';
import { effectsOf } from './effects.js';

export const MAILBOX = 'CXL 3.1 §8.2.8.4 and §8.2.8.4.7';
const ABORT = 'CXL 3.1 §8.2.9.1.5';
async function follow(probe: Probe, { opcode, name }: Command): Promise<void> {
  let highest = 0;
  let fall: string | undefined;
  const look = async (): Promise<BackgroundStatus | false> => {
    const status = await probe.status();
    expect(status.opcode === opcode, `the opcode ${hex(opcode, 4)} in the status`, hex(status.opcode, 4));
    expect(status.percent <= 100, 'at most 100%', status.percent);
    if (status.percent < highest) fall ??= `${status.percent}% after ${highest}%`;
    highest = status.percent;
    // A status is not read in one piece, so a command that has just ended gets a second look.
    return isOver(status) && probe.status();
  };
  const end = await poll(probe.clock, SCAN_TIMEOUT_MS, look);
  expect(end, `${name} to end`, `${highest}% after an hour`);
  expect(end.returnCode !== ReturnCode.BackgroundStarted, `the result of ${name}`, describeReturnCode(end.returnCode));
  skipUnless(
    end.returnCode === ReturnCode.Success || end.percent < 100,
    `${name} ends with ${describeReturnCode(end.returnCode)}`,
  );
  expect(
    end.percent === 100 || !isAccepted(end.returnCode),
    'the Background Operation bit to be set until 100%',
    `it is clear at ${end.percent}%`,
  );
  expect(end.running !== true, 'the Background Operation bit to be clear at the end', 'it is set');
  await probe.ask(c.identify);
  const later = await probe.status();
  expect(
    later.opcode === opcode && later.percent === end.percent,
    `the status of ${name} to outlast another command`,
    `${hex(later.opcode, 4)} at ${later.percent}%`,
  );
  expect(!fall, 'progress that never falls', fall ?? '', 'warning');
}

export const backgroundRules: readonly Rule[] = [
  rule(
    'background.latest',
    'The background status is that of a background command, or all 0',
    shall(MAILBOX),
    async (probe) => {
      const { opcode, percent, returnCode, running } = await probe.status();
      expect(percent <= 100, 'at most 100%', percent);
      expect(
        opcode !== 0 || !(percent || returnCode || running),
        'a status of all 0, since it has no opcode',
        `${percent}%, ${describeReturnCode(returnCode)}${running ? ', running' : ''}`,
      );
      const effects = (await probe.enabled()).effects.get(opcode);
      expect(
        !effects || effects.includes('background-operation'),
        `${nameOf(opcode)}, which ran in the background, to say so`,
        listOf(effects ?? []) || 'no effects',
      );
    },
  ),
  rule(
    'background.status',
    'The status follows a background command to its end',
    shall(MAILBOX, 'destructive'),
    async (probe) =>
      during(probe, await shortScan(probe), async () => {
        const effects = await effectsOf(probe, c.scanMedia);
        expect(
          effects.includes('background-operation'),
          'Scan Media, which runs in the background, to say so',
          listOf(effects) || 'no effects',
        );
        await follow(probe, c.scanMedia);
      }),
  ),
  rule(
    'background.busy',
    'A second background command is refused as Busy',
    shall('CXL 3.1 §8.2.8.4.6', 'destructive'),
    async (probe) => {
      const scan = await shortScan(probe);
      await during(probe, scan, () => expectBusy(probe, c.scanMedia, scan));
    },
  ),
  rule('background.foreground', 'Other commands are served meanwhile', advised(MAILBOX, 'destructive'), async (probe) =>
    during(probe, await shortScan(probe), async () => {
      for (const command of [c.identify, c.getSupportedLogs]) {
        const { returnCode } = await probe.ask<undefined>(command);
        expect(
          returnCode === ReturnCode.Success,
          `${command.name} to succeed during a scan`,
          describeReturnCode(returnCode),
        );
      }
    }),
  ),
  rule(
    'background.abort',
    'An abort does what the Command Effects Log says',
    shall(ABORT, 'destructive'),
    async (probe) => {
      await probe.needs(c.abortBackgroundOperation);
      const scan = await shortScan(probe);
      await during(probe, scan, async () => {
        if ((await expectAbortAsListed(probe, c.scanMedia)).returnCode !== ReturnCode.Success) return;
        // The device may choose to go on to the end.
        const end = await poll(probe.clock, SCAN_TIMEOUT_MS, () =>
          probe.status().then((status) => isOver(status) && status),
        );
        expect(end, 'the scan to stop, or to end', 'it does neither');
        const [wanted, how] =
          end.percent < 100 ? [ReturnCode.Aborted, 'stopped early'] : [ReturnCode.Success, 'reached 100%'];
        expect(end.opcode === c.scanMedia.opcode, 'the opcode of the scan in the status', hex(end.opcode, 4));
        expect(
          end.returnCode === wanted,
          `${describeReturnCode(wanted)} for a scan that ${how}`,
          describeReturnCode(end.returnCode),
        );
        const next = await probe.ask(scan.command, scan.input);
        expect(
          isAccepted(next.returnCode),
          'a new scan to be taken after the abort',
          describeReturnCode(next.returnCode),
        );
      });
    },
  ),
  rule(
    'background.abort-idle',
    'An abort with nothing running changes no status',
    advised(ABORT, 'destructive'),
    async (probe) => {
      await probe.needs(c.abortBackgroundOperation);
      const summary = ({ opcode, percent, returnCode }: BackgroundStatus): string =>
        `${hex(opcode, 4)} at ${percent}% with ${describeReturnCode(returnCode)}`;
      const before = await probe.status();
      skipUnless(before.opcode === 0 || isOver(before), "another user's command is running");
      await probe.ask(c.abortBackgroundOperation);
      const after = await probe.status();
      expect(summary(after) === summary(before), summary(before), summary(after));
    },
  ),
  rule(
    'background.reset',
    'A reset ends a background command, and clears its status',
    shall(MAILBOX, 'destructive'),
    async (probe) => {
      probe.needsReset();
      await during(probe, await shortScan(probe), async () => {
        await probe.reset();
        const { opcode, percent, returnCode, running } = await probe.status();
        expect(
          !(opcode || percent || returnCode || running),
          'a status of all 0',
          `${hex(opcode, 4)} at ${percent}%${running ? ', running' : ''}`,
        );
      });
    },
  ),
];
