// Starts a background command for a rule, and sends others meanwhile.
import { poll } from '../../base/clock.js';
import { CAPACITY_UNIT, smaller } from '../../base/size.js';
import { commands as c } from '../../mbox/catalogue.js';
import type { Command } from '../../mbox/command.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import type { BackgroundStatus, MailboxReply } from '../../mbox/transport.js';
import type { Probe } from '../probe.js';
import { expect, skipUnless } from '../verdict.js';
import { type Call, call, isRunning } from './answers.js';
import { effectsOf } from './component/effects.js';
import { persistentRange } from './media.js';

/** For a scan of 256 MiB. */
export const SCAN_TIMEOUT_MS = 3_600_000;

export const isOver = ({ percent, running }: BackgroundStatus): boolean => percent >= 100 || running === false;

export async function shortScan(probe: Probe): Promise<Call> {
  await probe.needs(c.scanMedia);
  await probe.needsUnlocked();
  const { start, size } = await persistentRange(probe);
  const range = size > 0n ? { dpa: start, length: size } : { dpa: 0n, length: start };
  return call(c.scanMedia, { dpa: range.dpa, length: smaller(range.length, CAPACITY_UNIT), flags: ['no-event-log'] });
}

/** Starts a command, and skips the rule unless it goes into the background. However `work` ends, so has the command. */
export async function during(
  probe: Probe,
  { command, input }: Call,
  work: () => Promise<void>,
  timeoutMs = SCAN_TIMEOUT_MS,
): Promise<void> {
  await probe.status();
  const { returnCode } = await probe.ask(command, input);
  skipUnless(
    returnCode === ReturnCode.BackgroundStarted,
    `${command.name} answers ${describeReturnCode(returnCode)}, and so does not go into the background`,
  );
  const isIdle = async (): Promise<boolean> => {
    const status = await probe.status();
    return isOver(status) || (status.opcode === 0 && !status.running);
  };
  await probe.restoring(work, [
    { what: 'the idle mailbox', put: () => poll(probe.clock, timeoutMs, isIdle), isBack: isIdle },
  ]);
}

/** Sends `second` while `first` runs. It may be taken only if `first` has ended meanwhile. */
export async function expectBusy(probe: Probe, first: Command, second: Call, ...excuses: number[]): Promise<void> {
  const start = probe.clock.now();
  const before = await probe.status();
  skipUnless(!isOver(before), `${first.name} is over too soon`);
  const { returnCode } = await probe.ask(second.command, second.input);
  if ([ReturnCode.Busy, ...excuses].includes(returnCode)) return;
  const expected = `${second.command.name} to answer ${describeReturnCode(ReturnCode.Busy)} while ${first.name} runs`;
  const gap = probe.clock.now() - start;
  // The second command has taken the first one's place in the status, so only time tells whether that was over.
  if (returnCode === ReturnCode.BackgroundStarted) await probe.clock.sleep(4 * gap);
  const outlasts = await isRunning(probe, returnCode === ReturnCode.BackgroundStarted ? second.command : first);
  skipUnless(outlasts && before.percent < 50, `${first.name} may have been over`);
  expect(false, expected, describeReturnCode(returnCode));
}

/** Asks to abort `command`, and holds the answer to what the log says of it. */
export async function expectAbortAsListed(probe: Probe, command: Command): Promise<MailboxReply> {
  const isAbortable = (await effectsOf(probe, command)).includes('abortable');
  skipUnless(await isRunning(probe, command), `${command.name} is over too soon`);
  const reply = await probe.ask(c.abortBackgroundOperation);
  const { percent, returnCode } = await probe.status();
  skipUnless(percent < 100 || returnCode === ReturnCode.Aborted, `${command.name} is over too soon`);
  const wanted = isAbortable ? ReturnCode.Success : ReturnCode.AbortNotSupported;
  const expected = `${describeReturnCode(wanted)}, since ${command.name} is ${isAbortable ? '' : 'not '}listed as abortable`;
  expect(reply.returnCode === wanted, expected, describeReturnCode(reply.returnCode));
  expect(isAbortable || (await isRunning(probe, command)), `${command.name} to go on`, 'it has stopped');
  return reply;
}
