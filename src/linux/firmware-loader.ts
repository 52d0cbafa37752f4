// Sends a firmware image through Linux's loader, since the ioctl has no id for Transfer FW.

import { throwIfAborted } from '../base/abort.js';
import { toLatin1 } from '../base/bytes.js';
import type { TaskOptions } from '../base/clock.js';
import { systemClock } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { quote } from '../base/format.js';
import { shellCommand } from '../base/shell.js';
import type { Sysfs } from '../bus/sysfs/sysfs.js';

const POLL_MS = 100;

interface LoadOptions extends TaskOptions {
  /** What the device says of its slots, as text to compare. Undefined if it cannot be asked. */
  readSlots?(): Promise<string | undefined>;
}

/**
 * The image is staged, and runs from the next cold reset. An abort has the kernel cancel the transfer.
 *
 * A loader that was aborted takes `loading` = 0 without complaint, and then looks like one that has succeeded: idle, and
 * with no error (Linux: `firmware_loading_store`). So success needs a sign that the transfer ran: the loader is seen at
 * work, or what the last upload left in its files is gone, or the device's slots have changed.
 */
export async function loadFirmware(
  sysfs: Sysfs,
  memdev: string,
  image: Uint8Array,
  { signal, onProgress, readSlots }: LoadOptions,
): Promise<void> {
  const file = (name: string): string => `devices/${memdev}/firmware/${memdev}/${name}`;
  const read = async (name: string): Promise<string> => (await sysfs.read(file(name))).trim();
  const readResult = async () => ({ error: await read('error'), remaining: await read('remaining_size') });
  const unconfirmed = (problem: string): CxlError =>
    new CxlError(
      'EIO',
      'firmware.unconfirmed',
      `${problem}. Check the slots of ${memdev} (${shellCommand('cxl', 'list', '-m', memdev, '--firmware')}), and that no other program uses its loader, and try again`,
    );
  if (image.length === 0) throw new CxlError('EINVAL', 'firmware.empty', 'the firmware image is empty');
  if ((await read('status')) !== 'idle')
    throw new CxlError('EBUSY', 'firmware.busy', `${memdev} is already taking a firmware image`);
  const [before, slots] = [await readResult(), await readSlots?.()];

  await sysfs.write(file('loading'), '1');
  try {
    await sysfs.write(file('data'), toLatin1(image));
    throwIfAborted(signal, 'the firmware upload');
    if ((await read('loading')) !== '1') throw unconfirmed("Linux's loader was aborted, and the image was not sent");
  } catch (error) {
    await refusalOf(() => sysfs.write(file('loading'), '-1'));
    throw error;
  }
  await sysfs.write(file('loading'), '0');
  let wasAtWork = false;
  for (let status = await read('status'); status !== 'idle'; status = await read('status')) {
    wasAtWork = true;
    if (signal?.aborted) await refusalOf(() => sysfs.write(file('cancel'), '1'));
    if (status === 'transferring') onProgress?.(1 - Number(await read('remaining_size')) / image.length);
    await systemClock.sleep(POLL_MS);
  }

  const { error, remaining } = await readResult();
  if (error)
    throw new CxlError('EIO', 'firmware.loader', `${memdev} did not take the image; Linux says ${quote(error)}`);
  const slotsChanged = async (): Promise<boolean> => slots !== undefined && ((await readSlots?.()) ?? slots) !== slots;
  const hasRun = wasAtWork || before.error !== '' || before.remaining !== '0' || (await slotsChanged());
  if (!hasRun || remaining !== '0') throw unconfirmed('Linux shows no sign that it sent the whole image');
}
