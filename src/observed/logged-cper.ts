// Reads the CPER sections that the kernel prints into its log.

import { concat } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { PCI_ADDRESS } from '../base/pci-address.js';
import { RasRegister } from '../pci/ras.js';
import { type CperSection, isCxlSection, parseCperSection } from '../tables/cper.js';
import { u32 } from '../wire/scalars.js';
import type { Evidence, Observed } from './observed.js';
import { cperEvents } from './records.js';

/** The RAS registers of a device that has these errors. */
export function errorLogOf(status: number, isUncorrectable: boolean): Uint8Array {
  const errorLog = new Uint8Array(RasRegister.headerLog);
  errorLog.set(u32.encode(status >>> 0), isUncorrectable ? RasRegister.uncorrectable : RasRegister.correctable);
  return errorLog;
}

const SECTION = /section[ _]type: unknown, ([0-9a-f-]{36})/i;
const WORDS = /\b([0-9a-f]{8}):((?: [0-9a-f]{8}\b){1,4})/i;

/** The kernel dumps a section that it does not know as 32-bit words, lowest byte last. */
export function loggedSections(lines: readonly string[]): { type: string; bytes: Uint8Array; line: number }[] {
  const sections: { type: string; words: number[]; line: number }[] = [];
  let words: number[] = [];
  for (const [index, line] of lines.entries()) {
    const type =
      line.includes('unknown,') && SECTION.exec(`${line.trimEnd()} ${lines[index + 1]?.trim()}`)?.[1]?.toLowerCase();
    if (type) words = [];
    if (type && isCxlSection(type)) sections.push({ type, words, line: index });
    const [, offset = '', row] = (sections.length > 0 && WORDS.exec(line)) || [];
    if (row && Number.parseInt(offset, 16) === 4 * words.length)
      words.push(
        ...row
          .trim()
          .split(' ')
          .map((word) => Number.parseInt(word, 16)),
      );
  }
  return sections.map(({ type, words, line }) => ({
    type,
    line,
    bytes: concat(words.map((word) => u32.encode(word))),
  }));
}

export function observeCper(
  lines: readonly string[],
  place: (index: number) => Evidence,
): Pick<Observed, 'events' | 'flaws'> {
  const found: Pick<Observed, 'events' | 'flaws'> = { events: [], flaws: [] };
  const add = (section: CperSection, line: number): unknown =>
    found.events.push(...cperEvents(section).map((event) => ({ ...event, evidence: [place(line)] })));
  for (const { type, bytes, line } of loggedSections(lines)) {
    try {
      add(parseCperSection(type, bytes), line);
    } catch (error) {
      if (!(error instanceof CxlError)) throw error;
      const problem = `a CPER section cannot be read: ${error.message}`;
      found.flaws.push({ kind: 'damaged', subject: 'a CPER section', problem, evidence: [place(line)] });
    }
  }
  // A protocol error, the kernel decodes itself.
  for (const [index, line] of lines.entries()) {
    const [, register, status] =
      (line.includes('cxl_ras_') && /cxl_ras_(un)?cor_status: (0x[0-9a-f]{1,8})/i.exec(line)) || [];
    if (!status || Number(status) === 0) continue;
    const errorLog = errorLogOf(Number(status), Boolean(register));
    const device = lines
      .slice(Math.max(0, index - 20), index)
      .join()
      .match(new RegExp(`(?<=agent_address: )${PCI_ADDRESS}`, 'gi'))
      ?.at(-1);
    add({ kind: 'protocol-error', type: '', device, errorLog }, index);
  }
  return found;
}
