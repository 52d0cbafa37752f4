// The files and folders that --from names, which are opened only when they are read.

import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { checkLength } from '../base/text.js';
import type { PasteFile, PasteFolder } from '../intake/unwrap/inputs.js';
import { MAX_STREAMED_BYTES } from '../intake/unwrap/limits.js';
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

export async function pasteAt(path: string): Promise<PasteFile | PasteFolder> {
  if (path === '-') return { name: 'standard input', contents: streamOf(path, 'standard input') };
  const found = await stat(path).catch((error: unknown) => {
    throw hostError(`cannot read ${path}`, error);
  });
  if (found.isDirectory()) return { name: path, files: filesIn(path) };
  checkLength(found.size, MAX_STREAMED_BYTES, path);
  return { name: path, contents: streamOf(path, path) };
}
