// Puts each finding beneath the one that explains it.

import { bySeverity, type FindingOrNote, withConsequences } from '../diagnosis/finding.js';
import { PCI_ADDRESS } from './observations.js';

const MAX_CAUSES = 64;
const NO_MEMDEV =
  /^log\.(no-registers|mailbox|event-logs|no-dvsec|media-not-ready|range-outside-windows|no-port|bad-decoder)$/;
const NO_REGION =
  /^(kernel\.(too-old|configuration)|firmware\.|decoder\.outside-window|log\.(range-at-zero|outside-window|no-translation|decoder-type|interleave|route|bad-decoder)$)/;

/** The rules of what follows, and of what it may follow from. */
const CHAINS: readonly (readonly [effect: RegExp, cause: RegExp])[] = [
  [/^log\.range-denied$/, /^log\.range-outside-windows$/],
  [/^pci\.range-outside-windows$/, /^log\.range-outside-windows$/],
  [
    /^log\.(window|window-lost|host-bridge|no-target)$|^window\.no-host-bridge$/,
    /^cedt\.(window|host-bridge|no-host-bridge)$/,
  ],
  [/^log\.window-lost$/, /^log\.(window|host-bridge|no-target)$/],
  [/^(log\.no-port|device\.no-window)$/, /^(cedt\.|log\.(window|host-bridge|no-target))/],
  [/^(pci\.|device\.no-driver|port\.no-driver|log\.probe-failed)/, NO_MEMDEV],
  [/^device\.no-driver$/, /^(pci\.|device\.health)/],
  [
    /^log\.(range-at-zero|outside-window|decoder-type|interleave|route)$/,
    /^(kernel\.(too-old|configuration)|firmware\.|decoder\.outside-window)/,
  ],
  [
    /^(log\.(not-attached|window-full|probe-failed)|decoder\.no-region|region\.unfinished|memory\.(no-dax|no-region|not-committed))$/,
    NO_REGION,
  ],
  [/^kernel\.too-old$/, /^kernel\.too-old$/],
  [/^cedt\.overlap$/, /^cedt\.overlap$/],
  [/^memory\.block-alignment$/, /^memory\.block-alignment$/],
  [/^command\.(commit-refused|failed)$/, /^log\.cache-flush$/],
  [
    /^(log\.(position|window-full|order|probe-failed|not-attached)|memory\.no-region)$/,
    /^(command\.|log\.cache-flush$)/,
  ],
  [/^log\.block-alignment$/, /^memory\.block-alignment$/],
  [/^log\.probe-failed$/, /^log\.(no-node|already-ram|block-alignment|not-attached)$/],
  [/^log\.already-ram$/, /^memory\.unmanaged$/],
];

const IS_ADDRESS = new RegExp(`^${PCI_ADDRESS}$`);

/** `hostOf` gives a memdev's PCI address, so that one device's fault does not explain another's. */
export function byCause(
  findings: readonly FindingOrNote[],
  hostOf: (subject: string) => string | undefined,
): FindingOrNote[] {
  const addresses = ({ subject, affects = [] }: FindingOrNote): string[] =>
    [subject, ...affects].map((name) => hostOf(name) ?? name).filter((name) => IS_ADDRESS.test(name));
  const fits = (effect: FindingOrNote, cause: FindingOrNote): boolean => {
    const [own, others] = [addresses(effect), addresses(cause)];
    if (effect.rule === cause.rule) return effect.fixedIn === cause.fixedIn && effect.consequences === undefined;
    return own.length === 0 || others.length === 0 || own.some((address) => others.includes(address));
  };
  let roots = findings.map((finding) => ({ finding, following: [] as FindingOrNote[] }));
  for (const [isEffect, isCause] of CHAINS) {
    const causes = roots.filter(({ finding }) => isCause.test(finding.rule)).slice(0, MAX_CAUSES);
    roots = roots.filter((root) => {
      const { finding, following } = root;
      const cause = isEffect.test(finding.rule)
        ? causes.find((each) => each === root || fits(finding, each.finding))
        : undefined;
      if (!cause || cause === root) return true;
      cause.following.push({ ...finding, consequences: undefined }, ...(finding.consequences ?? []), ...following);
      return false;
    });
  }
  return bySeverity(roots.map(({ finding, following }) => withConsequences(finding, following)));
}
