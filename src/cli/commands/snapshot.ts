import type { Command } from 'commander';
import { takeSnapshot } from '../../bus/snapshot/snapshot.js';
import { subcommand } from '../arguments.js';
import { saveSnapshot, withMachine } from '../machine.js';
import { type CommonOptions, print } from '../terminal.js';

export function addSnapshot(program: Command): void {
  subcommand(program, 'snapshot', 'save the bus as JSON, to plan and diagnose on elsewhere', 'snapshot machine.json')
    .argument('[file]', 'where to write it (default: standard output)')
    .option('-o, --output <file>', 'the same as giving the file')
    .action((argument: string | undefined, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions & { output?: string }>();
      const file = options.output ?? argument ?? '-';
      return withMachine({ ...options, output: file === '-' ? undefined : file }, async (machine) => {
        if (file === '-') return print({ json: true }, await takeSnapshot(machine.sysfs), () => []);
        await saveSnapshot(machine, file);
        print(options, { file }, () => [`Saved ${file}.`]);
      });
    });
}
