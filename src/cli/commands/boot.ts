import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { listOf } from '../../base/format.js';
import type { LinuxGuest, RunOptions } from '../../boot/index.js';
import { EmulatedMachine } from '../../emulator/machine.js';
import { size, subcommand } from '../arguments.js';
import { topologyOf } from '../machine.js';
import { type CommonOptions, interruptible, print, UsageError, withProgress } from '../terminal.js';

interface Options extends CommonOptions {
  readonly linux?: string;
  readonly module?: string[];
  readonly append?: string;
  readonly memory?: bigint;
  readonly timeout?: number;
  readonly kvm: boolean;
}

function milliseconds(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('Write a number of seconds, such as 60.');
  return 1000 * Number(text);
}

async function runIn(
  guest: LinuxGuest,
  words: readonly string[],
  options: Options,
  signal: AbortSignal,
): Promise<number> {
  const limits = { signal, timeoutMs: options.timeout ?? Infinity };
  // Reading a terminal from the background, as under `timeout`, would stop this process.
  const isTyped = process.stdin.isTTY || options.emulate === '-';
  const shell = existsSync('/bin/bash') ? '/bin/bash' : '/bin/sh';
  if (words.length === 0 && process.stdin.isTTY) return guest.runOnTerminal([shell, '-i'], limits);
  const onOutput: RunOptions['onOutput'] = (bytes, stream) => process[stream].write(bytes);
  const result = await guest.run(words.length > 0 ? words : [shell], {
    ...limits,
    input: isTyped ? undefined : process.stdin,
    onOutput: options.json ? undefined : onOutput,
  });
  print(options, result, () => []);
  return result.status;
}

export function addBoot(program: Command): void {
  subcommand(
    program,
    'boot',
    'run a command, or a shell, under real Linux on an emulated machine; exit with its status',
    'boot --emulate switched -- cxl list',
    'boot --emulate machine.json --linux ~/linux --append cxl_core.dyndbg=+p -- dmesg',
  )
    .argument('[command...]', 'put -- before it')
    .option('--linux <folder>', "an unpacked kernel package or a kernel build (default: this host's kernel)")
    .option('--module <name|file>', 'load one more module; may be repeated', (name, names: string[] = []) => [
      ...names,
      name,
    ])
    .option('--append <arguments>', "add to the kernel's command line")
    .option('--memory <size>', "the guest's RAM (default: 1G)", size)
    .option('--timeout <seconds>', 'give up if the boot, or the command, takes longer', milliseconds)
    .option('--no-kvm', 'emulate the processor, even where KVM could run it')
    .action(async (words: string[], _, command: Command) => {
      const options = command.optsWithGlobals<Options>();
      const { emulate, linux, module: modules, append, memory, kvm, timeout: timeoutMs } = options;
      const others = (['qemu', 'snapshot', 'from'] as const).filter((flag) => options[flag] !== undefined);
      if (others.length > 0)
        throw new UsageError(
          `boot runs on an emulated machine, so it cannot take ${listOf(
            others.map((flag) => `--${flag}`),
            'or',
          )}. Give only --emulate, with a preset or a topology file`,
        );
      if (emulate === undefined)
        throw new UsageError('boot runs on an emulated machine: give --emulate, such as --emulate switched');
      if (options.kernel !== undefined)
        throw new UsageError('boot runs a real kernel: give its folder with --linux, not --kernel');
      const machine = new EmulatedMachine(await topologyOf(emulate));
      const boot = await import('../../boot/index.js');
      await interruptible(async (signal) => {
        const guest = await withProgress('booting', (onProgress) =>
          boot.LinuxGuest.start(machine, { linux, modules, append, memory, kvm, timeoutMs, signal, onProgress }),
        );
        try {
          process.exitCode = await runIn(guest, words, options, signal);
        } finally {
          await guest.close();
          process.stdin.destroy();
        }
      });
    });
}
