// Reads the dax devices of a host's regions, and how much of their memory is online.

import { lastSegment } from '../bus/snapshot/recorded-device.js';
import { DAX_MODES, NAMES } from '../observed/names.js';
import type { DaxDevice } from '../observed/observed.js';
import { type HostFiles, orNothing } from './files.js';

const DEVICES = '/sys/bus/dax/devices';
const MEMORY = '/sys/devices/system/memory';

/** Only root may read where a device lies. */
async function countBlocks(host: HostFiles, folder: string): Promise<Pick<DaxDevice, 'onlineBlocks' | 'totalBlocks'>> {
  const blockSize = BigInt(`0x${await host.read(`${MEMORY}/block_size_bytes`)}`);
  const ranges: { start: bigint; end: bigint }[] = [];
  for (const name of (await host.names(folder)).filter((each) => /^mapping\d+$/.test(each)))
    ranges.push({
      start: BigInt(await host.read(`${folder}/${name}/start`)),
      end: BigInt(await host.read(`${folder}/${name}/end`)),
    });
  const blocks = (await host.names(MEMORY)).filter((name) => {
    const address = /^memory\d+$/.test(name) ? BigInt(name.slice('memory'.length)) * blockSize : -1n;
    return ranges.some(({ start, end }) => address >= start && address <= end);
  });
  let onlineBlocks = 0;
  for (const block of blocks) if ((await host.read(`${MEMORY}/${block}/state`)).trim() === 'online') onlineBlocks++;
  return { onlineBlocks, totalBlocks: blocks.length };
}

async function readDevice(host: HostFiles, name: string): Promise<DaxDevice | undefined> {
  const folder = `${DEVICES}/${name}`;
  // A namespace's dax device lies below a region too, but one of another bus.
  const region = /\/(region\d+)\/dax_region\d+\/[^/]+$/.exec(await host.realpath(folder))?.[1];
  // Each region keeps a device of no size, from which the next is made.
  if (!region || Number(await host.read(`${folder}/size`)) === 0) return undefined;
  const driver = await orNothing(host.readlink(`${folder}/driver`).then(lastSegment));
  const mode = DAX_MODES.get(driver ?? 'device_dax');
  const blocks = driver === 'kmem' ? await orNothing(countBlocks(host, folder)) : undefined;
  return { name, region, mode, isDisabled: !driver, ...blocks, evidence: [{ file: folder }] };
}

export async function readDaxDevices(host: HostFiles): Promise<DaxDevice[]> {
  const devices: DaxDevice[] = [];
  for (const name of (await orNothing(host.names(DEVICES))) ?? []) {
    // One may go while it is read.
    const device = NAMES.dax.test(name) ? await orNothing(readDevice(host, name)) : undefined;
    if (device) devices.push(device);
  }
  return devices;
}
