import type { Command } from 'commander';
import { diagnose } from '../../diagnosis/diagnose.js';
import { subcommand } from '../arguments.js';
import { withMachine } from '../machine.js';
import { type CommonOptions, print } from '../terminal.js';

export function addDoctor(program: Command): void {
  subcommand(
    program,
    'doctor',
    'say what is wrong with the bus, and what to do; exit 1 on an error',
    'doctor --snapshot machine.json',
  ).action((_, command: Command) => {
    const options = command.optsWithGlobals<CommonOptions>();
    return withMachine(options, async (machine) => {
      const findings = diagnose(await machine.bus());
      const lines = findings.flatMap(({ severity, rule, cause, remedy }) => [
        `${severity} ${rule}: ${cause}`,
        `  ${remedy}`,
      ]);
      print(options, { findings }, () => (lines.length > 0 ? lines : ['Nothing is wrong.']));
      if (findings.some(({ severity }) => severity === 'error')) process.exitCode = 1;
    });
  });
}
