// Puts each finding beneath the one that explains it.

import type { CxlBus } from '../bus/bus.js';
import { lacks, PARTS } from '../bus/knowledge.js';
import { bySeverity, type FoundOrNote, withConsequences } from '../diagnosis/finding.js';
import { mayFollow, type Scope, scopesOn } from './scope.js';

const MAX_CAUSES = 64;
const NO_MEMDEV =
  /^log\.(no-registers|mailbox|event-logs|no-dvsec|media-not-ready|range-outside-windows|no-port|bad-decoder)$/;
const NO_REGION =
  /^(kernel\.(too-old|configuration)|firmware\.|decoder\.outside-window|log\.(range-at-zero|outside-window|no-translation|decoder-type|interleave|route|bad-decoder)$)/;

interface Chain {
  /** The rules of what follows, and of what it may follow from. */
  readonly effect: RegExp;
  readonly cause: RegExp;
  /** A mere warning under the cause's rule explains nothing. */
  readonly needsError?: boolean;
}

const CHAINS: readonly Chain[] = [
  { effect: /^log\.range-denied$/, cause: /^log\.range-outside-windows$/ },
  { effect: /^pci\.range-outside-windows$/, cause: /^log\.range-outside-windows$/ },
  {
    effect: /^log\.(window|window-lost|host-bridge|no-target)$|^window\.no-host-bridge$/,
    cause: /^cedt\.(window|host-bridge|no-host-bridge)$/,
  },
  { effect: /^log\.window-lost$/, cause: /^log\.(window|host-bridge|no-target)$/ },
  { effect: /^(log\.no-port|device\.no-window)$/, cause: /^(cedt\.|log\.(window|host-bridge|no-target))/ },
  { effect: /^(pci\.|device\.no-driver|port\.no-driver|log\.probe-failed)/, cause: NO_MEMDEV },
  // Linux turns CXL.mem off when it lets a device go.
  { effect: /^pci\.memory-off$/, cause: /^device\.no-driver$/ },
  { effect: /^device\.no-driver$/, cause: /^(pci\.|device\.health)/, needsError: true },
  {
    effect: /^log\.(range-at-zero|outside-window|decoder-type|interleave|route)$/,
    cause: /^(kernel\.(too-old|configuration)|firmware\.|decoder\.outside-window)/,
  },
  {
    effect:
      /^(log\.(not-attached|window-full|probe-failed)|decoder\.no-region|region\.unfinished|memory\.(no-dax|no-region|not-committed))$/,
    cause: NO_REGION,
  },
  { effect: /^kernel\.too-old$/, cause: /^kernel\.too-old$/ },
  { effect: /^cedt\.overlap$/, cause: /^cedt\.overlap$/ },
  { effect: /^memory\.block-alignment$/, cause: /^memory\.block-alignment$/ },
  { effect: /^command\.(commit-refused|failed)$/, cause: /^log\.cache-flush$/ },
  {
    effect: /^(log\.(position|window-full|order|probe-failed|not-attached)|memory\.no-region)$/,
    cause: /^(command\.|log\.cache-flush$)/,
  },
  { effect: /^log\.block-alignment$/, cause: /^memory\.block-alignment$/ },
  { effect: /^log\.probe-failed$/, cause: /^log\.(no-node|already-ram|block-alignment|not-attached)$/ },
  { effect: /^log\.already-ram$/, cause: /^memory\.unmanaged$/ },
];

interface Root {
  readonly finding: FoundOrNote;
  readonly scope: Scope;
  readonly following: FoundOrNote[];
}

/** `ofBus` are the findings that need only the bus. A whole bus has shown how those hang together. */
export function byCause(found: readonly FoundOrNote[], ofBus: ReadonlySet<FoundOrNote>, bus: CxlBus): FoundOrNote[] {
  const [scopeOf, isWhole] = [scopesOn(bus), !lacks(bus.model.facts, ...PARTS)];
  const fits = ({ finding: effect, scope }: Root, { finding: cause, scope: other }: Root): boolean => {
    if (effect.rule === cause.rule) return effect.fixedIn === cause.fixedIn && effect.consequences === undefined;
    // The bus knows why a probe of its own failed.
    if (bus.model.problems.has(effect.subject)) return false;
    return !(isWhole && ofBus.has(effect) && ofBus.has(cause)) && mayFollow(scope, other);
  };
  let roots = found.map((finding): Root => ({ finding, scope: scopeOf(finding), following: [] }));
  for (const chain of CHAINS) {
    const causes = roots
      .filter(({ finding }) => chain.cause.test(finding.rule) && (!chain.needsError || finding.severity === 'error'))
      .slice(0, MAX_CAUSES);
    roots = roots.filter((root) => {
      const { finding, following } = root;
      const cause = chain.effect.test(finding.rule)
        ? causes.find((each) => each === root || fits(root, each))
        : undefined;
      if (!cause || cause === root) return true;
      cause.following.push({ ...finding, consequences: undefined }, ...(finding.consequences ?? []), ...following);
      return false;
    });
  }
  return bySeverity(roots.map(({ finding, following }) => withConsequences(finding, following)));
}
