// QEMU itself is tested in test/system/qemu.
import { expect, it } from 'vitest';
import { presets } from '../../src/emulator/index.js';
import { QemuMachine } from '../../src/qemu/index.js';
import { refused } from '../support/helpers.js';

it.each([
  [
    { hostBridges: [{ ports: [{ ports: [{ ports: [{}] }] }] }] },
    /ports\[0\]\.ports\[0\] asks for a switch below a switch/,
  ],
  [{ hostBridges: Array(17).fill({ ports: [{}] }) }, /more than 16 host bridges/],
  [{ hostBridges: [{ passthrough: true, ports: [{}] }] }, /passthrough/],
  [{ hostBridges: [{ ports: [{ faults: ['fatal'] }] }] }, /faults/],
  [{ ...presets.single, regions: [{ devices: [0], size: '256M' }] }, /regions/],
  [{ ...presets.interleaved, windows: [{ targets: [0, 1], size: '1G', xorMaps: ['0x100'] }] }, /XOR/],
])('refuses what QEMU cannot build, before it starts anything (%#)', async (topology, message) => {
  await refused(QemuMachine.start(topology, { binary: 'never-run' }), 'EOPNOTSUPP', 'qemu.unsupported', message);
  expect(process.listeners('SIGHUP')).toEqual([]);
});
