// Where a line was wrapped: was it at a space, or in the middle of a word?

import type { Line } from './line.js';
import type { Shape } from './shapes.js';

/** Words that the readers look for. Any other word counts if the text has it whole somewhere else. */
const WORDS = `
  a abort above acpi active added address align alignment allocation an and append as at attach awaiting backend
  background base be block bridge bus busy by bypassing cache cannot capabilities capability chassis class command
  commit committed component config conflict could cpu create created cxl cxl_acpi cxl_mem cxl_pci cxl_port
  cxl_port_setup_targets dax decode decoder decodes defined denied destroy detected device directory disable disabled
  drive driver dvsec enable enabled endpoint error event expected failed failure fallback fatal file find firmware fixed
  flags for found from frozen got granularity hardware has host hypervisor idle ig in init interleave interrupt invalid
  is it iw kernel kmem label length linux list lsa machine mailbox map mapping match mbox media mem memdev memory
  mismatch mode modules no node not object of offline offset on online operation or order out outside permitted
  persistent platform pmem port pos position probe ram range ranges read ready region register registers rejects res
  reserve reserved resource result root section serial setup share size slot small smp soft state status structure
  subtable such support synchronize system table tainted target targets the timeout to too translation type
  uncorrectable unknown use version volatile waiting window with write`;

const KNOWN = new Set(WORDS.trim().split(/\s+/));

export const isKnownWord = (word: string): boolean => KNOWN.has(word.toLowerCase());

export type Vocabulary = ReadonlySet<string>;

/** The words at the ends of a line may be pieces, and are left out. */
export function vocabularyOf(lines: readonly Line[]): Vocabulary {
  const words = new Set(KNOWN);
  for (const { text } of lines) for (const [word] of text.matchAll(/(?<=\W)\w+(?=\W)/g)) words.add(word.toLowerCase());
  return words;
}

export type Seam = 'glued' | 'spaced';

/** How much of a line's end tells anything. */
export const TAIL = 160;
const FULL_ROW = /^[\s>]*\w+:? (?: {0,2}[\da-f]{2}){16}$/i;
const isNumber = (word: string): boolean => /^(?:0x[\da-f]*|[\da-f]*\d[\da-f]*)$/i.test(word);
const lastOf = (text: string, pattern: RegExp): string => pattern.exec(text.slice(-TAIL))?.[0] ?? '';

export function isInString(text: string, mark = '"'): boolean {
  let isOpen = false;
  for (let at = 0; at < text.length; at += text[at] === '\\' ? 2 : 1) isOpen = isOpen !== (text[at] === mark);
  return isOpen;
}

/** Outside its quotes, an event is all `key=value`. */
function inTrace(above: string, left: string, right: string): Seam | undefined {
  if (!/\w=/.test(above) || isInString(above, "'")) return undefined;
  if (/^(?:dpa|hpa|serial|dpa_length|memdev|host|region)=/.test(left))
    return /^[a-z_]\w*=|^[a-z_]{4,}:$|^\.\.\.|^:$/.test(right) || (left.endsWith(':') && !/^\d/.test(right))
      ? 'spaced'
      : 'glued';
  return /^[a-z_]+$/.test(left) && /^\w*=/.test(right) && /=\S* \S+$/.test(above) ? 'glued' : undefined;
}

/** Each option has one value at most. */
function inQemu(left: string, right: string): Seam | undefined {
  if (/^-+$/.test(left) || /^-[\w-]*[,=]/.test(right)) return 'glued';
  if (/^[-\\$]/.test(right)) return left.includes('=') && /^-[a-z]\w*-/.test(right) ? undefined : 'spaced';
  return /[,=]/.test(left) ? 'glued' : undefined;
}

