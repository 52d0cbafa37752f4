// What holds a region's memory, from /proc/iomem to a snapshot's facts and back.

import { contains, overlaps, type Range } from '../../base/size.js';
import type { MemoryUse } from '../../region/params.js';
import type { Facts } from './facts.js';

/** One line of /proc/iomem. */
export interface Resource extends Range {
  readonly name: string;
}

export const SYSTEM_RAM = /^System RAM/i;
export const NAMESPACE = /^namespace\d+\.\d+$/;
export const DAX = /^dax\d+\.\d+$/;
/** These only say what kind of addresses they are. */
const LABEL = /^(CXL Window \d+|region\d+|(Soft )?Reserved|Persistent Memory.*|PCI Bus .*)$/i;

/** Undefined if its addresses are hidden, as they are from all but root. */
export function parseIomem(text: string): Resource[] | undefined {
  const resources = [...text.matchAll(/^[ \t]*([0-9a-f]{1,16})-([0-9a-f]{1,16}) : (.*)$/gim)].map(
    ([, first, last, name = '']) => {
      const start = BigInt(`0x${first}`);
      return { start, size: BigInt(`0x${last}`) - start + 1n, name: name.trim() };
    },
  );
  return resources.some(({ start }) => start > 0n) ? resources : undefined;
}

/** Whatever has claimed addresses within `range` holds them, even under a name that is not known here. */
export function findUse(iomem: readonly Resource[], range: Range): MemoryUse | undefined {
  const touching = iomem.filter((each) => overlaps(each, range) && !LABEL.test(each.name));
  const named = (kind: RegExp): string[] => touching.map(({ name }) => name).filter((name) => kind.test(name));
  const [namespaces, dax] = [named(NAMESPACE), named(DAX)];
  const [user = touching.find((each) => contains(range, each))?.name] = [...named(SYSTEM_RAM), ...namespaces, ...dax];
  return user === undefined ? undefined : { user, devices: [...new Set([...namespaces, ...dax])] };
}

/** Linux names a region's first dax device after it. */
function usualDevices(region: string, user: string): string[] {
  if (NAMESPACE.test(user) || DAX.test(user)) return [user];
  return /\(kmem\)/.test(user) ? [`${region.replace('region', 'dax')}.0`] : [];
}

export function useIn({ inUse, usedThrough }: Facts, region: string): MemoryUse | undefined {
  const user = inUse?.[region];
  return user === undefined ? undefined : { user, devices: usedThrough?.[region] ?? usualDevices(region, user) };
}

/** The inverse of {@link useIn}. */
export function useFacts(
  uses: readonly (readonly [region: string, use: MemoryUse])[],
): Pick<Facts, 'inUse' | 'usedThrough'> {
  const unusual = uses.filter(([region, { user, devices }]) => `${devices}` !== `${usualDevices(region, user)}`);
  return {
    ...(uses.length > 0 && { inUse: Object.fromEntries(uses.map(([region, { user }]) => [region, user])) }),
    ...(unusual.length > 0 && {
      usedThrough: Object.fromEntries(unusual.map(([region, { devices }]) => [region, devices])),
    }),
  };
}
