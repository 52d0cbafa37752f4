import { COMPONENT_REGISTER_SECTIONS } from './component-registers.js';
import { CONFIG_SECTIONS } from './config-space.js';
import { DEVICE_DVSEC_SECTIONS } from './device-dvsec.js';
import { DEVICE_REGISTER_SECTIONS } from './device-registers.js';
import type { Section } from './requirement.js';

export const REGISTER_SECTIONS: readonly Section[] = [
  ...DEVICE_DVSEC_SECTIONS,
  ...CONFIG_SECTIONS,
  ...COMPONENT_REGISTER_SECTIONS,
  ...DEVICE_REGISTER_SECTIONS,
];
