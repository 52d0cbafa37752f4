// What holds a region's memory, and how to make it let go.

import { CxlError } from '../../base/error.js';
import { quote } from '../../base/format.js';
import { contains, overlaps, type Range } from '../../base/size.js';
import type { MemoryUse } from '../../region/params.js';
import type { Facts } from './facts.js';

/** One line of /proc/iomem. */
export interface Resource extends Range {
  readonly name: string;
}

const SYSTEM_RAM = /^System RAM/i;
const NAMESPACE = /^namespace\d+\.\d+$/;
const DAX = /^dax\d+\.\d+$/;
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
export function useFacts(uses: readonly (readonly [region: string, use: MemoryUse])[]): Facts {
  const unusual = uses.filter(([region, { user, devices }]) => `${devices}` !== `${usualDevices(region, user)}`);
  return {
    ...(uses.length > 0 && { inUse: Object.fromEntries(uses.map(([region, { user }]) => [region, user])) }),
    ...(unusual.length > 0 && {
      usedThrough: Object.fromEntries(unusual.map(([region, { devices }]) => [region, devices])),
    }),
  };
}

/** /proc/iomem lists System RAM even while it is offline, until its dax device is disabled. */
function remedyFor({ user, devices }: MemoryUse): string {
  const [namespaces, dax] = [devices.filter((name) => NAMESPACE.test(name)), devices.filter((name) => DAX.test(name))];
  const run = (command: string, names: readonly string[]): string[] => names.map((name) => `${command} ${name}`);
  const isRam = SYSTEM_RAM.test(user);
  if (isRam && dax.length === 0) {
    return 'No dax device manages it, so it cannot be released before a reboot. If firmware gave it to Linux as ordinary memory, have the firmware mark it as specific-purpose (EFI_MEMORY_SP).';
  }
  const steps = [
    ...(isRam ? run('daxctl offline-memory', dax) : []),
    ...(isRam || namespaces.length === 0 ? run('daxctl disable-device', dax) : []),
    ...run('ndctl disable-namespace', namespaces),
  ];
  if (steps.length === 0) return 'Unbind the driver that has claimed it in /proc/iomem, and look again.';
  return `${isRam ? 'Take it offline and release it' : 'Stop whatever has it mapped or mounted, and release it'} (${steps.join(', then ')}), and look again.`;
}

/** Unknown use counts as use, where the region is bound, unless the caller takes that risk. */
export function checkUnused(region: string, facts: Facts, { bound, force }: { bound: boolean; force: boolean }): void {
  const use = useIn(facts, region);
  if (use) throw new CxlError('EBUSY', 'plan.in-use', `${region} is in use as ${quote(use.user)}. ${remedyFor(use)}`);
  if (bound && !force && facts.missing?.includes('inUse')) {
    throw new CxlError(
      'ENODATA',
      'plan.use-unknown',
      `${region} is bound, and it is not known whether its memory is in use. Look again as root, or plan with force.`,
    );
  }
}
