// The file calls that a Sysfs needs, so that it can be this host's or a guest's.

import { constants } from 'node:fs';
import { lstat, open, readdir, readFile, readlink, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import type { SysfsEntry } from '../bus/sysfs/sysfs.js';

/** Text has one character a byte. Each call rejects as Node's own do, with an errno name in `code`. */
export interface Files {
  read(path: string): Promise<string>;
  /** A text attribute must get its value in one call. Only a binary file takes it `inParts`. */
  write(path: string, text: string, inParts: boolean): Promise<void>;
  list(path: string): Promise<SysfsEntry[]>;
  readlink(path: string): Promise<string>;
  realpath(path: string): Promise<string>;
}

async function entryOf(folder: string, name: string): Promise<SysfsEntry> {
  const stats = await lstat(join(folder, name));
  if (stats.isFile()) return { name, kind: stats.mode & 0o444 ? 'file' : 'write-only' };
  return { name, kind: stats.isSymbolicLink() ? 'link' : 'directory' };
}

export const localFiles: Files = {
  read: (path) => readFile(path, 'latin1'),
  async write(path, text, inParts) {
    const handle = await open(path, constants.O_WRONLY);
    try {
      const bytes = Buffer.from(text, 'latin1');
      let done = (await handle.write(bytes)).bytesWritten;
      while (inParts && done > 0 && done < bytes.length) done += (await handle.write(bytes, done)).bytesWritten;
    } finally {
      await handle.close();
    }
  },
  list: async (path) => Promise.all((await readdir(path)).map((name) => entryOf(path, name))),
  readlink: (path) => readlink(path),
  realpath: (path) => realpath(path),
};
