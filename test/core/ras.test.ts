import { expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { enumerated, pattern, probed, refused } from '../support/helpers.js';

async function onBus(description = {}) {
  const { machine, bus } = await enumerated({ hostBridges: [{ ports: [description] }] });
  return {
    machine,
    hardware: machine.devices[0],
    device: bus.memdev('mem0').device,
    ...targetOf(bus, 'mem0').registers,
  };
}

it('reads, clears and emits both kinds of error', async () => {
  const { hardware, device, component } = await onBus();
  const heard = [];
  device.on('ras-error', (error) => heard.push(error));
  hardware.addRasError({ severity: 'correctable', error: 'mem-poison' });
  hardware.addRasError({ severity: 'uncorrectable', error: 'internal', headerLog: pattern(64) });
  hardware.addRasError({ severity: 'uncorrectable', error: 'poison', headerLog: pattern(64, 9) });
  expect(await Promise.all([0x1080, 0x108c, 0x1094, 0x1098].map(component.read32))).toEqual([
    0x4400,
    0x20,
    0x2000 | 14,
    0x03020100,
  ]);
  expect(await device.ras.drain()).toEqual([
    { severity: 'uncorrectable', errors: ['poison', 'internal'], first: 'internal', headerLog: pattern(64) },
    { severity: 'correctable', errors: ['mem-poison'] },
  ]);
  expect([heard.length, await device.ras.drain()]).toEqual([2, []]);
  hardware.addRasError({ severity: 'uncorrectable', error: 'poison', headerLog: Uint8Array.of(7) });
  expect((await device.ras.drain())[0].headerLog.slice(0, 2)).toEqual(Uint8Array.of(7, 0));
});

it('leaves no trace of a masked error', async () => {
  const { hardware, device, component } = await onBus();
  await component.write32(0x1084, 1 << 14);
  hardware.addRasError({ severity: 'uncorrectable', error: 'internal' });
  expect(await device.ras.drain()).toEqual([]);
});

it('says why there is nothing to read', async () => {
  await refused((await probed()).device.ras.drain(), 'ENODEV', 'ras.no-registers', /transport/);
  await refused(
    (await onBus({ faults: ['no-ras'] })).device.ras.drain(),
    'ENODEV',
    'ras.no-registers',
    /no RAS capability/,
  );
  const { machine, device } = await onBus();
  machine.unplug(1n);
  await refused(device.ras.drain(), 'ENODEV', 'ras.gone');
});

it.each([
  [{ severity: 'fatal', error: 'internal' }, /severity/],
  [{ severity: 'correctable', error: 'internal' }, /mem-data-ecc/],
  [{ severity: 'uncorrectable', error: 'internal', headerLog: pattern(65) }, /at most 64/],
])('refuses to log %#', async (draft, message) => {
  const { hardware } = await probed();
  await refused(() => hardware.addRasError(draft), 'EINVAL', 'input.argument', message);
});
