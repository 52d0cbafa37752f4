import type { ComplianceTest } from './requirement.js';

export const COMPLIANCE_TESTS: readonly ComplianceTest[] = [];
