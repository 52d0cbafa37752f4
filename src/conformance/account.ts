// What a check did not look at, and why.
import { groupBy } from '../base/collections.js';
import { findCommand, nameOf } from '../mbox/catalogue.js';
import { exceeds } from '../mbox/command.js';
import { FIRST_VENDOR_OPCODE } from '../mbox/enabled-commands.js';
import { REQUIREMENTS } from './ledger/index.js';
import type { Probe } from './probe.js';
import type { Account, RuleResult } from './report.js';
import { notAllowed } from './verdict.js';

function requirementsOf(results: readonly RuleResult[], { untriedRows }: Probe): Account['requirements'] {
  const byRule = new Map(results.map((result) => [result.rule, result]));
  const rows = REQUIREMENTS.flatMap(({ id, rule }) => {
    if (rule === undefined) return [];
    const result = byRule.get(rule);
    const skipped = result ? result.reason : 'its rule was not asked for';
    return [{ id, status: result?.status, reason: skipped ?? untriedRows.get(id) }];
  });
  const count = (wanted: RuleResult['status']): number =>
    rows.filter(({ status, reason }) => status === wanted && reason === undefined).length;
  const untested = [...groupBy(rows, ({ reason }) => reason)].flatMap(([reason, same]) =>
    reason === undefined ? [] : [{ reason, ids: same.map(({ id }) => id) }],
  );
  return {
    total: REQUIREMENTS.length,
    passed: count('pass'),
    ofFailedRules: count('fail'),
    untested: untested.sort((a, b) => b.ids.length - a.ids.length),
    untestable: REQUIREMENTS.length - rows.length,
  };
}

function whyNotSent(opcode: number, probe: Probe): string {
  const command = findCommand(opcode);
  if (probe.recorded) return 'the capture does not hold it';
  if (!command)
    return opcode >= FIRST_VENDOR_OPCODE ? "it is the vendor's own" : 'it is no command that the checker knows';
  if (probe.refused.has(opcode)) return 'the host does not let it through';
  if (exceeds(command.access, probe.allow)) return notAllowed(command.access);
  return probe.dead ?? 'no rule that ran sends it';
}

function commandsOf(probe: Probe): Account['commands'] {
  const listed = probe.listed;
  if (!listed) return undefined;
  const neverSent = listed
    .filter((opcode) => !probe.sent.has(opcode) && !probe.recorded?.of(opcode).length)
    .map((opcode) => ({ opcode, command: nameOf(opcode), reason: whyNotSent(opcode, probe) }));
  return { listed: listed.length, neverSent };
}

/** The ledger is about memory devices, so a switch is accounted for by its commands alone. */
export function accountOf(
  results: readonly RuleResult[],
  probe: Probe,
  { device, isSwitch }: { readonly device: string | undefined; readonly isSwitch: boolean },
): Account {
  const commands = commandsOf(probe);
  return {
    ...(device && { device }),
    ...(!isSwitch && { requirements: requirementsOf(results, probe) }),
    ...(commands && { commands }),
  };
}