/** Marks that start no word, and those that end none. */
const INNER_START = /^(?:[,;=)\]]|:\S|\.\w|[+-]0x|\/(?!(?:sys|proc|dev)\/)\S)/;
const INNER_END = /[(/]$|^--?$|\d\+$|[\da-f]{4}-$/;

function byMarks(shape: Shape, left: string, right: string): Seam | undefined {
  const isLoneMark = shape === 'detail' ? /^[+:-]$/.test(right) : right === ':' && /logged|message|tool/.test(shape);
  if (isLoneMark || INNER_START.test(right) || INNER_END.test(left)) return 'glued';
  return /^--?[a-z]/.test(right) && /\d$/.test(left) ? 'spaced' : undefined;
}

/** In a row of numbers, each is as long as the one before. */
function byLengths(shape: Shape, above: string, after: string): Seam | undefined {
  const [, first = '', second = ''] = /\b([\da-f]{2,16})(?::| ->)? ([\da-f]{1,16})$/i.exec(above.slice(-40)) ?? [];
  const isRow = shape === 'dump' ? first !== '' : isNumber(first) && first.length >= 4;
  if (!isRow) return undefined;
  if (second.length === first.length) return 'spaced';
  return second.length + after.length === first.length ? 'glued' : undefined;
}

function byWords(before: string, after: string, words: Vocabulary): Seam | undefined {
  const whole = before + after;
  const isKnown = (word: string): boolean => !isNumber(word) && words.has(word.toLowerCase());
  const isPiece = (word: string): boolean => /^[b-df-hj-nq-tv-xz]{1,2}$|^[eou]$/i.test(word) && !isKnown(word);
  if (words.has(whole.toLowerCase()) || /^0x[\da-f]*$/i.test(whole) || before.endsWith('_')) return 'glued';
  if ((isKnown(before) || isNumber(before)) && isKnown(after)) return 'spaced';
  if (/[a-z]$/.test(before) && /^[A-Z][a-z]/.test(after) && isKnown(before)) return 'spaced';
  const isName = /^(?:(?:mem|region|decoder|dax|port|endpoint|root|target)\d+|\d+[KMGT])$/.test(whole);
  return isName || isPiece(before) || isPiece(after) ? 'glued' : undefined;
}

/** Few strings of `cxl list` have a space. */
function inJson(above: string, right: string): Seam | undefined {
  if (!isInString(above)) return /[\w.-]$/.test(above.slice(-1)) && /^\w/.test(right) ? 'glued' : undefined;
  const start = above.slice(above.lastIndexOf('"') + 1);
  const mayHaveSpace =
    start.includes(' ') ||
    /(?:version|MESSAGE|msg|message|log)"\s*:\s*"[^"]*$/.test(above.slice(-TAIL)) ||
    /^(?:\d+\.\d\d|root|anon|port|endpoint|[A-Z]+)$/.test(start);
  return right.startsWith('"') || !mayHaveSpace ? 'glued' : undefined;
}

/** For each shape, a line that ends in a value, and a line that can be nothing but the rest of that. */
const VALUES: Partial<Record<Shape, readonly [RegExp, RegExp]>> = {
  sysfs: [/\/\w+:?[\da-fx,]*$/, /^\w*:?[\da-fx,]*\d[\da-f]*$/],
  field: [/ : [\dA-F]+$/, /^[\dA-F]+$/],
  trace: [/\b(?:dpa|hpa|dpa_length|serial)=[\da-fx]*$/, /^[\da-fx]+(?: \w+=|$)/],
};

export function cutsValue(shape: Shape, above: string, below: string): boolean {
  const [end, rest] = VALUES[shape] ?? [];
  return Boolean(end?.test(above.slice(-TAIL)) && rest?.test(below.slice(0, TAIL)));
}

/** What the text on both sides shows. Undefined if it could be either. */
export function seamOf(shape: Shape, above: string, below: string, words: Vocabulary): Seam | undefined {
  const [left, right] = [lastOf(above, /(?<!\S)\S+$/), /^\S+/.exec(below)?.[0] ?? ''];
  const [before, after] = [lastOf(left, /(?<!\w)\w+$/), /^\w+/.exec(right)?.[0] ?? ''];
  if (cutsValue(shape, above, below)) return 'glued';
  if (/field|iomem/.test(shape) && (left === ':' || right === ':')) return 'spaced';
  if (shape === 'dump' && FULL_ROW.test(above)) return 'spaced';
  if (shape === 'prompt' && /^-[a-z]$/.test(left)) return 'spaced';
  if (shape === 'prompt' && /\d$/.test(left) && /^\d/.test(right) && / -[gsw] \d+$/.test(above.slice(-TAIL)))
    return 'glued';
  if (shape === 'sysfs' && !/:./.test(left) && left === above.trim()) return 'glued';
  return (
    (shape === 'json' ? inJson(above, right) : undefined) ??
    (shape === 'trace' ? inTrace(above, left, right) : undefined) ??
    (shape === 'qemu' ? inQemu(left, right) : undefined) ??
    (before && after ? (byLengths(shape, above, after) ?? byWords(before, after, words)) : byMarks(shape, left, right))
  );
}

/** Both halves could be one number. */
export const mayCutNumber = (above: string, below: string): boolean =>
  isNumber(lastOf(above, /(?<!\w)\w+$/)) && /^[\da-f]*\d[\da-f]*\b/i.test(below);

/** A dump's groups are all as long as its first, and two spaces set its text off. */
export function joinedRow(above: string, below: string): string {
  const [, groups = '', rest = ''] =
    /^[\s>]*\w+:? +((?:[\da-f]+(?: {1,2}(?=[\da-f]{1,4}(?: |$))|$)?){1,32})(.*)$/i.exec(above) ?? [];
  const all = groups.trim().split(/ +/);
  const isFull = all.join('').length >= 32 || rest.trim() !== '';
  if (isFull) return above + (rest.trim() === '' ? `  ${below.trimStart()}` : below);
  const isSplit = !/\s$/.test(above) && (all.at(-1)?.length ?? 0) < (all[0]?.length ?? 0) && /^[\da-f]/i.test(below);
  if (isSplit) return above + below;
  const isHex = /^\s*(?:[\da-f]{2}){1,2}(?: |$)/i.test(below);
  return `${above.trimEnd()}${isHex ? ' ' : '  '}${below.trimStart()}`;
}
