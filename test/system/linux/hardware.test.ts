// What a real driver, and the real tools above it, make of the emulated hardware.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { takeTree } from '../../../src/bus/snapshot/snapshot.js';
import { EmulatedMachine } from '../../../src/emulator/index.js';
import * as library from '../../../src/index.js';
import { applyPlan, CxlBus, commands, Mailbox, planRegion } from '../../../src/index.js';
import { loadFirmware } from '../../../src/linux/firmware-loader.js';
import { sysfsContract } from '../../contracts/contracts.mjs';
import { fromEvent, fromPoison, fromTraceLine } from '../../replay/trace-lines.js';
import { pattern, refused, runContract, spyOn } from '../../support/helpers.js';
import { fromRoot } from '../../support/paths.js';
import { boot, KERNELS, output, shell } from './guests.js';

const TRACING = '/sys/kernel/tracing';
const device = { ram: '512M', pmem: '512M' };
const TOPOLOGY = {
  hostBridges: [
    { ports: [{ ports: [device, device] }, null] },
    { ports: [device, device] },
    { ports: [device], restricted: true },
  ],
  windows: [
    { targets: [0, 1], size: '4G', granularity: 512, xorMaps: ['0x404200'] },
    { targets: [2], size: '1G' },
  ],
};

/** Node has no mmap, and a dax device takes nothing else. */
const COPY_TO_DAX = `
import mmap, os, sys
window = mmap.mmap(os.open(sys.argv[1], os.O_RDWR), 1 << 23)
data, offset = sys.stdin.buffer.read(), int(sys.argv[2])
window[offset:offset + len(data)] = data
sys.stdout.write(window[offset:offset + len(data)].hex())`;

