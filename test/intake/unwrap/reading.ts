import { toJson } from '../../../src/base/format.js';
import { takeTree } from '../../../src/bus/snapshot/snapshot.js';
import { readPaste } from '../../../src/intake/paste.js';

/** All that a paste gives, but for the places of its evidence. */
export async function readingOf(input) {
  const paste = await readPaste(input);
  const { tree } = await takeTree(paste.bus.sysfs);
  const reading = { tree, kinds: paste.kinds, details: paste.details, findings: await paste.diagnose() };
  return JSON.parse(toJson(reading), (key, value) => (key === 'evidence' ? undefined : value));
}
