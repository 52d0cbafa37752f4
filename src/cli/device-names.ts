// The ways to name a device on the command line.

import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import { fullPciName } from '../base/pci-address.js';
import type { CxlBus } from '../bus/bus.js';
import { hostOf } from '../bus/observe.js';
import { hasSerial } from '../listing/filters.js';
import { named } from './arguments.js';

export const DEVICE_NAMES = 'mem3, 3, a serial such as 0x1f, or a PCI address';

/** A bare number is that of a memdev, as in ndctl, and never a serial: a slip must not reach another device. */
export function memdevName(bus: CxlBus | undefined, text: string): string {
  const name = named('mem', text.trim());
  if (!bus || bus.model.memdevs.has(name)) return name;
  const isSerial = /^0x[0-9a-f]+$/i.test(text.trim());
  const found = bus.memdevs.filter((memdev) =>
    isSerial ? hasSerial(bus, memdev, text) : hostOf(memdev) === fullPciName(name),
  );
  if (found.length > 1)
    throw new CxlError(
      'EINVAL',
      'cli.shared-serial',
      `${listOf(found.map((each) => each.name))} have the serial ${text}. Name one of them.`,
    );
  return found[0]?.name ?? name;
}

/** Also for what is no memdev, such as a switch. A host's bus is read only if the name calls for it. */
export async function deviceName(machine: { bus(): Promise<CxlBus> }, text: string): Promise<string> {
  const isPlain = /^(mem\d+|switch\d+|mctp:.*)$/i.test(text);
  return memdevName(isPlain ? undefined : await machine.bus().catch(() => undefined), text);
}
