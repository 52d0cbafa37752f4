// Reads from a host what the speed of its regions is worked out from. The tables need root.

import { fromLatin1 } from '../base/bytes.js';
import { parseSize } from '../base/size.js';
import { lastSegment } from '../bus/snapshot/recorded-device.js';
import type { Sysfs } from '../bus/sysfs/sysfs.js';
import type { WiredHop, Wiring } from '../core/wiring.js';
import { partitionFigures, throughSwitch } from '../core/wiring.js';
import type { MemoryType } from '../hdm/decoder.js';
import { linkOfSpeed } from '../pci/link.js';
import type { AccessPair } from '../tables/coordinates.js';
import { hostBridgeAccess } from '../tables/hmat.js';
import { parseSrat } from '../tables/srat.js';

async function wiringOf(
  sysfs: Sysfs,
  read: (path: string) => Promise<string>,
  endpoint: string,
  access: ReadonlyMap<number, AccessPair>,
): Promise<[string, Wiring][]> {
  const cdatOf = (port: string): Promise<Uint8Array | undefined> =>
    sysfs.read(`devices/${port}/CDAT`).then(fromLatin1, () => undefined);
  const ports = (await sysfs.readlink(`devices/${endpoint}`)).match(/(?<=\/)(root|port|endpoint)\d+(?=\/|$)/g) ?? [];
  const memdev = lastSegment(await sysfs.readlink(`devices/${endpoint}/uport`));
  const hops: WiredHop[] = [];
  let hostBridge: AccessPair | undefined;
  for (const [depth, port] of ports.slice(1).entries()) {
    const [above = '', path] = [ports[depth], await sysfs.readlink(`devices/${port}/parent_dport`)];
    let id = -1;
    for (const { name } of await sysfs.list(`devices/${above}`))
      if (name.startsWith('dport') && (await sysfs.readlink(`devices/${above}/${name}`)) === path)
        id = Number(name.slice('dport'.length));
    if (depth === 0) {
      hostBridge = access.get(id);
      continue;
    }
    const figure = async (file: string): Promise<number> =>
      Number.parseFloat(await read(`${path}/current_link_${file}`)) || 0;
    const link = linkOfSpeed(await figure('speed'), await figure('width'));
    hops.push(depth > 1 ? { ...link, through: throughSwitch(await cdatOf(above), id) } : link);
  }
  const sizeOf = async (type: MemoryType): Promise<bigint> =>
    parseSize(await sysfs.read(`devices/${memdev}/${type}/size`), 'size');
  const [ram, pmem] = [await sizeOf('ram'), await sizeOf('pmem')];
  const figures = partitionFigures(await cdatOf(endpoint), {
    ram: { start: 0n, size: ram },
    pmem: { start: ram, size: pmem },
  });
  return hostBridge ? [[memdev, { hostBridge, hops, ...figures }]] : [];
}

/** By memdev name. A device of which something cannot be read is left out. */
export async function readWiring(
  sysfs: Sysfs,
  read: (path: string) => Promise<string>,
  endpoints: readonly string[],
): Promise<Record<string, Wiring>> {
  const table = (name: string): Promise<Uint8Array> => read(`sys/firmware/acpi/tables/${name}`).then(fromLatin1);
  const access = hostBridgeAccess(parseSrat(await table('SRAT')), await table('HMAT'));
  const found: [string, Wiring][] = [];
  for (const endpoint of access.size > 0 ? endpoints : [])
    found.push(...(await wiringOf(sysfs, read, endpoint, access).catch(() => [])));
  return Object.fromEntries(found);
}
