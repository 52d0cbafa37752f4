import { commands } from '../mbox/catalogue.js';
import { ACCESSES, type Access, exceeds } from '../mbox/command.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { throwIfAborted } from '../wire/abort.js';
import { checkChoice, checkImplements, checkKeys, checkList } from '../wire/arguments.js';
import type { TaskOptions } from '../wire/clock.js';
import { CxlError, refusalOf } from '../wire/error.js';
import { quote } from '../wire/format.js';
import { type Exchange, isHostRefusal, Probe } from './probe.js';
import type { Rule, Severity } from './rule.js';
import { commandRules } from './rules/commands.js';
import { decodingRules } from './rules/decoding.js';
import { eventRules } from './rules/events.js';
import { identityRules } from './rules/identity.js';
import { logRules } from './rules/logs.js';
import { mediaRules } from './rules/media.js';
import { lockRule, registerRules } from './rules/registers.js';
import type { CheckTarget } from './target.js';
import { Failure, Skip } from './verdict.js';

/** Every rule, in the order in which they run. */
export const rules: readonly Rule[] = [
  ...commandRules,
  ...logRules,
  ...identityRules,
  ...mediaRules,
  ...eventRules,
  ...registerRules,
  ...decodingRules,
  lockRule,
];

/** What one rule found. */
export interface RuleResult {
  readonly rule: string;
  readonly status: 'pass' | 'fail' | 'skip';
  readonly title: string;
  readonly severity: Severity;
  readonly source: string;
  /** The `name` that the check was given. */
  readonly device?: string;
  /** Of a skip. */
  readonly reason?: string;
  /** Of a failure. */
  readonly expected?: string;
  /** Of a failure. */
  readonly actual?: string;
  /** The command that shows a failure, if it is about one. */
  readonly exchange?: Exchange;
}

/** The outcome of a check. It is plain JSON. */
export interface Report {
  readonly results: readonly RuleResult[];
  readonly summary: {
    readonly pass: number;
    readonly fail: number;
    readonly skip: number;
    /** False if a fatal rule failed. `null` if none did, but `linux.probe` did not run. */
    readonly linuxAccepts: boolean | null;
  };
}

/** Options of {@link checkDevice} and {@link checkRule}. */
export interface CheckOptions extends TaskOptions {
  /** Default: `'read'`. Rules that write put back what they changed; destructive ones cannot always. */
  readonly allow?: Access | undefined;
  /** What to call the device in the report. */
  readonly name?: string | undefined;
  /** How long a transport may take before the device counts as hung. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
}

type Verdict = Pick<RuleResult, 'status' | 'reason' | 'expected' | 'actual' | 'exchange'>;

async function judge(rule: Rule, probe: Probe, allow: Access): Promise<Verdict> {
  if (exceeds(rule.access, allow))
    return {
      status: 'skip',
      reason:
        rule.access === 'write'
          ? 'it writes to the device, which is not allowed'
          : 'it is destructive, which is not allowed',
    };
  if (probe.dead) return { status: 'skip', reason: probe.dead };
  probe.last = undefined;
  try {
    await rule.run(probe);
    return { status: 'pass' };
  } catch (error) {
    if (error instanceof Skip) return { status: 'skip', reason: error.reason };
    if (error instanceof CxlError && isHostRefusal(error)) return { status: 'skip', reason: error.message };
    if (!(error instanceof Failure || error instanceof CxlError)) throw error;
    const { expected, actual } =
      error instanceof Failure
        ? error
        : { expected: 'a well-formed answer', actual: `${error.code}: ${error.message}` };
    const exchange = probe.last as Exchange | undefined;
    return { status: 'fail', expected, actual, ...(exchange && { exchange }) };
  }
}

export function ruleNamed(id: string): Rule {
  const found = rules.find((each) => each.id === id);
  if (!found)
    throw new CxlError(
      'EINVAL',
      'check.no-such-rule',
      `there is no rule ${quote(id)}; docs/conformance-rules.md lists them`,
    );
  return found;
}

/** Puts results, perhaps of several devices, into one report. */
export function reportOf(results: readonly RuleResult[]): Report {
  const count = (wanted: RuleResult['status']): number => results.filter(({ status }) => status === wanted).length;
  const refused = results.some(({ status, severity }) => status === 'fail' && severity === 'fatal');
  const probed = results.some(({ rule, status }) => rule === 'linux.probe' && status === 'pass');
  return {
    results,
    summary: {
      pass: count('pass'),
      fail: count('fail'),
      skip: count('skip'),
      linuxAccepts: refused ? false : probed || null,
    },
  };
}

/** Runs every rule, or those named in `only`. A device that hangs or dies still gets its report. */
export async function checkDevice(
  device: MailboxTransport | CheckTarget,
  options: CheckOptions & { readonly only?: readonly string[] | undefined } = {},
): Promise<Report> {
  checkKeys(options, 'the options', ['allow', 'name', 'timeoutMs', 'only', 'signal', 'onProgress']);
  const { allow = 'read', name, timeoutMs = 10_000, signal, onProgress } = options;
  checkChoice(allow, 'allow', ACCESSES);
  checkList(options.only, 'only');
  const target =
    'transport' in Object(device) && !('send' in device) ? device : { transport: device as MailboxTransport };
  checkImplements(target.transport, 'the device', 'a MailboxTransport, or what targetOf gives', 'send');
  const only = options.only?.map(ruleNamed);
  const chosen = rules.filter((rule) => only?.includes(rule) ?? true);
  const probe = new Probe(target, timeoutMs);
  const results: RuleResult[] = [];
  for (const rule of chosen) {
    throwIfAborted(signal, 'the check');
    const { id, title, severity, source } = rule;
    const { status, ...details } = await judge(rule, probe, allow);
    results.push({ rule: id, status, title, severity, source, ...(name && { device: name }), ...details });
    // One lost answer may be a fault of that command. If Identify is lost too, the device is gone.
    if (probe.unanswered && !probe.dead && (await refusalOf(() => probe.ask(commands.identify))))
      probe.dead = `the device stopped answering during ${id}`;
    probe.unanswered = false;
    onProgress?.(results.length / chosen.length);
  }
  return reportOf(results);
}

/** Runs one rule, such as inside a test of your own. */
export async function checkRule(
  rule: string | Rule,
  device: MailboxTransport | CheckTarget,
  options: CheckOptions = {},
): Promise<RuleResult> {
  return (await checkDevice(device, { ...options, only: [typeof rule === 'string' ? rule : rule.id] }))
    .results[0] as RuleResult;
}
