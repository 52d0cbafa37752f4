import type { Section } from './requirement.js';

export const REGISTER_SECTIONS: readonly Section[] = [];
