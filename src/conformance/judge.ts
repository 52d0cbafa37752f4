// Runs one rule, and turns how it ended into a verdict.
import { throwIfAborted, untilAborted } from '../base/abort.js';
import { systemClock } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { listOf } from '../base/format.js';
import { commands } from '../mbox/catalogue.js';
import { exceeds } from '../mbox/command.js';
import { isHostRefusal } from './blame.js';
import type { Probe } from './probe.js';
import type { RuleResult } from './report.js';
import { prepareResets } from './resets.js';
import type { Restore } from './restore.js';
import type { Rule } from './rule.js';
import { Failure, notAllowed, Skip } from './verdict.js';

export type Verdict = Pick<RuleResult, 'status' | 'reason' | 'expected' | 'actual' | 'exchange' | 'transportError'> &
  Partial<Pick<RuleResult, 'severity'>>;

function verdictOn(error: unknown, rule: Rule, probe: Probe): Verdict {
  const { last, unanswered } = probe;
  if (error instanceof Skip) return { status: 'skip', reason: probe.reasonToSkip(error.reason) };
  const failed = { status: 'fail', ...(last && { exchange: last }) } as const;
  if (error instanceof Failure)
    return { ...failed, expected: error.expected, actual: error.actual, severity: error.severity ?? rule.severity };
  if (!(error instanceof CxlError)) throw error;
  if (isHostRefusal(error)) return { status: 'skip', reason: error.message };
  const actual = `${error.code}: ${error.message}`;
  // CXL 3.1 §8.2.8.4 gives every command 2 s, whatever the rule was about.
  if (error.code === 'ETIMEDOUT') return { ...failed, expected: 'an answer in time', actual, severity: 'error' };
  return { ...failed, expected: unanswered ? 'an answer' : 'a well-formed answer', actual };
}

async function run(rule: Rule, probe: Probe): Promise<void> {
  if (rule.access !== 'destructive' || !probe.canReset) return rule.run(probe);
  probe.afterReset ??= await prepareResets(probe);
  probe.last = undefined;
  const { afterReset } = probe;
  const restores: Restore[] = [];
  const work = (): Promise<void> => rule.run(probe).finally(() => probe.wasReset && restores.push(...afterReset));
  return probe.restoring(work, restores);
}

export async function judge(rule: Rule, probe: Probe): Promise<Verdict> {
  probe.beginRule();
  if (exceeds(rule.access, probe.allow))
    return { status: 'skip', reason: probe.whyReadOnly ?? notAllowed(rule.access) };
  if (probe.dead) return { status: 'skip', reason: probe.dead };
  const verdict = await run(rule, probe).then(
    (): Verdict => ({ status: 'pass' }),
    (error: unknown) => verdictOn(error, rule, probe),
  );
  // Whatever the rule made of an answer that the transport lost, it is no word on the device.
  if (probe.transportTrouble) {
    const { code, rule: id, message } = probe.transportTrouble;
    return { status: 'skip', reason: `the transport failed: ${message}`, transportError: { code, rule: id, message } };
  }
  // One lost answer may be a fault of that command. If Identify is lost too, the device is gone.
  if (probe.unanswered && !probe.dead) {
    const refusal = await refusalOf(() => probe.ask(commands.identify));
    if (refusal && !isHostRefusal(refusal) && !probe.transportTrouble)
      probe.dead = `the device stopped answering during ${rule.id}`;
  }
  // No later rule runs, so this one must report the loss, even if it took it for a reason to skip.
  if (!probe.dead || (verdict.status === 'fail' && verdict.severity !== 'warning')) return verdict;
  return { status: 'fail', expected: 'an answer', actual: probe.dead, severity: 'error' };
}

/** A cancelled rule ends at its next access, and puts back what it changed. A hung device holds that up for `restoreMs`. */
export async function judgeUnlessCancelled(
  rule: Rule,
  probe: Probe,
  { signal, restoreMs = 250 }: { readonly signal?: AbortSignal | undefined; readonly restoreMs?: number | undefined },
): Promise<Verdict> {
  const judging = judge(rule, probe);
  try {
    const verdict = await untilAborted(judging, signal, 'the check');
    throwIfAborted(signal, 'the check');
    return verdict;
  } catch (error) {
    if (!(error instanceof CxlError) || !signal?.aborted) throw error;
    const over = new AbortController();
    const ended = (): true => true;
    const hasEnded = await Promise.race([judging.then(ended, ended), systemClock.sleep(restoreMs, over.signal)]);
    over.abort();
    const state = hasEnded
      ? probe.leftChanged.length > 0 && `It left the device changed: ${listOf(probe.leftChanged)}.`
      : `${rule.id} has not ended yet, so the device may still be changed.`;
    throw state ? new CxlError(error.code, error.rule, `${error.message}. ${state}`, { cause: error }) : error;
  }
}
