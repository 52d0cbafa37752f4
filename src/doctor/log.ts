// Picks the lines that bear on CXL out of a kernel's log, and says what they mean.

import { PCI_ADDRESS } from '../base/pci-address.js';
import { findings } from '../diagnosis/catalogue/index.js';
import { asOne, type Found, type FoundOrNote } from '../diagnosis/finding.js';
import { BEHAVIOURS } from '../kernel/behaviours.js';
import { observeCper } from '../observed/logged-cper.js';
import { type Evidence, excerpt, type LogLine, type Observed } from '../observed/observed.js';
import { MESSAGES } from './messages.js';

const DEVICE = `\\b(?:${PCI_ADDRESS}|(?:dax|decoder)\\d{1,9}\\.\\d{1,9}|(?:mem|region|endpoint|port|root)\\d{1,9})\\b`;
const ANY_DEVICE = new RegExp(DEVICE, 'g');
const DRIVER_PREFIX = new RegExp(`\\b(?:cxl(?:_\\w+)?|kmem|pcieport) (${DEVICE}):`, 'g');
const STAMP = /^\s*(?:<\d>)?\[[^\]]{0,32}\d[.:]\d[^\]]{0,16}\]\s*/;
/** A line that does not start so is the rest of a message that was wrapped. */
const START = new RegExp(`${STAMP.source}|^\\s*(?:$|[$#\`]|(?:(?:cxl\\w*|kmem) ${DEVICE}|\\w+ ${PCI_ADDRESS}):)`);
/** Other kinds of card have mailboxes too. */
const OTHER_DRIVER = new RegExp(`^(?!cxl|pci)[\\w-]+ ${PCI_ADDRESS}\\b`);
const RELEASE =
  /\b(?:Linux version|Linux [\w.-]{1,64}(?= \S+ #)|uname -r|Not tainted|Tainted: [A-Z -]{0,60}[A-Z-]) (\d+\.\d[\w.+~-]{0,64})/g;
/** What is kept of a stamped log besides the messages that are known. */
const OF_INTEREST = /cxl|\bdax|CEDT|CFMWS|soft reserved|WARNING:|BUG:|Oops|Kernel panic|Hardware Error/i;
const FALLBACK = /Fallback map \d range/;
/** With FALLBACK, the lines that `judgeSequences` needs. */
const OF_SEQUENCES = /decoder\d+\.\d+: committed: 0 |setup_targets expected iw/;
const KNOWN = new RegExp(
  [...MESSAGES.map(({ match }) => match), FALLBACK, OF_SEQUENCES]
    .map(({ source }) => source.replace(/\(\?<\w+>/g, '('))
    .join('|'),
  'i',
);
const MAX_WRAPS = 4;
/** Of the messages that are known, and again of the rest. */
const MAX_LINES = 10_000;

/** Each message on one line, with the index of its first. */
function* messagesIn(lines: readonly string[]): Generator<{ text: string; index: number }> {
  for (let index = 0, end = 1; index < lines.length; index = end++) {
    const first = lines[index] ?? '';
    if (/^\s*(?:$|["{}\]`])/.test(first) && !first.includes('cxl')) continue;
    while (end < Math.min(lines.length, index + MAX_WRAPS) && !START.test(lines[end] ?? '')) end++;
    const text = lines
      .slice(index, end)
      .filter((line) => !/^\s*["{}\]]/.test(line))
      .join(' ');
    yield { text: text.replace(/\s+/g, ' ').trim(), index };
  }
}

/** `place` says where a line stands. A message that repeats is kept once. */
export function observeLog(
  lines: readonly string[],
  place: (index: number) => Evidence = (index) => ({
    file: 'dmesg',
    line: index + 1,
    text: excerpt(lines[index] ?? ''),
  }),
): Pick<Observed, 'log' | 'kernels' | 'unread' | 'events' | 'flaws'> {
  const log = new Map<string, LogLine>();
  const kernels = new Map<string, Observed['kernels'][number]>();
  const counts = { known: 0, other: 0 };
  for (const { text: whole, index } of messagesIn(lines)) {
    const text = whole.replace(STAMP, '');
    for (const [, release = ''] of text.matchAll(RELEASE))
      if (!kernels.has(release)) kernels.set(release, { release, evidence: [place(index)] });
    if (log.has(text) || OTHER_DRIVER.test(text)) continue;
    const isOfCxl = text === whole ? text.search(DRIVER_PREFIX) >= 0 : OF_INTEREST.test(text);
    const kind = KNOWN.test(text) ? 'known' : isOfCxl ? 'other' : undefined;
    if (kind && ++counts[kind] <= MAX_LINES) log.set(text, { text, evidence: [place(index)] });
  }
  const reason = `only the first ${MAX_LINES} different messages about CXL were read`;
  const unread = counts.known > MAX_LINES ? [{ topic: 'log', reason } as const] : [];
  return { log: [...log.values()], kernels: [...kernels.values()], unread, ...observeCper(lines, place) };
}

/** The driver starts each line with a device. Failing that, the nearest name will do. */
function subjectOf({ input, index, 0: found }: RegExpExecArray): string {
  const before = input.slice(0, index + found.length);
  return [...before.matchAll(DRIVER_PREFIX)].at(-1)?.[1] ?? before.match(ANY_DEVICE)?.at(-1) ?? 'the device';
}

/** What only several lines together show. */
function* judgeSequences(log: readonly LogLine[]): Generator<Found> {
  const text = log.map((line) => line.text).join(' ');
  const evidenceOf = (pattern: RegExp): Evidence[] =>
    log
      .filter((line) => pattern.test(line.text))
      .slice(0, 4)
      .flatMap(({ evidence }) => evidence);
  const decoder = /(decoder\d+\.\d+): committed: 0 .{0,400}?Fallback map \d range/.exec(text)?.[1];
  const seemsStale = FALLBACK.test(text) && /setup_targets got iw: \d+ ig: \d+ state: disabled/.test(text);
  if (decoder || seemsStale) {
    const fixedIn = BEHAVIOURS.rangeFallbackWhenIdle.until;
    yield findings.staleRange({ subject: decoder ?? 'the device', decoder, fixedIn, evidence: evidenceOf(FALLBACK) });
  }
  const pairs =
    /(region\d+): \S+ cxl_port_setup_targets expected iw: 1 ig: (\d+).{0,300}?got iw: 1 ig: (\d+) state: enabled/g;
  const [, subject, expected, got] = [...text.matchAll(pairs)].find((match) => match[2] !== match[3]) ?? [];
  if (subject) {
    const fixedIn = BEHAVIOURS.anyGranularityForOneWay.since;
    const evidence = evidenceOf(/setup_targets \w+ iw: 1 /);
    yield findings.oneWayLogged({ subject, expected: Number(expected), found: Number(got), fixedIn, evidence });
  }
}

/** One finding for each message, however many devices printed it. */
export function* judgeLog({ log }: Observed): Generator<FoundOrNote> {
  yield* judgeSequences(log);
  for (const { match, means } of MESSAGES) {
    const bySubject = new Map<string, FoundOrNote>();
    for (const { text, evidence } of log.filter((line) => line.text.search(match) >= 0))
      for (const found of text.matchAll(match)) {
        const groups = Object.entries(found.groups ?? {}).map(([name, value]) => [name, value.trim()]);
        const subject = subjectOf(found);
        bySubject.set(subject, means({ ...Object.fromEntries(groups), subject, evidence }));
      }
    yield* asOne([...bySubject.values()]);
  }
}
