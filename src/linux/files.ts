// The file calls that a Sysfs needs, so that it can be this host's or a guest's.

import { closeSync, constants, openSync, readSync } from 'node:fs';
import { lstat, open, readdir, readFile, readlink, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { errnoOf } from '../base/error.js';
import { byName } from '../base/format.js';
import type { SysfsEntry } from '../bus/sysfs/sysfs.js';

/** Text has one character a byte. Each call rejects as Node's own do, with an errno name in `code`. */
export interface Files {
  read(path: string): Promise<string>;
  /** Reads a device that gives a record at a time, such as /dev/kmsg, until it would wait. */
  readRecords(path: string): Promise<string>;
  /** A text attribute must get its value in one call. Only a binary file takes it `inParts`. */
  write(path: string, text: string, inParts: boolean): Promise<void>;
  list(path: string): Promise<SysfsEntry[]>;
  /** Cheaper than `list`. */
  names(path: string): Promise<string[]>;
  readlink(path: string): Promise<string>;
  realpath(path: string): Promise<string>;
}

export type HostFiles = Omit<Files, 'write' | 'list'>;

/** More than any kernel's log holds, so that one which is written without pause ends too. */
export const MAX_RECORD_READS = 1 << 20;
/** The kernel's longest record. */
export const RECORD_SIZE = 8192;

export const orNothing = <T>(promise: Promise<T>): Promise<T | undefined> => promise.catch(() => undefined);

/** The files of the host whose `/` is `root`, to read. */
export const filesBelow = (root: string, files: Files): HostFiles => ({
  read: (path) => files.read(join(root, path)),
  readRecords: (path) => files.readRecords(join(root, path)),
  names: async (path) => (await files.names(join(root, path))).sort(byName),
  readlink: (path) => files.readlink(join(root, path)),
  realpath: (path) => files.realpath(join(root, path)),
});

async function readRecords(path: string): Promise<string> {
  const [file, chunk] = [openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), Buffer.alloc(RECORD_SIZE)];
  let text = '';
  try {
    for (let reads = 0, count = 1; count > 0 && reads < MAX_RECORD_READS; reads++) {
      try {
        count = readSync(file, chunk);
        text += chunk.toString('latin1', 0, count);
      } catch (error) {
        if (errnoOf(error) === 'EAGAIN') break;
        // The next record was overwritten, and reading goes on with the oldest.
        if (errnoOf(error) !== 'EPIPE') throw error;
      }
    }
    return text;
  } finally {
    closeSync(file);
  }
}

async function entryOf(folder: string, name: string): Promise<SysfsEntry> {
  const stats = await lstat(join(folder, name));
  if (stats.isFile()) return { name, kind: stats.mode & 0o444 ? 'file' : 'write-only' };
  return { name, kind: stats.isSymbolicLink() ? 'link' : 'directory' };
}

export const localFiles: Files = {
  read: (path) => readFile(path, 'latin1'),
  readRecords,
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
  names: (path) => readdir(path),
  readlink: (path) => readlink(path),
  realpath: (path) => realpath(path),
};
