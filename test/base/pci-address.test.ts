import { expect, test } from 'vitest';
import { fullPciName, PCI_ADDRESS, parsePciAddress } from '../../src/base/pci-address.js';

test('an address is read with or without its segment, in either case', () => {
  expect(parsePciAddress('0001:0d:1f.7')).toEqual({ segment: 1, bus: 13, device: 31, function: 7 });
  expect(fullPciName('0D:00.0')).toBe('0000:0d:00.0');
  expect(fullPciName('10000:e1:00.0')).toBe('10000:e1:00.0');
});

test.each(['', 'Mem0', '0d:00', '0d:00.8', '0:0d:00.0', '0d:00.0\n', '../0d:00.0'])('%j is no address', (text) => {
  expect(parsePciAddress(text)).toBeUndefined();
  expect(fullPciName(text)).toBe(text);
});

test('the pattern captures nothing of its own', () => {
  expect([...new RegExp(`pci (${PCI_ADDRESS}):`).exec('cxl_pci 0000:0d:00.0: x')]).toHaveLength(2);
});
