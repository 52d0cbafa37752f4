export { type CheckOptions, checkDevice, checkRule, type Report, type RuleResult, rules } from './check.js';
export { formatReport } from './formats.js';
export type { Rule } from './rule.js';
export { type CheckTarget, targetOf } from './target.js';
