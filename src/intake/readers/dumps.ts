// Tells the binaries and hex dumps that say what they are: firmware's tables, CPER records and event records.

import { NO_BYTES, toLatin1 } from '../../base/bytes.js';
import { eventRecord } from '../../mbox/commands/event-record.js';
import type { Evidence } from '../../observed/observed.js';
import { cperEvents, eventOf } from '../../observed/records.js';
import { isCxlSection, parseCper } from '../../tables/cper.js';
import { uuid } from '../../wire/scalars.js';
import { parseDump } from '../hex-dump.js';
import type { Observations, Page } from '../observations.js';
import { readTable } from './acpi.js';

const ROW = /^\s*[0-9a-f]{4,8}:?(?: {1,2}[0-9a-f]{2,4}\b){2,16}/i;
const FIRST_ROW = /^\s*0{4,8}:? /;
const MAX_ROWS = 1 << 16;

/** Says whether the bytes are of a kind that is known. */
export function readBytes(bytes: Uint8Array, seen: Observations, place: Evidence): boolean {
  if (toLatin1(bytes.subarray(0, 4)) === 'CPER')
    seen.attempt('the CPER record', place, () => seen.addEvents(parseCper(bytes).flatMap(cperEvents), place));
  else if (bytes.length === eventRecord.size && isCxlSection(uuid.decode(bytes)))
    seen.addEvents([eventOf(eventRecord.decode(bytes))], place);
  else return readTable(bytes, seen, place);
  seen.kinds.add('event-record');
  return true;
}

export function readDumps({ lines, place }: Page, seen: Observations): void {
  for (let first = 0, end = 1; first < lines.length; first = end++) {
    if (!FIRST_ROW.test(lines[first] ?? '') || !ROW.test(lines[first] ?? '')) continue;
    const goesOn = (line = ''): boolean =>
      (ROW.test(line) && !FIRST_ROW.test(line)) || /^(\*|[0-9a-f]{6,8})$/.test(line);
    // Some mailers put an empty line after each.
    const isSpacer = (at: number): boolean =>
      lines[at] === '' && ROW.test(lines[at + 1] ?? '') && goesOn(lines[at + 1]);
    while (end < first + MAX_ROWS && (goesOn(lines[end]) || isSpacer(end))) end++;
    const bytesOf = (): Uint8Array =>
      parseDump(
        new TextEncoder().encode(
          lines
            .slice(first, end)
            .filter(Boolean)
            .join('\n')
            .replace(/ +\/\/.*/g, ''),
        ),
      )[0]?.bytes ?? NO_BYTES;
    // Any other dump is no concern here, whole or not.
    if (/^\s*0+:? +(43 ?45 44 ?54|53 ?52 41 ?54|43 ?50 45 ?52|fb ?cd|60 ?1d|fe ?92|e7 ?1f)/i.test(lines[first] ?? ''))
      seen.attempt('a hex dump', place(first), () => readBytes(bytesOf(), seen, place(first)));
  }
}
