// The rules for config space and registers.
import type { Rule } from '../rule.js';
import { decodingRules } from './decoding.js';
import { lockRule, registerRules } from './registers.js';

/** A locked decoder may stay so, which is why that rule comes last. */
export const registerAreaRules: readonly Rule[] = [...registerRules, ...decodingRules, lockRule];
