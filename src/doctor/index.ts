// doctor: puts together what is wrong with a machine, from its bus and from all that was observed of it.
// Start at examine.ts.

export type { Evidence } from '../observed/observed.js';
