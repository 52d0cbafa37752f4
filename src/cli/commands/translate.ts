import type { Command } from 'commander';
import { CxlError } from '../../base/error.js';
import { hex, quote } from '../../base/format.js';
import { trySize } from '../../base/size.js';
import type { RouteStep } from '../../region/trace.js';
import { named, noteIfDecimal, size, subcommand } from '../arguments.js';
import { withMachine } from '../machine.js';
import { type CommonOptions, print, table, UsageError } from '../terminal.js';

function stepRow({ decoder, dport }: RouteStep): string[] {
  const where =
    decoder.kind === 'endpoint'
      ? decoder.memdev.name
      : `${decoder.kind === 'root' ? 'host bridge' : 'downstream port'} ${dport}`;
  return [decoder.name, decoder.port.name, `x${decoder.ways} at ${decoder.granularity}`, `→ ${where}`];
}

export function addTranslate(program: Command): void {
  subcommand(
    program,
    'translate',
    'find the device behind a host address, or the host address of a device address',
    'translate 0x1000000400 --snapshot machine.json',
    'translate mem2 0x1000',
  )
    .argument('<hpa|memdev>', 'a host physical address, or a device')
    .argument('[dpa]', 'an address on that device', size)
    .addHelpText('after', "\nAn address is hex with 0x, and decimal without. The kernel's traces leave the 0x out.")
    .action((first: string, dpa: bigint | undefined, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions>();
      const address = dpa ?? trySize(first);
      if (address === undefined)
        throw new UsageError(
          `${quote(first)} is not an address. Give one such as 0x1000000400, or a device and an address on it.`,
        );
      noteIfDecimal(command.args[dpa === undefined ? 0 : 1] ?? '');
      return withMachine(options, async (machine) => {
        const bus = await machine.bus();
        const found = dpa === undefined ? bus.hpaToDpa(address) : bus.dpaToHpa(named('mem', first), dpa);
        if (!found)
          throw new CxlError(
            'ENXIO',
            'cli.no-region',
            `${dpa === undefined ? 'HPA' : `${named('mem', first)}'s DPA`} ${hex(address)} is in no region; cxl-core list shows those there are`,
          );
        const { region, hpa, memdev, position, route } = found;
        const steps = route.map(({ decoder, dport }) => ({
          decoder: decoder.name,
          port: decoder.port.name,
          ways: decoder.ways,
          granularity: decoder.granularity,
          dport,
        }));
        const arrives = route.at(-1)?.decoder.port === memdev.endpoint;
        print(
          options,
          {
            hpa,
            region: region.name,
            position,
            memdev: memdev.name,
            serial: memdev.serial,
            dpa: found.dpa,
            route: steps,
            arrives,
          },
          () => [
            `HPA ${hex(hpa)} is DPA ${hex(found.dpa)} of ${memdev.name} (serial ${hex(memdev.serial)}), at position ${position} of ${region.name}`,
            ...table(route.map(stepRow)),
            ...(arrives
              ? []
              : [
                  `warning: that is Linux's answer, but the decoders do not lead to ${memdev.name}. Run cxl-core doctor.`,
                ]),
          ],
        );
      });
    });
}
