import { throwIfAborted, untilAborted } from '../base/abort.js';
import { checkChoice, checkImplements, checkKeys, checkList } from '../base/arguments.js';
import { systemClock, type TaskOptions } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { quote } from '../base/format.js';
import { type KernelOptions, kernelFor } from '../kernel/kernel.js';
import { commands } from '../mbox/catalogue.js';
import { ACCESSES, type Access, exceeds } from '../mbox/command.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { isHostRefusal } from './link.js';
import { linuxRule } from './linux.js';
import { Probe } from './probe.js';
import { type Report, type RuleResult, reportOf } from './report.js';
import type { Rule } from './rule.js';
import { commandSetRules } from './rules/command-sets.js';
import { commandRules } from './rules/commands.js';
import { decodingRules } from './rules/decoding.js';
import { dynamicCapacityRules } from './rules/dynamic-capacity.js';
import { eventRules } from './rules/events.js';
import { identityRules } from './rules/identity.js';
import { logRules } from './rules/logs.js';
import { mediaRules } from './rules/media.js';
import { lockRule, registerRules } from './rules/registers.js';
import { switchRules } from './rules/switch.js';
import type { CheckTarget } from './target.js';
import { Failure, Skip } from './verdict.js';

/** Every rule for a memory device, in the order in which they run. */
export const rules: readonly Rule[] = [
  linuxRule,
  ...commandSetRules,
  ...commandRules,
  ...logRules,
  ...identityRules,
  ...mediaRules,
  ...eventRules,
  ...dynamicCapacityRules,
  ...registerRules,
  ...decodingRules,
  lockRule,
];

/** Options of {@link checkDevice} and {@link checkRule}. */
export interface CheckOptions extends TaskOptions, KernelOptions {
  /** Default: `'read'`. Rules that write put back what they changed; destructive ones cannot always. */
  readonly allow?: Access | undefined;
  /** What to call the device in the report. */
  readonly name?: string | undefined;
  /** How long a transport may take before the device counts as hung. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
}

type Verdict = Pick<RuleResult, 'status' | 'reason' | 'expected' | 'actual' | 'exchange'> &
  Partial<Pick<RuleResult, 'severity'>>;

/** How long a cancelled check waits for a change to be put back. A slower device gets it in the background. */
const RESTORE_GRACE_MS = 250;

function verdictOn(error: unknown, rule: Rule, { last, unanswered }: Probe): Verdict {
  if (error instanceof Skip) return { status: 'skip', reason: error.reason };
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

async function judge(rule: Rule, probe: Probe): Promise<Verdict> {
  Object.assign(probe, { last: undefined, unanswered: false, notes: [] });
  if (exceeds(rule.access, probe.allow)) {
    const does = rule.access === 'write' ? 'writes to the device' : 'is destructive';
    return { status: 'skip', reason: `it ${does}, which is not allowed` };
  }
  if (probe.dead) return { status: 'skip', reason: probe.dead };
  const verdict = await rule.run(probe).then(
    (): Verdict => ({ status: 'pass' }),
    (error: unknown) => verdictOn(error, rule, probe),
  );
  // One lost answer may be a fault of that command. If Identify is lost too, the device is gone.
  if (probe.unanswered && !probe.dead && (await refusalOf(() => probe.ask(commands.identify))))
    probe.dead = `the device stopped answering during ${rule.id}`;
  // No later rule runs, so this one must report the loss, even if it took it for a reason to skip.
  if (!probe.dead || (verdict.status === 'fail' && verdict.severity !== 'warning')) return verdict;
  return { status: 'fail', expected: 'an answer', actual: probe.dead, severity: 'error' };
}

/** A cancelled rule ends at its next access, and puts back what it changed. A hung device cannot hold that up. */
async function unlessCancelled(judging: Promise<Verdict>, signal: AbortSignal | undefined): Promise<Verdict> {
  try {
    const verdict = await untilAborted(judging, signal, 'the check');
    throwIfAborted(signal, 'the check');
    return verdict;
  } catch (error) {
    const over = new AbortController();
    await Promise.race([judging.catch(() => {}), systemClock.sleep(RESTORE_GRACE_MS, over.signal)]);
    over.abort();
    throw error;
  }
}

function noSuchRule(id: string): never {
  throw new CxlError(
    'EINVAL',
    'check.no-such-rule',
    `there is no rule ${quote(id)}; docs/conformance-rules.md lists them`,
  );
}

export const ruleNamed = (id: string): Rule =>
  [...rules, ...switchRules].find((each) => each.id === id) ?? noSuchRule(id);

const isTarget = (device: MailboxTransport | CheckTarget): device is CheckTarget =>
  'transport' in Object(device) && !('send' in device);

/**
 * Runs every rule, or those named in `only`. A device that hangs or dies still gets its report. An abort rejects with
 * `ECANCELED`, and what a rule had changed is still put back.
 */
export function checkDevice(
  device: MailboxTransport | CheckTarget,
  options: CheckOptions & { readonly only?: readonly string[] | undefined } = {},
): Promise<Report> {
  return check(rules, device, options);
}

/** Checks a switch, through its mailbox or over MCTP, as `checkDevice` does a device. */
export function checkSwitch(
  transport: MailboxTransport,
  options: CheckOptions & { readonly only?: readonly string[] | undefined } = {},
): Promise<Report> {
  return check(switchRules, transport, options);
}

async function check(
  all: readonly Rule[],
  device: MailboxTransport | CheckTarget,
  options: CheckOptions & { readonly only?: readonly string[] | undefined },
): Promise<Report> {
  checkKeys(options, 'the options', ['allow', 'name', 'timeoutMs', 'only', 'kernel', 'signal', 'onProgress']);
  const { allow = 'read', name, timeoutMs = 10_000, signal, onProgress } = options;
  checkChoice(allow, 'allow', ACCESSES);
  checkList(options.only, 'only');
  const target = isTarget(device) ? device : { transport: device };
  checkImplements(target.transport, 'the device', 'a MailboxTransport, or what targetOf gives', 'send');
  const only = options.only?.map(ruleNamed);
  const chosen = only ? [...rules, ...switchRules].filter((rule) => only.includes(rule)) : all;
  const probe = new Probe(target, { allow, kernel: kernelFor(options.kernel), timeoutMs, signal });
  const results: RuleResult[] = [];
  throwIfAborted(signal, 'the check');
  for (const rule of chosen) {
    const { id, title, source } = rule;
    const { status, severity = rule.severity, ...details } = await unlessCancelled(judge(rule, probe), signal);
    const notes = probe.notes.length > 0 && { notes: [...new Set(probe.notes)] };
    const releases = rule === linuxRule &&
      status !== 'skip' && { kernel: probe.kernel.release, acceptedBy: probe.acceptedBy ?? [] };
    results.push({
      rule: id,
      status,
      title,
      severity,
      source,
      ...(name && { device: name }),
      ...details,
      ...notes,
      ...releases,
    });
    onProgress?.(results.length / chosen.length);
    throwIfAborted(signal, 'the check');
  }
  return reportOf(results);
}

/** Runs one rule, such as inside a test of your own. */
export async function checkRule(
  rule: string | Rule,
  device: MailboxTransport | CheckTarget,
  options: CheckOptions = {},
): Promise<RuleResult> {
  const id = typeof rule === 'string' ? rule : rule.id;
  const [result] = (await checkDevice(device, { ...options, only: [id] })).results;
  return result ?? noSuchRule(id);
}
