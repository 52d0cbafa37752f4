// conformance/rules/component: the rules for commands that any component may have, and for health and features.
// Start here for their order, and at commands.ts for the simplest.
import type { Rule } from '../../rule.js';
import { alertEventRules } from './alert-events.js';
import { alertRules } from './alerts.js';
import { backgroundRules } from './background.js';

import { commandSetRules } from './command-sets.js';
import { commandRules } from './commands.js';
import { definedFeatureRules } from './defined-features.js';
import { effectRules } from './effects.js';
import { eventLogRules } from './event-logs.js';
import { overflowRules } from './event-overflow.js';
import { eventRecordRules } from './event-records.js';
import { eventRules } from './events.js';
import { featureWriteRules } from './feature-writes.js';
import { featureRules } from './features.js';
import { firmwareRules } from './firmware.js';
import { firmwareImageRules } from './firmware-image.js';
import { firmwareTransferRules } from './firmware-transfer.js';
import { healthRules } from './health.js';
import { informationRules } from './information.js';
import { interruptRules } from './interrupts.js';
import { logCommandRules } from './log-commands.js';
import { logFormatRules } from './log-formats.js';
import { logRules } from './logs.js';
import { maintenanceRules } from './maintenance.js';
import { payloadLengthRules } from './payload-lengths.js';
import { timestampRules } from './timestamp.js';

export const componentAreaRules: readonly Rule[] = [
  commandSetRules,
  commandRules,
  effectRules,
  payloadLengthRules,
  logRules,
  logCommandRules,
  logFormatRules,
  informationRules,
  timestampRules,
  eventRules,
  eventRecordRules,
  eventLogRules,
  overflowRules,
  interruptRules,
  healthRules,
  alertRules,
  alertEventRules,
  firmwareRules,
  firmwareTransferRules,
  firmwareImageRules,
  featureRules,
  featureWriteRules,
  definedFeatureRules,
  maintenanceRules,
  backgroundRules,
].flat();
