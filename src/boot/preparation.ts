// Checks a guest's options, and gathers from the host all that it boots from.

import { readFileSync, realpathSync } from 'node:fs';
import { checkArgument, checkList } from '../base/arguments.js';
import { messageOf } from '../base/error.js';
import { quote } from '../base/format.js';
import { formatSize, parseSize, type Size } from '../base/size.js';
import { hostError } from '../linux/host.js';
import { buildInitramfs } from './initramfs.js';
import { findLinux, moduleName } from './linux-folder.js';
import { type Module, readModules } from './modules.js';
import { findBusybox, findQemu, missing } from './programs.js';
import type { Launch } from './qemu-process.js';

const DEFAULT_RAM = 1n << 30n;
/** With more, QEMU puts some above 4 GiB, where the windows may be. */
const MOST_RAM = 3n << 30n;
const LEAST_RAM = 256n << 20n;

const KERNEL_ARGUMENTS = [
  'console=ttyS0 loglevel=4 log_buf_len=4M panic=-1 oops=panic',
  // A randomised kernel maps only 10 TiB of physical addresses. The others shorten the boot.
  'nokaslr mitigations=off no_timer_check',
  // Every access to a window is a round trip to this process, which is far too slow for System RAM.
  'memhp_default_state=offline',
];

/** Options of `LinuxGuest.start`. */
export interface GuestOptions {
  /** A folder with a kernel image and its modules: an unpacked package, or a build. Default: the host's own kernel. */
  readonly linux?: string | undefined;
  /** More modules to load, by name or as files. A file takes the place of the kernel's module of that name. */
  readonly modules?: readonly string[] | undefined;
  /** Added to the kernel's command line. Parameters of modules work too. */
  readonly append?: string | undefined;
  /** The guest's RAM, from 256 MiB to 3 GiB. Default: 1 GiB. */
  readonly memory?: Size | undefined;
  /** Where commands run, and the one folder of the host that they can write. Default: the current one. */
  readonly directory?: string | undefined;
  /** Default: true, which uses KVM where it can. */
  readonly kvm?: boolean | undefined;
  /** Default: `qemu-system-x86_64`, from the PATH. */
  readonly binary?: string | undefined;
  /** The longest that the boot, and each later step, may take. Default: 10 minutes. */
  readonly timeoutMs?: number | undefined;
  /** Ends the boot with `ECANCELED`. */
  readonly signal?: AbortSignal | undefined;
  /** Hears how far the boot is, from 0 to 1. */
  readonly onProgress?: ((fraction: number) => void) | undefined;
  /** @internal Leaves the machine out, for the benchmark's baseline. */
  readonly bare?: boolean;
}

export interface Preparation extends Pick<Launch, 'qemu' | 'image' | 'kernelArguments' | 'ramSize' | 'directory'> {
  readonly release: string;
  readonly initramfs: Uint8Array;
  /** What the guest loads once it is up, each with its parameters. */
  readonly modules: readonly (Pick<Module, 'name' | 'stage'> & { readonly parameters: string })[];
}

export function checkTimeout(timeoutMs: number | undefined): void {
  checkArgument(timeoutMs === undefined || timeoutMs > 0, 'timeoutMs', 'a number above 0', timeoutMs);
}

function directoryOf(given: string): string {
  try {
    return realpathSync.native(`${given}/.`);
  } catch (error) {
    throw hostError(`the guest cannot work in ${quote(given)}`, error);
  }
}

/** Gives the results of all searches, or one error with all that is missing. */
async function findAll<T extends readonly unknown[] | []>(
  searches: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  const failures = (await Promise.allSettled(searches)).flatMap((each) =>
    each.status === 'rejected' ? [each.reason] : [],
  );
  const causes = new Set(failures.map(messageOf));
  if (causes.size > 1) throw missing(['a guest cannot start, for several reasons:', ...causes].join('\n  '));
  return Promise.all(searches);
}

/** The kernel hands `module.key=value` on only to a module that is built in. `dyndbg` it handles itself. */
function parametersOf(name: string, append: string): string {
  const words = [...append.matchAll(/(?<!\S)([\w-]+)\.(?!dyndbg)(\S+)/g)];
  return words.flatMap(([, module = '', parameter]) => (moduleName(module) === name ? [parameter] : [])).join(' ');
}

export async function prepare(options: GuestOptions): Promise<Preparation> {
  const { linux = '/', modules: extra = [], append = '', binary = 'qemu-system-x86_64', directory = '.' } = options;
  checkList(extra, 'modules');
  checkTimeout(options.timeoutMs);
  const ramSize = parseSize(options.memory ?? DEFAULT_RAM, 'memory');
  checkArgument(
    ramSize >= LEAST_RAM && ramSize <= MOST_RAM,
    "the guest's memory",
    'from 256M to 3G',
    formatSize(ramSize),
  );
  const [findingLinux, findingBusybox] = [Promise.resolve(linux).then(findLinux), Promise.resolve().then(findBusybox)];
  const [qemu, { image, release }, busybox, modules] = await findAll([
    findQemu(binary),
    findingLinux,
    findingBusybox,
    Promise.all([findingLinux, findingBusybox]).then(([files, path]) => readModules(files, extra, path)),
  ]);
  return {
    qemu,
    image,
    release,
    ramSize,
    directory: directoryOf(directory),
    kernelArguments: [...KERNEL_ARGUMENTS, append],
    initramfs: buildInitramfs(readFileSync(busybox), modules),
    modules: modules.map(({ name, stage }) => ({ name, stage, parameters: parametersOf(name, append) })),
  };
}
