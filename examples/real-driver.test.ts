// Tests the real Linux driver, and the tools above it, on a device that misbehaves on demand.
// It needs QEMU 10.1 or later, busybox-static and ndctl. LINUX names a folder with the kernel, if not the host's own.
import { commands, ReturnCode } from '@x/cxl-core';
import { LinuxGuest } from '@x/cxl-core/boot';
import { EmulatedMachine } from '@x/cxl-core/emulator';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 });

const machine = new EmulatedMachine('switched');
let guest: LinuxGuest;

const trace = async () => (await guest.run(['cat', '/sys/kernel/tracing/trace'])).stdout;
const list = async (...flags: string[]) => JSON.parse((await guest.run(['cxl', 'list', ...flags])).stdout);

beforeAll(async () => {
  guest = await LinuxGuest.start(machine, { linux: process.env.LINUX });
  await guest.run(['tee', '/sys/kernel/tracing/events/cxl/enable'], { input: '1' });
});
afterAll(() => guest?.close());

it('reports poison', async () => {
  machine.device(1n).addPoison(0x1000n);
  await guest.sysfs.write('devices/mem0/trigger_poison_list', '1');
  expect(await trace()).toMatch(/cxl_poison: memdev=mem0 .* dpa=0x1000 /);
});

it('is interrupted by an event', async () => {
  machine.device(2n).addEvent('warning', { kind: 'general-media', address: { dpa: 0x40n, flags: [] } });
  await expect.poll(trace, { timeout: 10_000 }).toMatch(/cxl_general_media: memdev=mem1 .* log=Warning/);
});

it('still lists a device whose health cannot be read', async () => {
  expect((await list('-m', 'mem2', '--health'))[0]).toHaveProperty('health');
  machine.device(3n).fault(commands.getHealthInfo, { returnCode: ReturnCode.InternalError });
  expect((await list('-m', 'mem2', '--health'))[0]).not.toHaveProperty('health.temperature');
});

it('loses a device that is unplugged', async () => {
  machine.unplug(4n);
  expect(await list('--memdevs')).toHaveLength(3);
});
