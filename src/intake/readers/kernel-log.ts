// Reads the kernel's release and its CXL messages out of a log, whose lines may be wrapped.

import { type Finding, type FindingOrNote, withConsequences } from '../../diagnosis/finding.js';
import { ONE_WAY, tooOld } from '../../diagnosis/suspects.js';
import { BEHAVIOURS } from '../../kernel/behaviours.js';
import { MEANINGS } from '../messages.js';
import { type Observations, type Page, PCI_ADDRESS } from '../observations.js';

const RELEASE =
  /\bLinux version (\d+\.\d+\S{0,64})|\bLinux [\w.-]{1,64} (\d+\.\d+\S{0,64}) #|\buname -r (\d+\.\d+\S{0,64})|\bNot tainted (\d+\.\d+\S{0,64})/g;
const SUBJECT = new RegExp(
  `\\b(?:${PCI_ADDRESS}|(?:dax|decoder)\\d+\\.\\d+|(?:mem|region|endpoint|port|root)\\d+)\\b`,
  'g',
);
const DRIVER_PREFIX = new RegExp(`\\b(?:cxl(?:_\\w+)?|kmem|pcieport) (${SUBJECT.source}):`, 'g');
const NEAR = 200;
const MAX_PER_MESSAGE = 5000;

/** The driver starts each line with a device. Failing that, the nearest name will do. */
function subjectAt(text: string, { index, 0: found }: RegExpExecArray): string {
  const before = text.slice(Math.max(0, index - NEAR), index + found.length);
  return [...before.matchAll(DRIVER_PREFIX)].at(-1)?.[1] ?? before.match(SUBJECT)?.at(-1) ?? 'the device';
}

/** What only several lines together show. */
function* patternsIn(text: string): Generator<Finding> {
  const stale = /(decoder\d+\.\d+): committed: 0 .{0,400}?Fallback map \d range/.exec(text)?.[1];
  const seemsStale =
    /Fallback map \d range/.test(text) && /setup_targets got iw: \d+ ig: \d+ state: disabled/.test(text);
  if (stale || seemsStale) {
    const cause = `after a new probe, the DVSEC range of ${stale ? `the device with ${stale}` : 'a device'} comes back as a region and fills the window. That is a kernel bug, which commit 75cea0776de5 fixes`;
    yield tooOld(stale ?? 'the device', cause, BEHAVIOURS.rangeFallbackWhenIdle.until);
  }
  const pairs =
    /(region\d+): \S+ cxl_port_setup_targets expected iw: 1 ig: (\d+).{0,300}?got iw: 1 ig: (\d+) state: enabled/g;
  const [, region, expected, got] = [...text.matchAll(pairs)].find((match) => match[2] !== match[3]) ?? [];
  if (region)
    yield tooOld(
      region,
      `Linux does not assemble firmware's ${region}: ${ONE_WAY} (it expects ${expected}, and finds ${got})`,
      BEHAVIOURS.anyGranularityForOneWay.since,
    );
}

export function readKernelLog({ lines, source }: Page, seen: Observations): void {
  const text = lines
    .filter((line) => !/^\s*["{}\]]/.test(line))
    .join(' ')
    .replace(/\s+/g, ' ');
  for (const match of text.matchAll(RELEASE)) seen.kernels.add(match.slice(1).find(Boolean) ?? '');
  const found: FindingOrNote[] = [...patternsIn(text)];
  for (const [pattern, rule, severity, owner, meaning, remedy] of MEANINGS) {
    const each = new Map<string, FindingOrNote>();
    for (const match of text.matchAll(pattern)) {
      const subject = subjectAt(text, match);
      const cause = meaning.replace(/\$(\d)/g, (_, group) =>
        group === '0' ? subject : (match[Number(group)] ?? '').trim(),
      );
      if (each.set(subject, { rule, severity, subject, cause, remedy, owner }).size >= MAX_PER_MESSAGE) break;
    }
    const [first, ...others] = each.values();
    if (first) found.push(withConsequences(first, others));
  }
  if (found.length > 0 || seen.kernels.size > 0 || text.search(DRIVER_PREFIX) >= 0) source('kernel-log', 0);
  seen.findings.push(...found);
}
