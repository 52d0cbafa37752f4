import type { Section } from './requirement.js';

export const COMPONENT_SECTIONS: readonly Section[] = [];
