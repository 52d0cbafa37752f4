import { BACKGROUND_SECTIONS } from './background.js';
import { COMMAND_SECTIONS } from './commands.js';
import { RECORD_SECTIONS } from './event-records.js';
import { EVENT_SECTIONS } from './events.js';
import { FEATURE_SECTIONS } from './features.js';
import { FIRMWARE_SECTIONS } from './firmware.js';
import { HEALTH_SECTIONS } from './health.js';
import { LOG_SECTIONS } from './logs.js';
import { MAINTENANCE_SECTIONS } from './maintenance.js';
import type { Section } from './requirement.js';

export const COMPONENT_SECTIONS: readonly Section[] = [
  COMMAND_SECTIONS,
  BACKGROUND_SECTIONS,
  EVENT_SECTIONS,
  RECORD_SECTIONS,
  FIRMWARE_SECTIONS,
  LOG_SECTIONS,
  FEATURE_SECTIONS,
  MAINTENANCE_SECTIONS,
  HEALTH_SECTIONS,
].flat();
