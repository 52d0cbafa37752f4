// Sends a firmware image through Linux's loader, since the ioctl has no id for Transfer FW.

import { toLatin1 } from '../base/bytes.js';
import type { TaskOptions } from '../base/clock.js';
import { systemClock } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { quote } from '../base/format.js';
import type { Sysfs } from '../bus/sysfs/sysfs.js';

const POLL_MS = 100;

/** The image is staged, and runs from the next cold reset. An abort has the kernel cancel the transfer. */
export async function loadFirmware(
  sysfs: Sysfs,
  memdev: string,
  image: Uint8Array,
  { signal, onProgress }: TaskOptions,
): Promise<void> {
  const file = (name: string): string => `devices/${memdev}/firmware/${memdev}/${name}`;
  const read = async (name: string): Promise<string> => (await sysfs.read(file(name))).trim();
  if (image.length === 0) throw new CxlError('EINVAL', 'firmware.empty', 'the firmware image is empty');
  if ((await read('status')) !== 'idle')
    throw new CxlError('EBUSY', 'firmware.busy', `${memdev} is already taking a firmware image`);
  await sysfs.write(file('loading'), '1');
  await sysfs.write(file('data'), toLatin1(image)).catch(async (error: unknown) => {
    await sysfs.write(file('loading'), '-1');
    throw error;
  });
  await sysfs.write(file('loading'), '0');
  for (let status = await read('status'); status !== 'idle'; status = await read('status')) {
    if (signal?.aborted) await refusalOf(() => sysfs.write(file('cancel'), '1'));
    if (status === 'transferring') onProgress?.(1 - Number(await read('remaining_size')) / image.length);
    await systemClock.sleep(POLL_MS);
  }
  const error = await read('error');
  if (error)
    throw new CxlError('EIO', 'firmware.loader', `${memdev} did not take the image; Linux says ${quote(error)}`);
}
