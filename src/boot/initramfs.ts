// The guest's first file system, as a cpio archive in the "newc" format.
import { concat, fromLatin1, NO_BYTES } from '../base/bytes.js';
import { APPLETS, INIT_SCRIPT } from './init-script.js';
import type { Module } from './modules.js';

const Mode = { folder: 0o040755, file: 0o100755, link: 0o120777 } as const;

interface Entry {
  readonly path: string;
  readonly mode: number;
  readonly contents?: Uint8Array;
}

const padded = (bytes: Uint8Array): Uint8Array[] => [bytes, new Uint8Array(-bytes.length & 3)];

function record({ path, mode, contents = NO_BYTES }: Entry, inode: number): Uint8Array[] {
  const fields = [inode, mode, 0, 0, 1, 0, contents.length, 0, 0, 0, 0, path.length + 1, 0];
  const header = `070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}${path}\0`;
  return [...padded(fromLatin1(header)), ...padded(contents)];
}

export function buildInitramfs(busybox: Uint8Array, modules: readonly Module[]): Uint8Array {
  const entries: Entry[] = [
    ...['bin', 'dev', 'early', 'host', 'modules', 'proc', 'sys'].map((path) => ({ path, mode: Mode.folder })),
    { path: 'init', mode: Mode.file, contents: fromLatin1(INIT_SCRIPT) },
    { path: 'bin/busybox', mode: Mode.file, contents: busybox },
    ...APPLETS.map((name) => ({ path: `bin/${name}`, mode: Mode.link, contents: fromLatin1('busybox') })),
    ...modules.map(({ name, stage, bytes }, index) => ({
      path: stage === 'early' ? `early/${String(index).padStart(3, '0')}-${name}.ko` : `modules/${name}.ko`,
      mode: Mode.file,
      contents: bytes,
    })),
    { path: 'TRAILER!!!', mode: 0 },
  ];
  return concat(entries.flatMap(record));
}
