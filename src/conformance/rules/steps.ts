// conformance/rules: a folder of rules for each part of the specification, and here the steps and benches that they share.
// Start at ../rule.ts for what a rule holds. This file has the smallest steps.
import { commands } from '../../mbox/catalogue.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import { meansNotNow, type Probe } from '../probe.js';
import { expect, Failure, type Severity, skipUnless } from '../verdict.js';
import { type Call, outcomeOf } from './answers.js';

/** For a request that should fail, where the text names no code. */
export async function shouldFail(
  probe: Probe,
  sent: Call,
  what: string,
  severity: Severity = 'warning',
): Promise<void> {
  const returnCode = await outcomeOf(probe, sent);
  const answer = describeReturnCode(returnCode);
  skipUnless(!meansNotNow(returnCode), `${sent.command.name} answers ${answer}`);
  expect(returnCode !== ReturnCode.Success, `${sent.command.name} to refuse ${what}`, answer, severity);
}

/** Judges each item, and reports a warning only if no later item has an error. */
export async function judgeEach<T>(
  probe: Probe,
  items: Iterable<T>,
  judge: (item: T) => void | Promise<void>,
): Promise<void> {
  let doubt: { warning: Failure; evidence: Probe['last'] } | undefined;
  for (const item of items) {
    try {
      await judge(item);
    } catch (error) {
      if (!(error instanceof Failure && error.severity === 'warning')) throw error;
      doubt ??= { warning: error, evidence: probe.last };
    }
  }
  if (!doubt) return;
  probe.last = doubt.evidence;
  throw doubt.warning;
}

/** The most bytes that a reply may have. */
export async function replyLimit(probe: Probe): Promise<number> {
  if (!(await probe.enabled()).lists(commands.getResponseMessageLimit)) return probe.payloadSize;
  const { limitLog2 } = await probe.given('the message limit', () => probe.get(commands.getResponseMessageLimit));
  return Math.min(2 ** limitLog2, probe.payloadSize);
}
