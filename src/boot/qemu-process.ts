// The QEMU of a guest: its arguments, its channels, and how it ended.

import type { ChildProcess } from 'node:child_process';
import { spawn } from 'node:child_process';
import { constants, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { CxlError } from '../base/error.js';
import { escaped } from '../qemu/arguments.js';
import { Qtest } from '../qemu/qtest.js';
import { PORTS } from './init-script.js';
import { isUsable, type Qemu } from './programs.js';

const CHANNELS = [...PORTS, 'qtest', 'monitor'] as const;
const FIRST_FD = 3;
const KEPT_CONSOLE = 64 << 10;
const SHOWN_LINES = 60;
/** AMD's processors reserve the 12 GiB below 1 TiB. */
const AMD_HOLE = 0xfd_0000_0000n;

export const INITRAMFS = 'initramfs';

export interface Launch {
  readonly qemu: Qemu;
  readonly image: string;
  readonly kernelArguments: readonly string[];
  readonly ramSize: bigint;
  /** The end of the highest physical address. */
  readonly top: bigint;
  readonly kvm: boolean;
  /** The host's folder that the guest may write. */
  readonly directory: string;
  readonly hardware: readonly string[];
}

const addressBits = (top: bigint): number => Math.max(36, (top - 1n).toString(2).length);

/** Whether this user may use KVM, and the processor reaches `top`. */
export function canUseKvm(top: bigint): boolean {
  if (process.arch !== 'x64' || top > AMD_HOLE || !isUsable('/dev/kvm', constants.R_OK | constants.W_OK)) return false;
  const processor = readFileSync('/proc/cpuinfo', 'latin1');
  // Some clouds have a /dev/kvm with no hardware behind it, which runs only kernels that were built for it.
  return /\b(vmx|svm)\b/.test(processor) && addressBits(top) <= Number(/(\d+) bits physical/.exec(processor)?.[1]);
}

function argumentsOf({ qemu, image, kernelArguments, ramSize, top, kvm, directory, hardware }: Launch): string[] {
  // Under a hypervisor, Linux will not invalidate caches, and so cannot commit a region.
  const cpu = ['max', 'hypervisor=off', 'la57=off', 'host-phys-bits=off', `phys-bits=${addressBits(top)}`];
  const share = (tag: string, path: string, ...options: string[]): string[] => [
    ...[
      '-fsdev',
      ['local', `id=${tag}`, `path=${escaped(path)}`, 'security_model=none', 'multidevs=remap', ...options].join(),
    ],
    ...['-device', `virtio-9p-pci,fsdev=${tag},mount_tag=${tag}`],
  ];
  return [
    ...[
      '-machine',
      'pc',
      ...(kvm ? ['-accel', 'kvm'] : []),
      '-accel',
      'tcg',
      '-cpu',
      [...cpu, ...(kvm ? [] : ['vendor=GenuineIntel'])].join(),
    ],
    ...[
      '-m',
      `${ramSize >> 20n}M`,
      '-S',
      '-no-reboot',
      '-nodefaults',
      '-no-user-config',
      '-display',
      'none',
      '-nic',
      'none',
    ],
    ...['-kernel', image, '-initrd', INITRAMFS, '-append', kernelArguments.join(' '), '-serial', 'stdio'],
    ...CHANNELS.flatMap((name, index) => ['-chardev', `socket,id=${name}-channel,fd=${FIRST_FD + index}`]),
    ...['-qtest', 'chardev:qtest-channel', '-qtest-log', 'none', '-qmp', 'chardev:monitor-channel'],
    ...['-device', `virtio-serial-pci,max_ports=${PORTS.length}`],
    ...PORTS.flatMap((name, nr) => [
      '-device',
      `${nr === 0 ? 'virtconsole' : 'virtserialport'},nr=${nr},chardev=${name}-channel`,
    ]),
    ...share('root', '/', 'readonly=on'),
    ...(directory === '/' ? [] : share('work', directory)),
    ...(qemu.followsParent ? ['-run-with', 'exit-with-parent=on'] : []),
    ...hardware,
  ];
}

/** It starts with its processor stopped, and keeps this program alive only during `watch`. */
export class QemuProcess {
  /** The end of the guest's console, and of what QEMU printed. */
  console = '';
  /** Resolves, with the reason, once the process is gone. */
  readonly ended: Promise<Error>;
  readonly qtest: Qtest;
  readonly #child: ChildProcess;
  readonly #watchers = new Set<(reason: Error) => void>();
  #reason: Error | undefined;
  #isGone = false;

  constructor(launch: Launch, folder: string) {
    const stdio = ['ignore' as const, ...Array<'pipe'>(FIRST_FD - 1 + CHANNELS.length).fill('pipe')];
    // In a process group of its own, Ctrl-C does not reach it, so the program decides what that means.
    const child = spawn(launch.qemu.path, argumentsOf(launch), { cwd: folder, stdio, detached: true });
    this.#child = child;
    child.unref();
    for (const stream of child.stdio) if (stream instanceof Socket) stream.unref().on('error', () => {});
    for (const stream of [child.stdout, child.stderr])
      stream?.setEncoding('utf8').on('data', (text: string) => {
        this.console = (this.console + text.replaceAll('\r', '')).slice(-KEPT_CONSOLE);
        // QEMU would leave the guest paused for ever.
        if (stream === child.stderr && text.includes('KVM internal error'))
          this.stop(
            new CxlError(
              'EIO',
              'boot.kvm',
              this.withConsole('KVM cannot run what the guest does. Turn it off with --no-kvm'),
            ),
          );
      });
    this.qtest = new Qtest(this.channel('qtest'), this.channel('qtest'), (answer) => this.watch(answer));
    this.ended = new Promise((resolve) => {
      const end = (how: string): void => {
        this.#reason ??= this.#diagnose(how);
        this.#isGone = true;
        for (const watcher of this.#watchers) watcher(this.#reason);
        resolve(this.#reason);
      };
      child.on('error', (error) => end(`QEMU did not start: ${error.message}`));
      child.on('close', (code, signal) =>
        end(code === 0 ? 'the guest shut down' : `QEMU ended with ${signal ?? `status ${code}`}`),
      );
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  channel(name: (typeof CHANNELS)[number]): Socket {
    const stream = this.#child.stdio.at(FIRST_FD + CHANNELS.indexOf(name));
    if (stream instanceof Socket) return stream;
    throw new CxlError('EMFILE', 'boot.ended', 'QEMU did not start: this program has too many files open');
  }

  resume(): void {
    this.channel('monitor').resume().write('{"execute":"qmp_capabilities"}{"execute":"cont"}');
  }

  /** Waits for `work`, and rejects if the guest ends first. */
  watch<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const keepAlive = setInterval(() => {}, 1 << 30);
      const settling =
        <V>(settle: (value: V) => void) =>
        (value: V): void => {
          clearInterval(keepAlive);
          this.#watchers.delete(fail);
          settle(value);
        };
      const fail = settling<unknown>(reject);
      this.#watchers.add(fail);
      if (this.#isGone) fail(this.#reason);
      work.then(settling(resolve), fail);
    });
  }

  /** Kills it. All that waits for the guest then rejects with `reason`. */
  stop(reason: Error): void {
    this.#reason ??= reason;
    this.#child.kill('SIGKILL');
    // The end is told only once every channel has been read to its end.
    for (const stream of this.#child.stdio) stream?.destroy();
  }

  async close(): Promise<void> {
    this.stop(new CxlError('ENODEV', 'boot.closed', 'the guest has been closed'));
    await this.watch(this.ended).catch(() => {});
  }

  withConsole(problem: string): string {
    const lines = this.console.trimEnd().split('\n').slice(-SHOWN_LINES).filter(Boolean);
    return [`${problem}. ${lines.length > 0 ? 'The console ends with:' : 'The console is empty.'}`, ...lines].join(
      '\n  ',
    );
  }

  #diagnose(how: string): CxlError {
    const panic = /Kernel panic - not syncing: (.*)/.exec(this.console)?.[1];
    if (panic === undefined) return new CxlError('ENODEV', 'boot.ended', this.withConsole(how));
    const oops = /(?:BUG: |kernel BUG at |Oops: ).*/.exec(this.console)?.[0];
    return new CxlError('EIO', 'boot.panic', this.withConsole(`the guest's kernel panicked: ${oops ?? panic}`));
  }
}
