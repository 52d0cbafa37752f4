// Replaces the serials and host names in a snapshot, and leaves its findings as they are.

import { toLatin1 } from '../base/bytes.js';
import { hex } from '../base/format.js';
import { trySize } from '../base/size.js';
import { isRecord } from '../base/text.js';
import { CxlBus } from '../bus/bus.js';
import { checkSnapshot, type Snapshot } from '../bus/snapshot/snapshot.js';
import { linkOf } from '../bus/sysfs/sysfs.js';
import { examine } from './examine.js';
import { Hosts } from './host-names.js';
import { Serials } from './serials.js';

/** Each is tried with an examination of its own. */
const MAX_DOUBTFUL_NAMES = 16;
/** Of each input. A log names its host on every line. */
const MAX_SEARCHED = 1 << 20;

/** By a string's key, or the end of its path in the tree. */
const SERIAL = /(^|\/)serial$/;
const NUMERIC =
  /(^|\/)(start|size|base|length|dpa|hpa|(dpa_)?resource|dpa_size|skip|xorMaps|decoder[\d.]+|link|errno)$/;
const PROSE =
  /(^|\/)(text|file|output|words|problems?|subject|message|reason|name|details|release|kernel|firmware_version|label|region\d+)$/;

type Change = (text: string, key: string, owner: Readonly<Record<string, unknown>>) => string;

/** A copy of JSON, in which each string is changed. The items of a list have the list's key. */
function mapStrings(value: unknown, change: Change, key = '', owner: Parameters<Change>[2] = {}): unknown {
  if (typeof value === 'string') return change(value, key, owner);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change, key, owner));
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, mapStrings(each, change, name, value)]));
}

function withoutSerials(snapshot: Snapshot): unknown {
  const serials = new Serials();
  const field: Change = (text, key) => {
    const serial = SERIAL.test(key) ? trySize(text.trim()) : undefined;
    return serial === undefined ? text : hex(serials.standInFor(serial));
  };
  const anywhere: Change = (text, key, owner) => {
    if (SERIAL.test(key)) return field(text, key, owner);
    // Sources that differ on a serial are quoted with theirs, of which only the first has a label.
    const isAllSerials = key === 'problem' && owner.kind === 'serials-differ';
    return NUMERIC.test(key) ? text : serials.replaceIn(text, isAllSerials);
  };
  // A serial may stand bare before the place where it is called one, so all are learned first.
  mapStrings(snapshot, field);
  mapStrings(snapshot, anywhere);
  return mapStrings(snapshot, anywhere);
}

/** The words of the bus's own names and paths, such as `cxl` and `platform`. */
function vocabularyOf({ tree }: Snapshot): Set<string> {
  const paths = Object.entries(tree).map(([path, value]) => `${path} ${linkOf(value) ?? ''}`);
  return new Set(`cxl dax kernel linux ${paths.join(' ')}`.toLowerCase().split(/[^a-z0-9]+/));
}

async function gistOf(snapshot: unknown): Promise<string> {
  const { findings } = await examine(CxlBus.fromSnapshot(checkSnapshot(snapshot)));
  return findings.map(({ rule, severity }) => `${rule} ${severity}`).join();
}

export interface Anonymized {
  readonly snapshot: Snapshot;
  /** Host names that are also words of the bus or of a message, and were replaced only where they name a host. */
  readonly commonNames: readonly string[];
}

/** What names hosts besides the snapshot's own text. */
export interface Origin {
  readonly host?: string | undefined;
  /** The paste that it was made of, whose prompts and prefixes it does not keep. */
  readonly pasted?: readonly Uint8Array[] | undefined;
}

export async function anonymize(snapshot: Snapshot, { host, pasted = [] }: Origin = {}): Promise<Anonymized> {
  const hosts = new Hosts();
  const unnumbered = withoutSerials(snapshot);
  if (host && /[a-z]/i.test(host)) hosts.standInFor(host);
  for (const input of pasted) hosts.learn(toLatin1(input.subarray(0, MAX_SEARCHED)).replaceAll('\0', ''));
  mapStrings(unnumbered, (text, key) => {
    if (PROSE.test(key)) hosts.learn(text);
    return text;
  });
  const replacing = (names: readonly string[]): unknown => {
    const replace = hosts.replacer(names);
    return mapStrings(unnumbered, (text, key) => (PROSE.test(key) ? replace(text) : text));
  };
  const gist = await gistOf(unnumbered);
  const isHarmless = async (names: readonly string[]): Promise<boolean> =>
    (await gistOf(replacing(names)).catch(() => undefined)) === gist;

  const vocabulary = vocabularyOf(snapshot);
  let names = hosts.names.filter((name) => !vocabulary.has(name));
  if (names.length > 0 && !(await isHarmless(names))) {
    // The words of a message are short.
    const doubtful = names.toSorted((a, b) => a.length - b.length).slice(0, MAX_DOUBTFUL_NAMES);
    for (const name of doubtful) if (!(await isHarmless([name]))) names = names.filter((each) => each !== name);
  }
  return {
    snapshot: checkSnapshot(replacing(names)),
    commonNames: hosts.names.filter((name) => !names.includes(name)),
  };
}
