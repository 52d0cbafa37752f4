// conformance/rules/registers: the rules for config space and registers.
// Start here for their order, and at config-layout.ts for the simplest.
import type { Rule } from '../../rule.js';
import { afterResetRules } from './after-reset.js';
import { cdatRules } from './cdat.js';
import { componentCapabilityRules } from './component-capabilities.js';
import { configAccessRules } from './config-access.js';
import { configLayoutRules } from './config-layout.js';
import { decodingRules } from './decoding.js';
import { deviceDvsecRules } from './device-dvsec.js';
import { doorbellRules } from './doorbell.js';
import { hdmRules } from './hdm.js';
import { hdmLockRules } from './hdm-locks.js';
import { hdmRegisterRules } from './hdm-registers.js';
import { mailboxRegisterRules } from './mailbox-registers.js';
import { rasRules } from './ras.js';
import { locatorRules } from './register-locator.js';
import { registerRules } from './registers.js';
import { statusRules } from './status-registers.js';

/** A locked decoder may stay so, which is why those rules come last. */
export const registerAreaRules: readonly Rule[] = [
  ...configLayoutRules,
  ...deviceDvsecRules,
  ...locatorRules,
  ...configAccessRules,
  ...cdatRules,
  ...registerRules,
  ...statusRules,
  ...mailboxRegisterRules,
  ...doorbellRules,
  ...componentCapabilityRules,
  ...rasRules,
  ...hdmRegisterRules,
  ...hdmRules,
  ...decodingRules,
  ...afterResetRules,
  ...hdmLockRules,
];
