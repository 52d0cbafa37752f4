// The rules for commands that any component may have.
import type { Rule } from '../rule.js';
import { commandSetRules } from './command-sets.js';
import { commandRules } from './commands.js';
import { eventRules } from './events.js';
import { logRules } from './logs.js';

export const componentAreaRules: readonly Rule[] = [...commandSetRules, ...commandRules, ...logRules, ...eventRules];
