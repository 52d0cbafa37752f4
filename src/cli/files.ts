import { createReadStream } from 'node:fs';
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { concat } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { checkLength } from '../base/text.js';
import { hostError } from '../linux/host.js';
import { interruptible } from './terminal.js';

/** Reads a file, or with `-` standard input, and stops as soon as it is past `limit`. */
export async function readInput(path: string, limit: number, ifMissing?: string): Promise<Uint8Array> {
  const name = path === '-' ? 'standard input' : path;
  const chunks: Uint8Array[] = [];
  let length = 0;
  try {
    if (path !== '-') checkLength((await stat(path)).size, limit, name);
    const stream: AsyncIterable<Uint8Array> = path === '-' ? process.stdin : createReadStream(path);
    for await (const chunk of stream) {
      length += chunk.length;
      checkLength(length, limit, name);
      chunks.push(chunk);
    }
  } catch (error) {
    throw error instanceof CxlError ? error : hostError(`cannot read ${name}`, error, ifMissing);
  }
  return concat(chunks);
}

async function replace(
  target: string,
  text: string | Uint8Array,
  mode: number | undefined,
  signal: AbortSignal,
): Promise<void> {
  const temporary = `${target}.${process.pid}.tmp`;
  try {
    const handle = await open(temporary, 'wx', mode);
    await handle
      .writeFile(text, { signal })
      .then(() => handle.sync())
      .finally(() => handle.close());
    signal.throwIfAborted();
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw error;
  }
}

/** Replaces a file in one step, so that a failure or Ctrl-C leaves the old one whole, and nothing beside it. */
export async function writeAtomically(path: string, text: string | Uint8Array): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const existing = await stat(target).catch(() => undefined);
  try {
    // Renaming over a device or a pipe would replace it.
    if (existing && !existing.isFile()) await writeFile(target, text);
    else await interruptible((signal) => replace(target, text, existing?.mode, signal));
  } catch (error) {
    throw hostError(`cannot write ${path}`, error);
  }
}
