// Puts each finding beneath the one that explains it.

import type { CxlBus } from '../bus/bus.js';
import { lacks, PARTS } from '../bus/knowledge.js';
import { bySeverity, type FoundOrNote, withConsequences } from '../diagnosis/finding.js';
import type { FindingRule } from '../diagnosis/finding-rules.js';
import { mayFollow, type Scope, scopesOn } from './scope.js';

const MAX_CAUSES = 64;

/** A rule, or all the rules of a family. */
type Rules = readonly (FindingRule | `${'cedt' | 'command' | 'firmware' | 'pci'}.*`)[];

const isAmong = (rules: Rules, { rule }: FoundOrNote): boolean =>
  rules.some((each) => each === rule || (each.endsWith('*') && rule.startsWith(each.slice(0, -1))));

const NO_MEMDEV: Rules = ['log.no-registers', 'log.mailbox', 'log.event-logs', 'log.no-dvsec'];
const NO_ENDPOINT: Rules = ['log.media-not-ready', 'log.range-outside-windows', 'log.no-port', 'log.bad-decoder'];
const BAD_WINDOW: Rules = ['log.window', 'log.host-bridge', 'log.no-target'];
const SHOWN_MISMATCH: Rules = ['kernel.too-old', 'kernel.configuration', 'firmware.*', 'decoder.outside-window'];
const LOGGED_MISMATCH: Rules = [
  'log.range-at-zero',
  'log.outside-window',
  'log.decoder-type',
  'log.interleave',
  'log.route',
];
const LOGGED_REFUSAL: Rules = ['log.not-attached', 'log.window-full', 'log.probe-failed'];
const UNUSABLE: Rules = ['memory.no-dax', 'memory.no-region', 'memory.not-committed'];

interface Chain {
  readonly effects: Rules;
  readonly causes: Rules;
  /** A mere warning under the cause's rule explains nothing. */
  readonly needsError?: boolean;
}

const CHAINS: readonly Chain[] = [
  { effects: ['log.range-denied'], causes: ['log.range-outside-windows'] },
  { effects: ['pci.range-outside-windows'], causes: ['log.range-outside-windows'] },
  {
    effects: [...BAD_WINDOW, 'log.window-lost', 'window.no-host-bridge'],
    causes: ['cedt.window', 'cedt.host-bridge', 'cedt.no-host-bridge'],
  },
  { effects: ['log.window-lost'], causes: BAD_WINDOW },
  {
    effects: ['log.no-port', 'device.no-window'],
    causes: ['cedt.*', ...BAD_WINDOW, 'log.window-lost'],
  },
  {
    effects: ['pci.*', 'device.no-driver', 'port.no-driver', 'log.probe-failed'],
    causes: [...NO_MEMDEV, ...NO_ENDPOINT],
  },
  // Linux turns CXL.mem off when it lets a device go.
  { effects: ['pci.memory-off'], causes: ['device.no-driver'] },
  { effects: ['device.no-driver'], causes: ['pci.*', 'device.health'], needsError: true },
  { effects: LOGGED_MISMATCH, causes: SHOWN_MISMATCH },
  {
    effects: [...LOGGED_REFUSAL, ...UNUSABLE, 'decoder.no-region', 'region.unfinished'],
    causes: [...SHOWN_MISMATCH, ...LOGGED_MISMATCH, 'log.no-translation', 'log.bad-decoder'],
  },
  { effects: ['kernel.too-old'], causes: ['kernel.too-old'] },
  { effects: ['cedt.overlap'], causes: ['cedt.overlap'] },
  { effects: ['memory.block-alignment'], causes: ['memory.block-alignment'] },
  { effects: ['command.*'], causes: ['log.cache-flush'] },
  {
    effects: [...LOGGED_REFUSAL, 'log.position', 'log.order', 'memory.no-region'],
    causes: ['command.*', 'log.cache-flush'],
  },
  { effects: ['log.block-alignment'], causes: ['memory.block-alignment'] },
  {
    effects: ['log.probe-failed'],
    causes: ['log.no-node', 'log.already-ram', 'log.block-alignment', 'log.not-attached'],
  },
  { effects: ['log.already-ram'], causes: ['memory.unmanaged'] },
];

interface Root {
  readonly finding: FoundOrNote;
  readonly scope: Scope;
  readonly following: FoundOrNote[];
}

/** `ofBus` are the findings that need only the bus. A whole bus has shown how those hang together. */
export function byCause(found: readonly FoundOrNote[], ofBus: ReadonlySet<FoundOrNote>, bus: CxlBus): FoundOrNote[] {
  const scopeOf = scopesOn(bus);
  const isWhole = !lacks(bus.model.facts, ...PARTS);
  const fits = ({ finding: effect, scope }: Root, { finding: cause, scope: other }: Root): boolean => {
    if (effect.rule === cause.rule) return effect.fixedIn === cause.fixedIn && effect.consequences === undefined;
    // The bus knows why a probe of its own failed.
    if (bus.model.problems.has(effect.subject)) return false;
    return !(isWhole && ofBus.has(effect) && ofBus.has(cause)) && mayFollow(scope, other);
  };
  let roots = found.map((finding): Root => ({ finding, scope: scopeOf(finding), following: [] }));
  for (const chain of CHAINS) {
    const causes = roots
      .filter(({ finding }) => isAmong(chain.causes, finding) && (!chain.needsError || finding.severity === 'error'))
      .slice(0, MAX_CAUSES);
    roots = roots.filter((root) => {
      const { finding, following } = root;
      if (!isAmong(chain.effects, finding)) return true;
      const cause = causes.find((each) => each === root || fits(root, each));
      if (!cause || cause === root) return true;
      cause.following.push({ ...finding, consequences: undefined }, ...(finding.consequences ?? []), ...following);
      return false;
    });
  }
  return bySeverity(roots.map(({ finding, following }) => withConsequences(finding, following)));
}
