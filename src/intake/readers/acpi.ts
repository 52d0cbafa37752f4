// Reads a CEDT or an SRAT: as binary, from `acpidump`, or from as many of `iasl -d`'s fields as are given.

import { toLatin1 } from '../../base/bytes.js';
import { remembered } from '../../base/collections.js';
import { decodeGranularity, decodeWays } from '../../hdm/encoding.js';
import type { Evidence } from '../../observed/observed.js';
import { CEDT_SHAPE, parseCedtEntries, WINDOW_RESTRICTIONS, windowProblem } from '../../tables/cedt.js';
import type { PartialCedt, PartialWindow } from '../../tables/cedt-faults.js';
import { MEMORY_FLAGS, parseSrat, type Srat } from '../../tables/srat.js';
import type { Observations, Page } from '../observations.js';

const FIELD = /^\s*(?:\[[^\]]{1,24}\]\s*)?([A-Za-z][\w ()^]{1,40}?) : ("?)(\w{1,16})\b(.*)$/;
const MAX_COMPARED = 16;
/** An entry is told by its title, or where that is not quoted, by a field that only it has. */
const SUBTABLES = [
  { kind: 'bridge', title: /CXL Host Bridge/i, field: 'associated host bridge' },
  { kind: 'window', title: /Fixed Memory Window/i, field: 'window base address' },
  { kind: 'xor', title: /XOR/i, field: 'xor map' },
  { kind: 'memory', title: /Memory Affinity/i, field: 'address length' },
] as const;

/** Says whether the bytes are one of the two tables. */
export function readTable(bytes: Uint8Array, seen: Observations, place: Evidence): boolean {
  const [signature, evidence, { cedts, srats }] = [toLatin1(bytes.subarray(0, 4)), [place], seen.facts];
  if (signature === 'CEDT')
    seen.attempt('the CEDT', place, () => seen.addOnce(cedts, { ...parseCedtEntries(bytes), isWhole: true, evidence }));
  else if (signature === 'SRAT')
    seen.attempt('the SRAT', place, () => seen.addOnce(srats, { ...parseSrat(bytes), evidence }));
  else return false;
  seen.kinds.add(signature === 'CEDT' ? 'cedt' : 'srat');
  return true;
}

class Subtable {
  readonly #fields = new Map<string, bigint[]>();

  /** `offset` is what iasl prints before its first field. */
  constructor(
    readonly line: number,
    readonly title = '',
    readonly offset = '',
  ) {}

  /** Whether an earlier entry says all that this one does, as when a reply quotes it again, whole or in part. */
  repeats(other: Subtable): boolean {
    const isElsewhere = this.offset !== '' && other.offset !== '' && this.offset !== other.offset;
    return (
      !isElsewhere &&
      [...this.#fields].every(([name, values]) => `${values}` === `${other.all(name).slice(0, values.length)}`)
    );
  }

  /** What the entries that may repeat each other share. */
  get key(): string {
    return `${this.kind} ${['associated host bridge', 'window base address', 'base address', 'xor map'].map((name) => this.all(name)[0])}`;
  }

  add(name: string, value: bigint): void {
    remembered(this.#fields, name.replace(/^\w+ target$/, 'target'), () => []).push(value);
  }

  all(name: string): readonly bigint[] {
    return this.#fields.get(name) ?? [];
  }

  number(name: string): number | undefined {
    return this.all(name).map(Number)[0];
  }

  get kind(): (typeof SUBTABLES)[number]['kind'] | undefined {
    return SUBTABLES.find(({ title, field }) => title.test(this.title) || this.all(field).length > 0)?.kind;
  }
}

function windowOf(entry: Subtable): PartialWindow {
  const [[base], [size], targets] = [entry.all('window base address'), entry.all('window size'), entry.all('target')];
  const [code, granularity, restrictions] = ['interleave members', 'granularity', 'restrictions'].map((name) =>
    entry.number(name),
  );
  const [ways, arithmetic] = [code === undefined ? undefined : decodeWays(code), entry.number('interleave arithmetic')];
  return {
    base,
    size,
    ways,
    length: entry.number('length'),
    qosClass: entry.number('qtgid'),
    granularity: granularity === undefined ? undefined : decodeGranularity(granularity),
    restrictions:
      restrictions === undefined ? undefined : WINDOW_RESTRICTIONS.filter((_, bit) => (restrictions >> bit) & 1),
    // iasl shows as many targets as the length has room for.
    targets: ways && targets.length >= ways ? targets.slice(0, ways).map(Number) : undefined,
    xorMaps: arithmetic === 0 ? [] : undefined,
    problem: windowProblem({
      base,
      size,
      arithmetic,
      waysCode: code,
      granularityCode: granularity,
      length: entry.number('length'),
    }),
  };
}

/** The entries that `iasl -d` shows as fields. */
export function readFields(lines: readonly string[]): { cedt: PartialCedt; srat: Srat } {
  return tablesOf(entriesIn(lines));
}

function entriesIn(lines: readonly string[]): Subtable[] {
  const entries: Subtable[] = [];
  for (const [index, line] of lines.entries()) {
    const [, label, quoted, value = '', rest] = (line.includes(' : ') && FIELD.exec(line)) || [];
    const name = label?.toLowerCase().replace(/ \(.*/, '');
    if (name === 'signature') entries.push(new Subtable(index, value));
    if (!name || quoted || !/^[0-9a-f]+$/i.test(value)) continue;
    const startsOver =
      /^(window base address|associated host bridge)$/.test(name) && entries.at(-1)?.all(name).length !== 0;
    if (name === 'subtable type' || startsOver)
      entries.push(new Subtable(index, startsOver ? '' : rest, startsOver ? '' : /\[(\w+)h/.exec(line)?.[1]));
    entries.at(-1)?.add(name, BigInt(`0x${value}`));
  }
  const kept = new Map<string, Subtable[]>();
  return entries.filter((entry) => {
    const alike = remembered(kept, entry.key, (): Subtable[] => []);
    return !entry.kind || (!alike.slice(0, MAX_COMPARED).some((other) => entry.repeats(other)) && alike.push(entry));
  });
}

function tablesOf(entries: readonly Subtable[]): { cedt: PartialCedt; srat: Srat } {
  let [stated, shown] = [0, 0];
  const of = (kind: Subtable['kind']): Subtable[] => entries.filter((entry) => entry.kind === kind);
  for (const entry of entries) {
    if (entry.title === 'CEDT') stated = entry.number('table length') ?? 0;
    else if (entry.kind && entry.kind !== 'memory') shown += entry.number('length') ?? 0;
  }
  const hostBridges = of('bridge').map((entry) => ({
    uid: entry.number('associated host bridge'),
    version: (['1.1', '2.0'] as const)[entry.number('specification version') ?? -1],
    base: entry.all('register base')[0],
    length: entry.all('register length')[0],
  }));
  const memory = of('memory').flatMap((entry) => {
    const [[start], [size], mask = 1] = [entry.all('base address'), entry.all('address length'), entry.number('flags')];
    const flags = MEMORY_FLAGS.filter((_, bit) => (mask >> bit) & 1);
    return start !== undefined && size && mask & 1
      ? [{ start, size, flags, domain: entry.number('proximity domain') }]
      : [];
  });
  return {
    cedt: { hostBridges, windows: of('window').map(windowOf), isWhole: stated === CEDT_SHAPE.headerSize + shown },
    srat: { memory, hostBridges: [], processorDomains: [] },
  };
}

export function readAcpiFields({ lines, source }: Page, seen: Observations): void {
  const entries = entriesIn(lines);
  const [{ cedt, srat }, { cedts, srats }] = [tablesOf(entries), seen.facts];
  const evidenceOf = (kind: 'cedt' | 'srat'): Evidence[] =>
    entries
      .filter((entry) => entry.kind && (entry.kind === 'memory') === (kind === 'srat'))
      .slice(0, 16)
      .flatMap(({ line }) => source(kind, line).evidence ?? []);
  // iasl ends with a dump of the table, which has been read by now.
  if (!cedts.some(({ problems }) => problems) && cedt.hostBridges.length + cedt.windows.length > 0)
    seen.addOnce(cedts, { ...cedt, evidence: evidenceOf('cedt') });
  if (srats.length === 0 && srat.memory.length > 0) srats.push({ ...srat, evidence: evidenceOf('srat') });
}
