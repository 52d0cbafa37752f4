// Unwraps each input, hands what comes out to the readers, and gives an account of what they could not use.

import { checkArgument } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { printable } from '../base/format.js';
import { isRecord, readJson } from '../base/text.js';
import { FULL_LISTING } from '../bus/knowledge.js';
import { Observations } from './observations.js';
import { pageOf } from './page.js';
import { readBytes } from './readers/dumps.js';
import { readPage } from './readers/index.js';
import { NOTHING, type Remark, remarksOn } from './remarks.js';
import { type Item, Unwrapper } from './unwrap/index.js';
import type { PasteInput } from './unwrap/inputs.js';
import { MAX_KEPT_BYTES } from './unwrap/limits.js';
import { type Line, textOf } from './unwrap/line.js';

export const MAX_PASTES = 64;
const MAX_NAMED = 10;

/** This project's own files are whole and exact, and so are not read as pastes. */
function readMachine(lines: readonly Line[], seen: Observations): boolean {
  const text = textOf(lines);
  if (!/^[^{]{0,200}\{/.test(text) || !/"(tree|hostBridges)"\s*:/i.test(text)) return false;
  const value = readJson(text.trim(), 'the input', MAX_KEPT_BYTES);
  if (!isRecord(value)) return false;
  if (seen.machine)
    throw new CxlError('EINVAL', 'paste.two-machines', 'the input has two snapshots or topologies; give one');
  seen.machine = value;
  seen.kinds.add('tree' in value ? 'snapshot' : 'topology');
  return true;
}

class Reading {
  readonly seen = new Observations();
  /** Each file within an input, and each host that it mixes, is a source of its own. */
  #pages = 0;

  /** Says whether it gave anything. */
  read(item: Item, input: number): boolean {
    const { seen } = this;
    const { file } = item;
    if (item.kind === 'binary') return readBytes(item.bytes, seen, { input, ...(file !== undefined && { file }) });
    if (item.kind !== 'text') return false;
    // Other programs' JSON may have a `tree` too, and one such file must not spoil a whole archive.
    const isForeign = item.isMember && !item.lines.some(({ text }) => /"version"\s*:\s*\d|"hostBridges"/.test(text));
    if (!isForeign && readMachine(item.lines, seen)) return true;
    const page = pageOf(item.lines, { input, file, number: this.#pages++ }, seen);
    readPage(page, seen);
    const cut = item.lines.flatMap(({ isCut }, index) => (isCut ? index : [])).slice(0, MAX_NAMED);
    if (page.isUsed && cut.length > 0)
      seen.flaw(
        'damaged',
        'the input',
        'a line is cut where a number may go on, and no such number is used',
        ...cut.map(page.place),
      );
    return page.isUsed;
  }
}

export async function observe(inputs: readonly PasteInput[]): Promise<Observations> {
  checkArgument(inputs.length <= MAX_PASTES, 'the number of inputs', `at most ${MAX_PASTES}`, inputs.length);
  const [unwrapper, reading] = [new Unwrapper(), new Reading()];
  const remarks: (Remark & { readonly input: number; readonly subject: string })[] = [];
  for (const [input, given] of inputs.entries()) {
    const { name, items } = await unwrapper.open(given);
    const used = new Set(items.filter((item) => reading.read(item, input)).map(({ file }) => file));
    const unnamed = inputs.length > 1 ? `input ${input + 1}` : 'the input';
    for (const remark of remarksOn(items, used, name))
      remarks.push({ ...remark, input, subject: printable(remark.file ?? unnamed) });
  }
  const { seen } = reading;
  if (seen.kinds.size === 0 && seen.facts.flaws.length === 0) {
    const reasons = remarks.slice(0, MAX_NAMED).map(({ subject, problem }) => `${subject} ${problem}`);
    const advice = `Give the output of: ${FULL_LISTING}. For a hex dump, use cxl-core decode.`;
    throw new CxlError('EINVAL', 'paste.unknown', `${reasons.join('; ') || `the input ${NOTHING}`}. ${advice}`);
  }
  for (const { kind, input, file, subject, problem } of remarks)
    seen.flaw(kind, subject, `${subject} ${problem}`, { input, ...(file !== undefined && { file }) });
  return seen;
}
