// The rules for the commands of a memory device.
import type { Rule } from '../rule.js';
import { dynamicCapacityRules } from './dynamic-capacity.js';
import { identityRules } from './identity.js';
import { mediaRules } from './media.js';

export const memoryAreaRules: readonly Rule[] = [...identityRules, ...mediaRules, ...dynamicCapacityRules];
