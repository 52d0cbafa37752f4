// Unwraps each input, hands what comes out to the readers, and gives an account of what they could not use.

import { checkArgument } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { listOf, printable } from '../base/format.js';
import { isRecord, readJson } from '../base/text.js';
import { FULL_LISTING } from '../bus/knowledge.js';
import { Observations } from './observations.js';
import { pageOf } from './page.js';
import { readBytes } from './readers/dumps.js';
import { readPage } from './readers/index.js';
import { type Item, Unwrapper } from './unwrap/index.js';
import type { PasteInput } from './unwrap/inputs.js';
import { MAX_KEPT_BYTES } from './unwrap/limits.js';
import { type Line, textOf } from './unwrap/line.js';

export const MAX_PASTES = 64;
const MAX_NAMED = 10;
const NOTHING = 'has nothing about CXL that is known here';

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

/** Something to be said of a file, unless nothing at all can be read. */
interface Remark {
  readonly kind: 'damaged' | 'nothing-found' | 'sifted';
  readonly input: number;
  readonly file: string | undefined;
  /** Goes on from the file's name. */
  readonly problem: string;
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
    if (readMachine(item.lines, seen)) return true;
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

/** `used` are the files within the input that gave something. */
function remarksOn(
  items: readonly Item[],
  used: ReadonlySet<Item['file']>,
  input: number,
  name: Item['file'],
): Remark[] {
  const remarks: Remark[] = items.flatMap((item) =>
    item.kind === 'damaged' || (item.kind === 'sifted' && used.has(item.file))
      ? { ...item, kind: item.kind, input }
      : [],
  );
  const said = new Set(remarks.map(({ file }) => file));
  const holders = new Set<Item['file']>(
    [...used].flatMap((file = '') => [...file.matchAll(/:/g)].map(({ index }) => file.slice(0, index))),
  );
  const unused = new Map(
    items
      .filter(({ file }) => !used.has(file) && !holders.has(file) && !said.has(file))
      .map((item) => [item.file, item]),
  );
  const reasonOf = (item: Item | undefined): string => (item?.kind === 'closed' ? item.problem : NOTHING);
  const nothingIn = (file: Item['file']): Remark => ({
    kind: 'nothing-found',
    input,
    file,
    problem: reasonOf(unused.get(file)),
  });
  const inner = [...unused.values()].filter(({ file }) => file !== name);
  const attachments = inner.filter(({ isMember }) => !isMember).map(({ file }) => nothingIn(file));
  if (used.size === 0) return [...remarks, ...(said.has(name) ? [] : [nothingIn(name)]), ...attachments];
  const idle = inner.filter(({ isMember }) => isMember).map(({ file = '' }) => file.slice(name ? name.length + 1 : 0));
  const named = idle.length > MAX_NAMED ? [...idle.slice(0, MAX_NAMED), `${idle.length - MAX_NAMED} more`] : idle;
  const passed: Remark = {
    kind: 'sifted',
    input,
    file: name,
    problem: `has files that gave nothing: ${listOf(named)}`,
  };
  return [...remarks, ...attachments, ...(idle.length > 0 ? [passed] : [])];
}

export async function observe(inputs: readonly PasteInput[]): Promise<Observations> {
  checkArgument(inputs.length <= MAX_PASTES, 'the number of inputs', `at most ${MAX_PASTES}`, inputs.length);
  const [unwrapper, reading] = [new Unwrapper(), new Reading()];
  const remarks: Remark[] = [];
  for (const [index, input] of inputs.entries()) {
    const { name, items } = await unwrapper.open(input);
    const used = new Set(items.filter((item) => reading.read(item, index)).map(({ file }) => file));
    for (const remark of remarksOn(items, used, index, name)) remarks.push(remark);
  }
  const { seen } = reading;
  const subjectOf = ({ file, input }: Remark): string =>
    file ?? (inputs.length > 1 ? `input ${input + 1}` : 'the input');
  const sentenceOf = (remark: Remark): string => printable(`${subjectOf(remark)} ${remark.problem}`);
  if (seen.kinds.size === 0 && seen.facts.flaws.length === 0)
    throw new CxlError(
      'EINVAL',
      'paste.unknown',
      `${remarks.slice(0, MAX_NAMED).map(sentenceOf).join('; ') || `the input ${NOTHING}`}. Give the output of: ${FULL_LISTING}. For a hex dump, use cxl-core decode.`,
    );
  for (const remark of remarks) {
    const { kind, input, file } = remark;
    seen.flaw(kind, printable(subjectOf(remark)), sentenceOf(remark), { input, ...(file !== undefined && { file }) });
  }
  return seen;
}
