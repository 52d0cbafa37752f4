// Reads what `grep .` prints of sysfs: a path, a colon and the file's text.
import { DEVICE_NAME, type Source } from '../claims.js';
import type { Observations, Page } from '../observations.js';

const LINE = new RegExp(`^\\s*(\\S{0,1000}/)?(${DEVICE_NAME})/((?:(?:ram|pmem|security|access\\d)/)?\\w{1,40}):(.*)$`);
const ABOVE = /(?:^|\/)((?:root|port|endpoint)\d+|decoder\d+\.\d+)\/$/;
const KIND = /^cxl_decoder_(root|switch|endpoint)$/;
/** The others are not saved in a snapshot, or have several lines. */
const LEFT_OUT = new Set(['uevent', 'dev', 'CDAT']);

export function readSysfsLines({ lines, source: sourceAt }: Page, { claims }: Observations): void {
  const read = new Map<string, Source>();
  for (const [number, line] of lines.entries()) {
    const [, path = '', device, file = '', raw = ''] =
      (line.includes(':') && line.includes('/') && LINE.exec(line)) || [];
    // grep's own complaints have a space after the colon.
    if (!device || LEFT_OUT.has(file) || raw.startsWith(' ')) continue;
    const [source, text] = [sourceAt('sysfs', number), raw.trimEnd()];
    claims.state(device, file, text, source);
    read.set(device, source);
    if (file === 'devtype') claims.state(device, '@kind', KIND.exec(text)?.[1], source);
    if (file.startsWith('cap_')) claims.state(device, '@kind', 'root', source);
    if (file.startsWith('dpa_')) claims.state(device, '@kind', 'endpoint', source);
    // A path through the ports says what hangs where.
    for (let [child, rest] = [device, path], above = ABOVE.exec(rest)?.[1]; above; above = ABOVE.exec(rest)?.[1]) {
      claims.state(above, '@listed', 1, source);
      if (child.startsWith('region')) claims.state(child, '@window', above, source);
      else if (/^(port|endpoint)/.test(child)) claims.state(child, '@parent', above, source);
      [child, rest] = [above, rest.slice(0, -above.length - 1)];
    }
  }
  // grep prints nothing of an empty file, so where it has read all of a decoder's files, no region means none.
  for (const [device, source] of read)
    if (['devtype', 'target_type', 'locked'].every((file) => claims.source(device, file)))
      claims.fill(device, 'region', '', source);
}
