// A PCI function's config space, through its sysfs file.
import { open } from 'node:fs/promises';
import { resized, viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { boundedBlock, highWord, lowWord, type RegisterBlock } from '../wire/registers.js';
import { hostError } from './host.js';

export interface ConfigFile extends RegisterBlock {
  close(): Promise<void>;
}

/** The kernel turns each aligned word that is read or written into one access. */
export async function openConfigFile(path: string, writable: boolean): Promise<ConfigFile> {
  const fail = (what: string) => (cause: unknown) => Promise.reject(hostError(`cannot ${what} ${path}`, cause));
  const handle = await open(path, writable ? 'r+' : 'r').catch(fail('open'));
  const { size } = await handle.stat();
  const readBytes = async (offset: number, length: number): Promise<Uint8Array> => {
    const bytes = new Uint8Array(length);
    const { bytesRead } = await handle.read(bytes, 0, length, offset).catch(fail('read'));
    // Anyone but root gets the first 64 bytes, and no error.
    return bytesRead === length
      ? bytes
      : fail('read all of')(Object.assign(new Error('it ends early'), { code: 'EPERM' }));
  };
  const writeBytes = async (offset: number, bytes: Uint8Array): Promise<void> => {
    if (!writable)
      throw new CxlError(
        'EPERM',
        'host.not-allowed',
        "config space was not written. Open the device with allow: 'write'.",
      );
    const words = resized(bytes, 4 * Math.ceil(bytes.length / 4));
    await handle.write(words, 0, words.length, offset).catch(fail('write'));
  };
  const write32 = (offset: number, value: number): Promise<void> => {
    const word = new Uint8Array(4);
    viewOf(word).setUint32(0, value, true);
    return writeBytes(offset, word);
  };
  const block = boundedBlock(
    {
      readBytes,
      writeBytes,
      write32,
      read32: async (offset) => viewOf(await readBytes(offset, 4)).getUint32(0, true),
      read64: async (offset) => viewOf(await readBytes(offset, 8)).getBigUint64(0, true),
      write64: (offset, value) => write32(offset, lowWord(value)).then(() => write32(offset + 4, highWord(value))),
    },
    0,
    size,
  );
  return { ...block, close: () => handle.close() };
}
