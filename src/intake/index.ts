// intake: turns what people paste into a bus and findings, and hex dumps into bytes.
// Start at readPaste in paste.ts. Each reader adds to observations.ts, and to-snapshot.ts makes the bus of that.

export type { PasteKind } from './evidence.js';
export type { PastedEvent } from './observations.js';
export { Paste, type PasteOptions, readPaste } from './paste.js';
