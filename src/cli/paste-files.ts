// The files and folders that --from names, which are opened only when they are read.

import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { concat } from '../base/bytes.js';
import { checkLength } from '../base/text.js';
import { type Paste, type PasteOptions, readPaste } from '../intake/paste.js';
import type { PasteFile, PasteInput } from '../intake/unwrap/inputs.js';
import { MAX_STREAMED_BYTES, MAX_WHOLE_BYTES } from '../intake/unwrap/limits.js';
import { hostError } from '../linux/host.js';

async function* streamOf(path: string, name: string): AsyncGenerator<Uint8Array> {
  try {
    yield* path === '-' ? process.stdin : createReadStream(path);
  } catch (error) {
    throw hostError(`cannot read ${name}`, error);
  }
}

/** Links, devices and pipes are passed over, so a search stays inside the folder and never waits. */
async function* filesIn(root: string, folder = ''): AsyncGenerator<PasteFile> {
  const entries = await readdir(join(root, folder), { withFileTypes: true }).catch((error: unknown) => {
    throw hostError(`cannot read ${join(root, folder)}`, error);
  });
  for (const entry of entries.sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name))) {
    const name = folder ? `${folder}/${entry.name}` : entry.name;
    if (entry.isDirectory()) yield* filesIn(root, name);
    else if (entry.isFile()) yield { name, contents: streamOf(join(root, name), join(root, name)) };
  }
}

async function isFolder(path: string): Promise<boolean> {
  const found = await stat(path).catch((error: unknown) => {
    throw hostError(`cannot read ${path}`, error);
  });
  if (found.isFile()) checkLength(found.size, MAX_STREAMED_BYTES, path);
  return found.isDirectory();
}

/** `files` are their bytes, unless one is a folder or they are too long to be held. */
export async function readPasteFiles(
  paths: readonly string[],
  options: PasteOptions,
): Promise<{ paste: Paste; files: Uint8Array[] | undefined }> {
  const copies: Uint8Array[][] = [];
  let room = MAX_WHOLE_BYTES;
  async function* copied(source: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    const copy: Uint8Array[] = [];
    copies.push(copy);
    for await (const chunk of source) {
      room -= chunk.length;
      if (room >= 0) copy.push(chunk);
      yield chunk;
    }
  }
  const inputs: PasteInput[] = [];
  for (const path of paths) {
    const name = path === '-' ? 'standard input' : path;
    if (path !== '-' && (await isFolder(path))) inputs.push({ name, files: filesIn(path) });
    else inputs.push({ name, contents: copied(streamOf(path, name)) });
  }
  const paste = await readPaste(inputs, options);
  return { paste, files: room >= 0 && copies.length === paths.length ? copies.map(concat) : undefined };
}
