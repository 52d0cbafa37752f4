import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Facts } from '../bus/facts.js';
import type { Sysfs } from '../bus/sysfs/sysfs.js';
import { parseCedt } from '../pci/cedt.js';
import { hex } from '../wire/format.js';
import { overlaps, type Range } from '../wire/size.js';

const orNothing = <T>(promise: Promise<T>): Promise<T | undefined> => promise.catch(() => undefined);

async function rangeOf(sysfs: Sysfs, name: string, startFile: string): Promise<Range> {
  const [start = '', size = ''] = await Promise.all(
    [startFile, 'size'].map((file) => sysfs.read(`devices/${name}/${file}`)),
  );
  return { start: BigInt(start), size: BigInt(size) };
}

/** What holds memory, by /proc/iomem. Undefined if its addresses are hidden, as they are from all but root. */
function usersOf(iomem: string): (Range & { name: string })[] | undefined {
  const entries = [...iomem.matchAll(/^\s*([0-9a-f]+)-([0-9a-f]+) : (.*)$/gm)].map(([, first, last, name = '']) => {
    const start = BigInt(`0x${first}`);
    return { start, size: BigInt(`0x${last}`) - start + 1n, name };
  });
  return entries.some(({ start }) => start > 0n)
    ? entries.filter(({ name }) => /^(System RAM|namespace)/.test(name))
    : undefined;
}

/** Reads what sysfs does not show, as far as this user may. `root` is the top of the file system. */
export async function readFacts(sysfs: Sysfs, root: string): Promise<Facts> {
  const names = (await sysfs.list('devices')).map(({ name }) => name);
  const cedt = await orNothing(readFile(join(root, 'sys/firmware/acpi/tables/CEDT')).then(parseCedt));
  const users = await orNothing(readFile(join(root, 'proc/iomem'), 'latin1').then(usersOf));
  const missing = new Set(users ? [] : ['inUse']);
  const windowXorMaps: Record<string, string[]> = {};
  const inUse: Record<string, string> = {};

  for (const name of names.filter(
    (each) => /^decoder\d+\.\d+$/.test(each) && names.includes(each.replace(/^decoder(\d+).*/, 'root$1')),
  )) {
    const range = await orNothing(rangeOf(sysfs, name, 'start'));
    const window = cedt?.windows.find(({ base, problem }) => base === range?.start && !problem);
    if (window) windowXorMaps[name] = window.xorMaps.map((map) => hex(map));
    else missing.add('xorMaps');
  }
  for (const name of names.filter((each) => /^region\d+$/.test(each))) {
    const range = await orNothing(rangeOf(sysfs, name, 'resource'));
    const user = range && users?.find((each) => overlaps(each, range));
    if (user) inUse[name] = user.name;
  }
  return { windowXorMaps, inUse, ...(missing.size > 0 && { missing: [...missing] }) };
}
