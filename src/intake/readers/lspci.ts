// Reads the CXL memory devices out of `lspci -vvv`, even where only some of its lines are kept.

import { NO_BYTES } from '../../base/bytes.js';
import { fromHex } from '../../base/format.js';
import { CONFIG_SIZE, parseConfigSpace } from '../../pci/config-space.js';
import { fullAddress, type Observations, type Page, PCI_ADDRESS, type PciDevice } from '../observations.js';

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

/** `lspci -xxxx` has it all, even where lspci is too old to explain it. */
function fromConfigSpace(rows: readonly string[]): Partial<PciDevice> {
  const { cxlDevice, registerBlocks } = parseConfigSpace(fromHex(rows.join('').replaceAll(' ', '')) ?? NO_BYTES);
  if (!cxlDevice) return {};
  return {
    memCapable: cxlDevice.memCapable,
    memEnabled: cxlDevice.memEnabled,
    ranges: cxlDevice.ranges.map(({ start, size, valid, active }) => ({ start, size, isReady: valid && active })),
    blocks: registerBlocks.map(({ type }) => `${type === 'memdev' ? 'CXL device' : type} registers`),
  };
}

function deviceOf(lines: readonly string[], seen: Observations): PciDevice {
  const device: PciDevice = { ranges: [], blocks: [] };
  const rows: string[] = [];
  for (const line of lines) {
    const [, offset = '', row] = /^\s*([0-9a-f]{2,3}):((?: [0-9a-f]{2}){16})/i.exec(line) ?? [];
    if (row && Number.parseInt(offset, 16) === 16 * rows.length) rows.push(row);
    for (const [pattern, read] of LINES) {
      const match = pattern.exec(line);
      if (match) read(device, match);
    }
  }
  if (16 * rows.length === CONFIG_SIZE)
    seen.attempt('a dump of config space', () => Object.assign(device, fromConfigSpace(rows)));
  return device;
}

export function readLspci({ lines, source }: Page, seen: Observations): void {
  const starts = lines.flatMap((line, number) => (HEADING.test(line) ? number : []));
  for (const [index, start] of starts.entries()) {
    const [, address = '', kind = ''] = HEADING.exec(lines[start] ?? '') ?? [];
    const device = deviceOf(lines.slice(start + 1, starts[index + 1]), seen);
    if (!device.memCapable && !/^(CXL\b|Class 0502)|\[0502\]/i.test(kind)) continue;
    seen.pci.set(fullAddress(address), device);
    source('lspci', start);
  }
}
