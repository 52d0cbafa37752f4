import { constants } from 'node:fs';
import { access, lstat, open, readdir, readFile, readlink, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { CxlError } from '../base/error.js';
import { quote } from '../base/format.js';
import type { Facts } from '../bus/snapshot/facts.js';
import { SYSFS_ROOT, type Sysfs, type SysfsEntry } from '../bus/sysfs/sysfs.js';
import { readFacts } from './facts.js';
import { hostError } from './guard.js';

/** Options of {@link HostSysfs}. */
export interface HostSysfsOptions {
  /** Default: false, so that nothing can change the machine by accident. */
  readonly writable?: boolean | undefined;
  /** The folder that holds `sys` and `proc`, such as a container's view of its host. Default: `/`. */
  readonly root?: string | undefined;
}

/** This machine's /sys/bus/cxl. It needs no native code. */
export class HostSysfs implements Sysfs {
  readonly #root: string;
  readonly #writable: boolean;

  constructor({ writable = false, root = '/' }: HostSysfsOptions = {}) {
    this.#root = root;
    this.#writable = writable;
  }

  read(path: string): Promise<string> {
    return this.#call('read', path, (file) => readFile(file, 'latin1'));
  }

  async write(path: string, text: string): Promise<void> {
    if (!this.#writable)
      throw new CxlError(
        'EROFS',
        'host.read-only',
        `${quote(path)} was not written: open HostSysfs with writable: true to change this machine`,
      );
    await this.#call('write', path, async (file) => {
      const handle = await open(file, constants.O_WRONLY);
      try {
        // A text attribute must get its value in one call. Only a binary file takes it a page at a time.
        const bytes = Buffer.from(text, 'latin1');
        let done = (await handle.write(bytes)).bytesWritten;
        while (path.endsWith('/data') && done > 0 && done < bytes.length)
          done += (await handle.write(bytes, done)).bytesWritten;
      } finally {
        await handle.close();
      }
    });
  }

  list(path: string): Promise<SysfsEntry[]> {
    const entryOf = async (folder: string, name: string): Promise<SysfsEntry> => {
      const stats = await lstat(join(folder, name));
      if (stats.isFile()) return { name, kind: stats.mode & 0o444 ? 'file' : 'write-only' };
      return { name, kind: stats.isSymbolicLink() ? 'link' : 'directory' };
    };
    return this.#call('list', path, async (folder) =>
      Promise.all((await readdir(folder)).map((name) => entryOf(folder, name))),
    );
  }

  readlink(path: string): Promise<string> {
    return this.#call('follow', path, async (file) => {
      await readlink(file);
      const [root, target] = await Promise.all([realpath(this.#root), realpath(file)]);
      return root !== '/' && target.startsWith(`${root}/`) ? target.slice(root.length) : target;
    });
  }

  /** XOR maps from the CEDT, and memory use from /proc/iomem. Both need root, and are listed as missing without it. */
  facts(): Promise<Facts> {
    return readFacts(this, this.#root);
  }

  async #call<T>(verb: string, path: string, work: (file: string) => Promise<T>): Promise<T> {
    if (path.split('/').includes('..') || path.includes('\0'))
      throw new CxlError('ENOENT', 'sysfs.no-such-file', `there is no ${quote(path)} under /sys/bus/cxl`);
    const top = join(this.#root, SYSFS_ROOT);
    try {
      return await work(join(top, path));
    } catch (cause) {
      await access(top).catch(() => {
        throw new CxlError('ENOENT', 'host.no-bus', `this host has no CXL bus: ${SYSFS_ROOT} does not exist`, {
          cause,
        });
      });
      throw hostError(`cannot ${verb} ${quote(path)}`, cause);
    }
  }
}
