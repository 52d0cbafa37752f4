// Hands each input to the readers, which note what it says.

import { checkArgument } from '../base/arguments.js';
import { isBytes } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import type { FileContents } from '../base/text.js';
import { checkLength, isRecord, readJson, readText } from '../base/text.js';
import { parseIomem } from '../bus/snapshot/memory-use.js';
import { jsonBlocks } from './json-blocks.js';
import type { Page } from './observations.js';
import { Observations } from './observations.js';
import { pageOf } from './page.js';
import { readAcpiFields } from './readers/acpi.js';
import { readListing } from './readers/cxl-list.js';
import { readBytes, readDumps } from './readers/dumps.js';
import { readLoggedCper, readTrace } from './readers/events.js';
import { readKernelLog } from './readers/kernel-log.js';
import { readLspci } from './readers/lspci.js';
import { readQemuCommand } from './readers/qemu-command.js';
import { readSysfsLines } from './readers/sysfs-lines.js';

export const MAX_PASTE_BYTES = 32 << 20;
export const MAX_PASTES = 64;

function readJsonIn(page: Page, seen: Observations): void {
  const damaged = (line: number): void => {
    if (/"(memdev|region|decoder)"/.test(page.lines.slice(line, line + 8).join()))
      seen.unreadable(`line ${line + 1}`, `the JSON from line ${line + 1} on is too damaged to be read`);
  };
  for (const { value, line, isRepaired } of jsonBlocks(page.text, damaged))
    readListing(value, seen, (kind) => {
      seen.hasRepairedJson ||= isRepaired;
      return page.source(kind, line);
    });
}

/** This project's own files are whole and exact, and so are not read as pastes. */
function readMachine(text: string, seen: Observations): boolean {
  if (!/^[^{]{0,200}\{/.test(text) || !/"(tree|hostBridges)"\s*:/i.test(text)) return false;
  const value = readJson(text, 'the input', MAX_PASTE_BYTES);
  if (!isRecord(value)) return false;
  if (seen.machine)
    throw new CxlError('EINVAL', 'paste.two-machines', 'the input has two snapshots or topologies; give one');
  seen.machine = value;
  seen.kinds.add('tree' in value ? 'snapshot' : 'topology');
  return true;
}

/** A log may hold any bytes, and what matters in it is ASCII. */
function textOf(contents: FileContents): string {
  try {
    return readText(contents, 'the input', MAX_PASTE_BYTES);
  } catch (error) {
    if (!(error instanceof CxlError) || error.code !== 'EILSEQ' || typeof contents === 'string') throw error;
    return readText(new TextDecoder('latin1').decode(contents), 'the input', MAX_PASTE_BYTES);
  }
}

export function observe(inputs: readonly FileContents[]): Observations {
  const seen = new Observations();
  checkArgument(inputs.length <= MAX_PASTES, 'the number of inputs', `at most ${MAX_PASTES}`, inputs.length);
  checkLength(
    inputs.reduce((total, each) => total + (each?.length ?? 0), 0),
    MAX_PASTE_BYTES,
    'the input',
  );
  for (const [index, contents] of inputs.entries()) {
    // The header of a binary has a zero byte, which a text that starts with a table's name has not.
    if (isBytes(contents) && contents.subarray(4, 32).includes(0) && readBytes(contents, seen)) continue;
    const text = textOf(contents);
    if (readMachine(text, seen)) continue;
    const page = pageOf(text, index, seen);
    for (const read of [
      readJsonIn,
      readSysfsLines,
      readLspci,
      readKernelLog,
      readLoggedCper,
      readTrace,
      readDumps,
      readAcpiFields,
      readQemuCommand,
      readIomem,
    ])
      read(page, seen);
  }
  return seen;
}

function readIomem({ lines, source }: Page, seen: Observations): void {
  const text = lines.filter((line) => line.includes(' : ')).join('\n');
  const resources = parseIomem(text);
  if (resources || /^\s*0+-0+ : /m.test(text)) source('iomem', 0);
  for (const each of resources ?? []) if (each.size > 0n) seen.iomem.push(each);
  if (!resources && /^\s*0+-0+ : /m.test(text))
    seen.unreadable(
      '/proc/iomem',
      '/proc/iomem shows its addresses only to root',
      'Add the output of: sudo cat /proc/iomem',
    );
}
