export type { DeviceBlocks } from '../pci/memory-device.js';
export { type CheckOptions, checkDevice, checkRule, rules } from './check.js';
export type { Exchange } from './link.js';
export type { Report, RuleResult } from './report.js';
export { formatReport } from './report-formats.js';
export type { Rule } from './rule.js';
export { type CheckTarget, targetOf } from './target.js';
export type { Severity } from './verdict.js';