describe.each(KERNELS)('Linux %s', (kernel) => {
  // The twin gets all that the guest's machine gets, and our driver reads it.
  const [machine, twin] = [new EmulatedMachine(TOPOLOGY), new EmulatedMachine(TOPOLOGY)];
  const onBoth = (serial, act) => [machine, twin].map((each) => act(each.device(serial)));
  const directory = mkdtempSync(join(tmpdir(), 'cxl-test-'));
  let guest = null;
  let bus = null;
  let region = null;
  const cxl = async (...args) => JSON.parse((await output(guest, 'cxl', ...args)) || 'null');

  /** The lines that the trace gains, once there are so many. */
  async function traced(count) {
    const lines = async () => (await output(guest, 'cat', `${TRACING}/trace`)).match(/cxl_\w+: .*/g) ?? [];
    await expect.poll(lines, { timeout: 20_000 }).toHaveLength(count);
    return lines().finally(() => shell(guest, `: >${TRACING}/trace`));
  }

  beforeAll(async () => {
    guest = await boot(machine, kernel, { directory });
    bus = await CxlBus.enumerate(twin, { kernel });
    await shell(guest, `echo 1 >${TRACING}/events/cxl/enable`);
  });
  afterAll(async () => {
    await guest?.close();
    rmSync(directory, { recursive: true });
  });

  runContract('its sysfs', sysfsContract(library), () => guest.sysfs);

  it('finds nothing to complain of', async () => {
    const lines =
      (await output(guest, 'dmesg', '--level', 'warn,err')).match(/.*(cxl|0001:\w+:|AER|ACPI (Error|BIOS)).*/gi) ?? [];
    // The host bridges are in no NUMA node, and 6.18 warns of each window that has no linear cache.
    expect(lines.filter((line) => !/Unknown NUMA node|linear cache calculation/.test(line)).join('\n')).toBe('');
  });

  it('lists the devices, and makes and destroys a region, with ndctl', async () => {
    expect((await cxl('list', '-M')).map(({ memdev, serial, ram_size }) => [memdev, serial, ram_size]).sort()).toEqual(
      [0, 1, 2, 3, 4].map((index) => [`mem${index}`, index + 1, 1 << 29]),
    );
    const made = await cxl('create-region', '-d', 'decoder0.0', '-t', 'pmem', '-m', 'mem0', 'mem2', 'mem1', 'mem3');
    expect(made).toMatchObject({ decode_state: 'commit', interleave_ways: 4, size: 2 ** 31 });
    await cxl('destroy-region', '--force', made.region);
    expect(await cxl('list', '-R', '-i')).toEqual([]);
  });

  it('puts what is written through device-DAX where hpaToDpa says', async () => {
    const plan = await planRegion(bus, { ways: 4, type: 'ram', size: '1G' });
    await applyPlan(plan, bus.sysfs);
    await applyPlan(plan, guest.sysfs);
    region = bus.region(plan.region);
    const dax = `dax${region.name.slice('region'.length)}.0`;
    await expect
      .poll(() => shell(guest, `readlink /sys/bus/dax/devices/${dax}/driver || :`), { timeout: 20_000 })
      .toMatch(/kmem/);
    await output(guest, 'daxctl', 'reconfigure-device', '--mode=devdax', dax);
    const seen = CxlBus.fromSnapshot(await takeTree(guest.sysfs));
    for (const offset of [0x100, 0x403c00]) {
      const data = pattern(0x1400, offset);
      const { stdout, stderr } = await guest.run(['python3', '-c', COPY_TO_DAX, `/dev/${dax}`, `${offset}`], {
        input: data,
      });
      expect(stdout, stderr).toBe(Buffer.from(data).toString('hex'));
      for (let at = 0; at < data.length; at += 256) {
        const { memdev, dpa } = seen.hpaToDpa(plan.start + BigInt(offset + at));
        expect(machine.device(memdev.serial).read(dpa, 256)).toEqual(data.subarray(at, at + 256));
      }
    }
  });

  it('traces an event by its interrupt, with the values that we decode', async () => {
    const address = { dpa: 0x1240n, flags: ['volatile'] };
    onBoth(3n, (each) =>
      each.addEvent('failure', {
        kind: 'dram',
        timestamp: 7n,
        address,
        row: 9,
        valid: ['row'],
        descriptor: ['uncorrectable'],
      }),
    );
    const ours = [];
    await bus.memdev('mem2').device.eventLogs.drain((event) => ours.push(event));
    expect(ours[0]).toMatchObject({ region: region.name, hpa: bus.dpaToHpa('mem2', 0x1240n).hpa });
    expect((await traced(1)).map(fromTraceLine)).toEqual(ours.map((event) => fromEvent(event, kernel)));
  });

  it('traces poison', async () => {
    onBoth(2n, (each) => each.addPoison(0x4c0n));
    await guest.sysfs.write('devices/mem1/trigger_poison_list', '1');
    const { records } = await bus.memdev('mem1').device.poison.list();
    expect(records).toMatchObject([{ dpa: 0x4c0n, region: region.name }]);
    expect((await traced(1)).map(fromTraceLine)).toEqual(records.map(fromPoison));
  });

  it.each([
    ['below a switch', 'mem1'],
    ['on a root port', 'mem3'],
    ['with no root port', 'mem4'],
  ])('traces a correctable RAS error of a device %s', async (_, name) => {
    const { serial, device } = bus.memdev(name);
    onBoth(serial, (each) => each.addRasError({ severity: 'correctable', error: 'retry-threshold' }));
    expect(await device.ras.drain()).toEqual([{ severity: 'correctable', errors: ['retry-threshold'] }]);
    expect((await traced(1))[0]).toMatch(
      new RegExp(`^cxl_aer_correctable_error: memdev=${name} .*status: 'Retry Threshold'`),
    );
  });

  it('updates firmware with ndctl, woken by the background interrupt', async () => {
    const [image, sent] = [pattern(10_240), spyOn(machine.device(1n), commands.transferFirmware)];
    const interrupts = async () =>
      Number(/(\d+) +\S*PCI-MSI-0001:03:00.0/.exec(await output(guest, 'cat', '/proc/interrupts'))[1]);
    const before = await interrupts();
    writeFileSync(join(directory, 'image'), image);
    await cxl('update-firmware', 'mem0', '--firmware-file', 'image', '--wait');
    expect(Buffer.concat(sent.map(({ data }) => data))).toEqual(Buffer.from(image));
    expect([(await cxl('list', '-m', 'mem0', '-F'))[0].firmware.staged_slot, await interrupts()]).toEqual([
      2,
      before + 1,
    ]);
  });

  it('is not taken to have sent firmware when its loader was aborted', async () => {
    const sent = spyOn(machine.device(3n), commands.transferFirmware);
    const aborting = {
      read: (path) => guest.sysfs.read(path),
      async write(path, text) {
        if (text === '0') await guest.sysfs.write(path, '-1');
        await guest.sysfs.write(path, text);
      },
    };
    const readSlots = async () => JSON.stringify(await new Mailbox(machine.device(3n)).run(commands.getFirmwareInfo));
    await refused(loadFirmware(aborting, 'mem2', pattern(256), { readSlots }), 'EIO', 'firmware.unconfirmed');
    expect(sent).toEqual([]);
    await loadFirmware(guest.sysfs, 'mem2', pattern(256), { readSlots });
    expect(sent).toHaveLength(1);
  });

  it('refuses to tear down memory in use, until the remedy has been followed', async () => {
    const cxlCore = (...args) => guest.run([process.execPath, fromRoot('dist/cli.js'), ...args]);
    const { status, stderr } = await cxlCore('destroy-region', region.name, '--yes');
    expect([status, stderr]).toEqual([1, expect.stringContaining('EBUSY')]);
    for (const step of stderr.match(/daxctl [\w-]+ dax[\d.]*\d/g)) await output(guest, ...step.split(' '));
    expect(await cxlCore('destroy-region', region.name, '--yes')).toMatchObject({ status: 0 });
  });

  it('traces an uncorrectable RAS error with its header log', async () => {
    const headerLog = pattern(64, 0xa1);
    await shell(guest, `: >${TRACING}/trace`);
    onBoth(4n, (each) => {
      each.addRasError({ severity: 'uncorrectable', error: 'mem-data-ecc', headerLog });
      each.addRasError({ severity: 'uncorrectable', error: 'cache-data-parity' });
    });
    expect(await bus.memdev('mem3').device.ras.drain()).toEqual([
      { severity: 'uncorrectable', errors: ['cache-data-parity', 'mem-data-ecc'], first: 'mem-data-ecc', headerLog },
    ]);
    await expect
      .poll(() => output(guest, 'cat', `${TRACING}/trace`), { timeout: 20_000 })
      .toMatch(
        /uncorrectable_error: memdev=mem3 .*status: 'Cache Data Parity Error \| Memory Data ECC Error' first_error: 'Memory Data ECC Error'/,
      );
    // The text leaves the header log out, and the binary record has it.
    await shell(guest, `dd if=${TRACING}/per_cpu/cpu0/trace_pipe_raw of=raw bs=4096 count=1 iflag=nonblock`);
    expect(readFileSync(join(directory, 'raw')).includes(headerLog)).toBe(true);
    await expect.poll(() => output(guest, 'dmesg'), { timeout: 20_000 }).toContain('mem3: error resume successful');
  });

  it('follows a device that is unplugged, and one that is plugged in', async () => {
    // ndctl groups them once the error above has unbound one.
    const serials = async () =>
      JSON.stringify(await cxl('list', '-M', '-i'))
        .match(/(?<="serial":)\d+/g)
        .map(Number)
        .sort();
    machine.unplug(2n);
    expect(await serials()).toEqual([1, 3, 4, 5]);
    machine.plug({ serial: 8 });
    machine.plug({ serial: 9 });
    expect(await serials()).toEqual([1, 3, 4, 5, 8, 9]);
  });
});
