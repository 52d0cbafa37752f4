export type { DeviceBlocks } from '../pci/memory-device.js';
export { type CheckOptions, checkDevice, checkRule, rules } from './check.js';
export { formatReport } from './formats.js';
export type { Exchange } from './link.js';
export type { Report, RuleResult } from './report.js';
export type { Rule } from './rule.js';
export { type CheckTarget, targetOf } from './target.js';
export type { Severity } from './verdict.js';
