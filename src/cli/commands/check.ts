import { type Command, InvalidArgumentError } from 'commander';
import { subcommand } from '../arguments.js';
import type { Options } from '../checking.js';
import { DEVICE_NAMES } from '../device-names.js';
import { tunnelTarget } from '../fabric.js';

const LONGEST_TIMEOUT_S = 86_400;

function milliseconds(seconds: string): number {
  if (Number(seconds) > 0 && Number(seconds) <= LONGEST_TIMEOUT_S) return Math.ceil(1000 * Number(seconds));
  throw new InvalidArgumentError(`Give a number of seconds above 0, up to ${LONGEST_TIMEOUT_S}.`);
}

export function addCheck(program: Command): void {
  subcommand(
    program,
    'check',
    'say whether Linux accepts a device, and where it departs from the spec; exit 1 on a failure, not on a warning',
    'check --qemu single',
    'check mem0 --write --junit report.xml',
    'check --from lspci-xxxx.txt',
    'check --exec ./my-device --write --destructive',
  )
    .argument('[memdev...]', `each ${DEVICE_NAMES}; or switch0, or mctp:EID (default: all devices)`)
    .option('--write', 'also run the rules that write, and restore what they changed')
    .option('--destructive', 'with --write, also run those that destroy data')
    .option('--firmware <file>', 'with --destructive, an image that the device takes, to transfer and activate')
    .option('--rule <id>', 'run only this rule; can be repeated', (id, earlier: string[] = []) => [...earlier, id])
    .option('--capture <file>', 'judge the exchanges of a capture, with no device')
    .option('--exec <command>', 'check the device that this shell command plays on its standard input and output')
    .option('--timeout <seconds>', 'how long one access may take (default: 10, or 300 on QEMU)', milliseconds)
    .option('-t, --tunnel <port[,ld]>', 'check the device at this port, or a logical device behind it', tunnelTarget)
    .option('--raw', 'on a real host, use raw commands where Linux has no id')
    .option('--junit <file>', 'also write the report as JUnit XML (- for standard output)')
    .option('--record <file>', 'save the exchanges as a capture')
    .action(async (names: string[], _, command: Command) => {
      // The rules and their ledger are large, so no other command loads them.
      const { runCheck } = await import('../checking.js');
      await runCheck(names, command.optsWithGlobals<Options>());
    });
}
