import { COMPONENT_SECTIONS } from './component-area.js';
import { MEMORY_SECTIONS } from './memory-area.js';
import { REGISTER_SECTIONS } from './registers-area.js';
import type { Requirement, Section } from './requirement.js';

export const SECTIONS: readonly Section[] = [...REGISTER_SECTIONS, ...COMPONENT_SECTIONS, ...MEMORY_SECTIONS];

export const REQUIREMENTS: readonly Requirement[] = SECTIONS.flatMap(({ requirements }) => requirements);
