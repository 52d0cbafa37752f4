import { CxlError } from '../base/error.js';
import { quote } from '../base/format.js';
import { ACCESSES } from '../mbox/command.js';
import { linuxRule } from './linux.js';
import type { Rule } from './rule.js';
import { componentAreaRules } from './rules/component/index.js';
import { captureRules } from './rules/exchanges.js';
import { memoryAreaRules } from './rules/memory/index.js';
import { registerAreaRules } from './rules/registers/index.js';
import { switchRules } from './rules/switch.js';

const byArea = [linuxRule, ...componentAreaRules, ...memoryAreaRules, ...registerAreaRules];

/** Every rule for a memory device, in the order in which they run: those that only read come first. */
export const rules: readonly Rule[] = ACCESSES.flatMap((access) => byArea.filter((rule) => rule.access === access));

export const ALL_RULES: readonly Rule[] = [...rules, ...captureRules, ...switchRules];

export function ruleNamed(id: string): Rule {
  const found = ALL_RULES.find((each) => each.id === id);
  if (found) return found;
  throw new CxlError(
    'EINVAL',
    'check.no-such-rule',
    `there is no rule ${quote(id)}; docs/conformance-rules.md lists them`,
  );
}
