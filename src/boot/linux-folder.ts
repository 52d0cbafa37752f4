// Finds a kernel's image and modules in a folder: a whole system, an unpacked package, or a build.

import { constants, type Dirent, existsSync, readdirSync, readFileSync } from 'node:fs';
import { release as runningRelease } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { byName } from '../base/format.js';
import { isUsable, missing } from './programs.js';

const MODULE_ROOTS = ['lib/modules', 'usr/lib/modules'];
const MODULE = /^(.+)\.ko(?:\.(?:xz|gz|zst))?$/;
const MAX_DEPTH = 12;

export interface LinuxFiles {
  readonly image: string;
  /** As `uname -r` will give it. */
  readonly release: string;
  /** Where the modules were looked for. */
  readonly moduleFolder: string;
  /** Their files, by name. */
  readonly modules: ReadonlyMap<string, string>;
  /** Undefined if the folder does not say. */
  readonly builtIn: ReadonlySet<string> | undefined;
}

export const moduleName = (file: string): string => basename(file).replace(MODULE, '$1').replaceAll('-', '_');

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

/** The boot header of an x86 kernel points at its version string. */
function releaseOf(image: string): string | undefined {
  const head = readFileSync(image).subarray(0, 1 << 16);
  if (head.toString('latin1', 0x202, 0x206) !== 'HdrS' || head.length < 0x210) return undefined;
  return /^[^\s/\0]+/.exec(head.toString('latin1', head.readUInt16LE(0x20e) + 0x200))?.[0];
}

function findImage(folder: string): { image: string; release: string } {
  const installed = MODULE_ROOTS.flatMap((root) => entriesOf(join(folder, root)).map(({ name }) => join(root, name)));
  const images = ['.', 'boot', 'arch/x86/boot', ...installed].flatMap((place) =>
    entriesOf(join(folder, place))
      .filter(({ name }) => /^(vmlinuz|bzImage)/.test(name))
      .map(({ name }) => join(folder, place, name)),
  );
  const readable = images.filter((image) => isUsable(image, constants.R_OK));
  const kernels = readable.flatMap((image) => {
    const release = releaseOf(image);
    return release ? [{ image, release }] : [];
  });
  const chosen =
    kernels.find(({ release }) => release === runningRelease()) ??
    kernels.sort((a, b) => byName(a.release, b.release)).at(-1);
  if (chosen) return chosen;
  if (readable[0]) throw missing(`${readable[0]} is not an x86 kernel image`);
  if (images[0]) throw missing(`the kernel image ${images[0]} cannot be read by this user`);
  throw missing(
    `${folder === '/' ? 'this host has no kernel installed' : `there is no kernel image (vmlinuz or bzImage) in ${folder}`}. Give --linux a folder with an unpacked kernel package, or a kernel build.`,
  );
}

function* moduleFiles(folder: string, depth = 0): Generator<string> {
  for (const entry of entriesOf(folder)) {
    const path = join(folder, entry.name);
    if (MODULE.test(entry.name)) yield path;
    else if (entry.isDirectory() && !entry.name.startsWith('.') && depth < MAX_DEPTH)
      yield* moduleFiles(path, depth + 1);
  }
}

export function findLinux(given: string): LinuxFiles {
  const folder = resolve(given);
  const { image, release } = findImage(folder);
  const installed = MODULE_ROOTS.map((root) => join(folder, root, release)).find((each) => existsSync(each));
  if (!installed && folder === '/') throw missing(`this host has the kernel ${release}, but not its modules`);
  const moduleFolder = installed ?? folder;
  // The last of a name wins. As for depmod, that is one in `updates`; a build's own go before its test mocks.
  const rank = (file: string): number => Number(file.includes('/updates/')) - Number(file.includes('/tools/'));
  const files = [...moduleFiles(moduleFolder)].sort((a, b) => rank(a) - rank(b));
  const list = join(moduleFolder, 'modules.builtin');
  return {
    image,
    release,
    moduleFolder,
    modules: new Map(files.map((file) => [moduleName(file), file])),
    builtIn: existsSync(list) ? new Set(readFileSync(list, 'latin1').split('\n').map(moduleName)) : undefined,
  };
}
