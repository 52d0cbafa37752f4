import type { Section } from './requirement.js';

export const MEMORY_SECTIONS: readonly Section[] = [];
