import type { Command } from 'commander';
import { toJson } from '../../base/format.js';
import { formatSize } from '../../base/size.js';
import { noMailbox } from '../../bus/memdev.js';
import { loadFirmware } from '../../linux/firmware-loader.js';
import { commands } from '../../mbox/catalogue.js';
import { Mailbox } from '../../mbox/mailbox.js';
import { subcommand } from '../arguments.js';
import { DEVICE_NAMES, memdevName } from '../device-names.js';
import { readInput } from '../files.js';
import { type Machine, withMachine } from '../machine.js';
import type { CommonOptions } from '../terminal.js';
import { confirm, interruptible, print, withProgress } from '../terminal.js';

export const MAX_IMAGE_BYTES = 256 << 20;

function slotsOf(machine: Machine, memdev: string): Promise<string | undefined> {
  return machine
    .open(memdev, { allow: 'read' })
    .then(({ transport }) => new Mailbox(transport).run(commands.getFirmwareInfo))
    .then(toJson, () => undefined);
}

export function addUpdateFirmware(program: Command): void {
  subcommand(
    program,
    'update-firmware',
    'send a firmware image, which runs from the next cold reset',
    'update-firmware mem0 -F image.bin',
  )
    .argument('<memdev>', DEVICE_NAMES)
    .requiredOption('-F, --firmware-file <file>', 'the image')
    .option('-w, --wait', 'accepted as in cxl update-firmware; this always waits')
    .action(async (given: string, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions & { firmwareFile: string }>();
      const image = await readInput(options.firmwareFile, MAX_IMAGE_BYTES);
      await withMachine(options, async (machine) => {
        const bus = await machine.bus();
        const { name, device } = bus.memdev(memdevName(bus, given));
        if (machine.isReal) await confirm(options, `This replaces a firmware image on ${name}`);
        else if (!device) throw noMailbox(name);
        await interruptible((signal) =>
          withProgress(`sending firmware to ${name}`, async (onProgress) => {
            await (device
              ? device.firmware.upload(image, { signal, onProgress })
              : loadFirmware(machine.sysfs, name, image, {
                  signal,
                  onProgress,
                  readSlots: () => slotsOf(machine, name),
                }));
          }),
        );
        print(options, { memdev: name, size: image.length }, () => [
          `Sent ${formatSize(image.length)} to ${name}. It runs from the next cold reset.`,
        ]);
      });
    });
}
