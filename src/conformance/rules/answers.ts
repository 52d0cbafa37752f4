// Holds a command to one return code, where a sequence has brought the device into a known state.

import { NO_BYTES } from '../../base/bytes.js';
import type { Command } from '../../mbox/command.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import { expect, Failure, skipUnless } from '../verdict.js';

type CodeName = keyof typeof ReturnCode;

const EXCUSES: readonly number[] = [ReturnCode.RetryRequired, ReturnCode.Busy];
const EXCUSE_PAUSE_MS = 2000;

/** These say nothing of the request or of the state that a rule has set up. */
const PASSING: readonly number[] = [...EXCUSES, ReturnCode.Interrupted];

const OTHER_CAUSES: readonly number[] = [...PASSING, ReturnCode.MediaDisabled, ReturnCode.InjectPoisonLimitReached];

/** Its end is 4 to a device that adds in 32 bits. That may crash one, so it is sent only where there is a reset. */
export const WRAPPING = { offset: 2 ** 32 - 4, length: 8 };

/** A command with its input. */
export interface Call {
  readonly command: Command;
  readonly input: unknown;
}

export const call = <In>(command: Command<In, unknown>, input?: NoInfer<In>): Call => ({ command, input });

/** The code with which a command ends, so that nothing is left running, not even what should have been refused. */
export async function outcomeOf(probe: Probe, { command, input }: Call): Promise<number> {
  const reply = await probe.ask(command, input);
  const evidence = probe.last;
  const returnCode = await probe.waitFor(command, reply);
  probe.last = evidence;
  return returnCode;
}

async function isIdle(probe: Probe): Promise<boolean> {
  const evidence = probe.last;
  const { opcode, percent, running = opcode !== 0 && percent < 100 } = await probe.status();
  probe.last = evidence;
  return !running;
}

/** Rules take Busy and Retry Required for "not now", which a device with nothing to do must not hide behind. */
async function settledOutcomeOf(probe: Probe, sent: Call): Promise<number> {
  const { name, opcode } = sent.command;
  const wasJustServed = probe.last?.opcode === opcode && probe.last.returnCode === ReturnCode.Success;
  const isExcuse = async (code: number): Promise<boolean> => EXCUSES.includes(code) && isIdle(probe);
  const first = await outcomeOf(probe, sent);
  if (!(await isExcuse(first))) return first;
  await probe.clock.sleep(EXCUSE_PAUSE_MS);
  const second = await outcomeOf(probe, sent);
  // Otherwise the work may be that of another interface.
  const weight = wasJustServed ? 'error' : 'warning';
  const expected = `${name} to be judged by its input, since no background command runs`;
  expect(!(await isExcuse(second)), expected, describeReturnCode(second), weight);
  return second;
}

const wording = ({ command }: Call, code: CodeName, when: string): string =>
  `${command.name} to answer ${describeReturnCode(ReturnCode[code])} ${when}`;

/** For a code that the text names. `when` ends the sentence, as "while the device is locked" does. */
export async function mustAnswer(probe: Probe, sent: Call, code: CodeName, when: string): Promise<void> {
  const returnCode = await settledOutcomeOf(probe, sent);
  const answer = describeReturnCode(returnCode);
  skipUnless(!PASSING.includes(returnCode), `${sent.command.name} answers ${answer}`);
  const weight = returnCode === ReturnCode.InternalError ? await probe.weightOf(sent.command) : 'error';
  expect(returnCode === ReturnCode[code], wording(sent, code, when), answer, weight);
}

/** For a request that cannot be right, and for which the text names no code: another than `code` is only a warning. */
export async function mustRefuse(probe: Probe, sent: Call, code: CodeName, when: string): Promise<void> {
  const returnCode = await settledOutcomeOf(probe, sent);
  if (returnCode === ReturnCode[code]) return;
  const answer = describeReturnCode(returnCode);
  skipUnless(!OTHER_CAUSES.includes(returnCode), `${sent.command.name} answers ${answer}`);
  throw new Failure(wording(sent, code, when), answer, isAccepted(returnCode) ? 'error' : 'warning');
}

export async function isRunning(probe: Probe, { opcode }: Command): Promise<boolean> {
  const evidence = probe.last;
  const status = await probe.status();
  probe.last = evidence;
  return status.opcode === opcode && status.percent < 100 && status.running !== false;
}

/** Waits for a command, if it is running. */
export async function untilEnded(probe: Probe, command: Command): Promise<void> {
  if (await isRunning(probe, command))
    await probe.waitFor(command, { returnCode: ReturnCode.BackgroundStarted, payload: NO_BYTES });
}

/** Starts a command that must succeed, runs `meanwhile` if it goes on in the background, and waits for its end. */
export async function whileRunning(
  probe: Probe,
  { command, input }: Call,
  meanwhile?: () => Promise<void>,
): Promise<void> {
  // What cannot be followed is not started.
  await probe.status();
  const reply = await probe.ask(command, input).catch(async (error: unknown) => {
    // The answer was lost, and the command may have begun all the same.
    await untilEnded(probe, command);
    throw error;
  });
  let { returnCode } = reply;
  try {
    if (returnCode === ReturnCode.BackgroundStarted) await meanwhile?.();
  } finally {
    const evidence = probe.last;
    returnCode = await probe.waitFor(command, reply);
    probe.last = evidence;
  }
  await probe.payloadOf(command, { ...reply, returnCode });
}
