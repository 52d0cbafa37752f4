// conformance/rules/memory: the rules for the commands that reach a memory device's media.
// Start here for their order, and at identity.ts for the simplest.
import type { Rule } from '../../rule.js';
import { attemptRules } from './attempts.js';
import { backgroundWipeRules } from './background-wipe.js';
import { dynamicCapacityRules } from './dynamic-capacity.js';
import { extentRefusalRules } from './extent-refusals.js';
import { extentUpdateRules } from './extent-updates.js';
import { identityRules } from './identity.js';
import { labelRules } from './labels.js';
import { lockingRules } from './locking.js';
import { mediaOperationRules } from './media-operation.js';
import { partitionRules } from './partitions.js';
import { passphraseRules } from './passphrases.js';
import { poisonRules } from './poison.js';
import { injectionRules } from './poison-injection.js';
import { poisonLimitRules } from './poison-limits.js';
import { overflowRule } from './poison-overflow.js';
import { qosRules } from './qos.js';
import { sanitizeRules } from './sanitize.js';
import { scanRules } from './scan.js';

export const memoryAreaRules: readonly Rule[] = [
  ...identityRules,
  ...partitionRules,
  ...labelRules,
  ...poisonRules,
  ...injectionRules,
  ...poisonLimitRules,
  overflowRule,
  ...scanRules,
  // Nothing may sanitize before these: it would wipe the poison, and could leave the media disabled unnoticed.
  ...sanitizeRules,
  ...backgroundWipeRules,
  ...mediaOperationRules,
  ...passphraseRules,
  ...lockingRules,
  ...attemptRules,
  ...qosRules,
  ...dynamicCapacityRules,
  ...extentRefusalRules,
  ...extentUpdateRules,
];
