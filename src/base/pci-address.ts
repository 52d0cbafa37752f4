// PCI addresses as text: the one pattern, parser and spelling.

/** Where a PCI function sits. */
export interface PciAddress {
  readonly segment: number;
  readonly bus: number;
  readonly device: number;
  readonly function: number;
}

/**
 * For use inside a larger pattern; it captures nothing. lspci leaves out segment 0, and Linux gives the functions
 * behind a VMD a segment above 0xffff.
 */
export const PCI_ADDRESS = '(?:[0-9a-f]{4,8}:)?[0-9a-f]{2}:[0-9a-f]{2}\\.[0-7]';

const WHOLE_TEXT = new RegExp(`^${PCI_ADDRESS}$`, 'i');

/** Undefined unless all of `text` is an address, with or without its segment, in either letter case. */
export function parsePciAddress(text: string): PciAddress | undefined {
  if (!WHOLE_TEXT.test(text)) return undefined;
  const numbers = text.split(/[:.]/).map((part) => Number.parseInt(part, 16));
  const [fn = 0, device = 0, bus = 0, segment = 0] = numbers.reverse();
  return { segment, bus, device, function: fn };
}

const digits = (value: number, count: number): string => value.toString(16).padStart(count, '0');

/** As Linux names the function, such as `0000:0d:00.0`. */
export function pciName({ segment, bus, device, function: fn }: PciAddress): string {
  return `${digits(segment, 4)}:${digits(bus, 2)}:${digits(device, 2)}.${fn}`;
}

/** Linux's spelling of an address. Any other text comes back as it is, so names of either kind can be compared. */
export function fullPciName(text: string): string {
  const address = parsePciAddress(text);
  return address ? pciName(address) : text;
}
