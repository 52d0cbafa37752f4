// The commands of a memory device. §8.2.9.9.10 is left out: only fabric-attached memory may have those.
import { CAPACITY_SECTIONS } from './capacity.js';
import { DYNAMIC_CAPACITY_SECTIONS } from './dynamic-capacity.js';
import { POISON_SECTIONS } from './poison.js';
import type { Section } from './requirement.js';
import { SECURITY_SECTIONS } from './security.js';

export const MEMORY_SECTIONS: readonly Section[] = [
  ...CAPACITY_SECTIONS,
  ...POISON_SECTIONS,
  ...SECURITY_SECTIONS,
  ...DYNAMIC_CAPACITY_SECTIONS,
];
