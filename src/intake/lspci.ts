// Reads the CXL memory devices out of `lspci -vvv`, even where only some of its lines are kept.
import { fullAddress, type Observations, type Page, PCI_ADDRESS, type PciDevice } from './observations.js';

const HEADING = new RegExp(`^[\\s\`]*(${PCI_ADDRESS}) ([A-Za-z][^:]{1,60}):`, 'i');

type Reader = (device: PciDevice, match: readonly string[]) => unknown;

const LINES: readonly (readonly [RegExp, Reader])[] = [
  [/\bCXLCap:.*?\bMem([+-])/, (device, [, sign]) => Object.assign(device, { memCapable: sign === '+' })],
  [/\bCXLCtl:.*?\bMem([+-])/, (device, [, sign]) => Object.assign(device, { memEnabled: sign === '+' })],
  [
    /\bRange[12]: ([0-9a-f]{16})-([0-9a-f]{16})/i,
    ({ ranges }, [, first, last]) => {
      const start = BigInt(`0x${first}`);
      ranges.push({ start, size: BigInt.asUintN(64, BigInt(`0x${last}`) + 1n - start) });
    },
  ],
  [
    /\bValid([+-]) Active([+-])/,
    ({ ranges }, [, valid, active]) => Object.assign(ranges.at(-1) ?? {}, { isReady: valid === '+' && active === '+' }),
  ],
  [/\bBlock\d+: BIR: \w+, ID: ([^,]{1,60})/, ({ blocks }, [, id = '']) => blocks.includes(id) || blocks.push(id)],
  [
    /Device Serial Number ((?:[0-9a-f]{2}-){7}[0-9a-f]{2})/i,
    (device, [, serial = '']) => Object.assign(device, { serial: BigInt(`0x${serial.replaceAll('-', '')}`) }),
  ],
  [/Kernel driver in use: (\S{1,60})/, (device, [, driver]) => Object.assign(device, { driver })],
  // This line comes below the driver's, so only it shows that there is none.
  [/Kernel modules:/, (device) => Object.assign(device, { driver: device.driver ?? null })],
];

export function readLspci({ lines, source }: Page, { pci }: Observations): void {
  let device: PciDevice | undefined;
  for (const [number, line] of lines.entries()) {
    const [, address, kind = ''] = HEADING.exec(line) ?? [];
    if (address) {
      device = /^(CXL\b|Class 0502)|\[0502\]/i.test(kind) ? { ranges: [], blocks: [] } : undefined;
      if (device) pci.set(fullAddress(address), device);
      if (device) source('lspci', number);
      continue;
    }
    for (const [pattern, read] of device ? LINES : []) {
      const match = pattern.exec(line);
      if (match && device) read(device, match);
    }
  }
}
