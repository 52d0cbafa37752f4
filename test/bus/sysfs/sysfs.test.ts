import { describe, expect, it } from 'vitest';
import { parseBoolean, parseNumber, parseRegionId } from '../../../src/bus/sysfs/parse.js';
import { VirtualClock } from '../../../src/emulator/index.js';
import * as library from '../../../src/index.js';
import { sysfsContract } from '../../contracts/contracts.mjs';
import { enumerated, recordedSnapshot, refused, runContract, UUID } from '../../support/helpers.js';

const { CxlBus, takeSnapshot } = library;

runContract('Sysfs of an enumerated bus', sysfsContract(library), async () => (await enumerated('switched')).bus.sysfs);
runContract(
  'Sysfs of a snapshot',
  sysfsContract(library),
  () => CxlBus.fromSnapshot(recordedSnapshot('qemu-wide-1')).sysfs,
);

describe('text is parsed as Linux does', () => {
  it.each([
    ['10\n', 10n],
    ['0x1F', 31n],
    ['010', 8n],
    ['+5', 5n],
    ['0', 0n],
    ['-2147483648', -2147483648n],
  ])('%j is a number', (text, value) => expect(parseNumber(text, 'int')).toBe(value));
  it.each(['', ' 1', '1 ', '1\n\n', '08', '0x', '1G', '-1', '+-1'])('%j is none', (text) =>
    refused(() => parseNumber(text, 'u64'), 'EINVAL', 'sysfs.number'),
  );
  it.each([
    ['4294967296', 'u32'],
    ['2147483648', 'int'],
    ['0x10000000000000000z', 'u64'],
  ])('%s overflows', (text, type) => refused(() => parseNumber(text, type), 'ERANGE', 'sysfs.number-range'));
  it('looks at the first letters of a boolean', () =>
    expect(['yak', 'T', 'on', '10', 'no', 'OFF', '01'].map(parseBoolean)).toEqual([
      true,
      true,
      true,
      true,
      false,
      false,
      false,
    ]));
  it('scans a region name', () =>
    expect(['region3\n', 'region 03x', 'region-1'].map(parseRegionId)).toEqual([3, 3, -1]));
});

it('needs the newline after a UUID, and ends text at a NUL', async () => {
  const { sysfs } = (await enumerated('single')).bus;
  await sysfs.write('devices/decoder0.0/create_pmem_region', 'region0');
  await refused(sysfs.write('devices/region0/uuid', UUID), 'EINVAL', 'sysfs.uuid-length');
  await sysfs.write('devices/region0/interleave_ways', '2\0junk');
  expect(await sysfs.read('devices/root0/decoder0.0/region0/interleave_ways')).toBe('2\n');
});

it('binds a device again, with its switch, on hardware and on a snapshot alike', async () => {
  const { bus } = await enumerated({ hostBridges: [{ ports: [{ ports: [{}] }] }] });
  const before = await takeSnapshot(bus.sysfs);
  for (const { sysfs } of [bus, CxlBus.fromSnapshot(before)]) {
    await refused(sysfs.write('drivers/cxl_mem/bind', 'mem0'), 'EBUSY', 'memdev.bound');
    await sysfs.write('drivers/cxl_mem/unbind', 'mem0\n');
    expect((await sysfs.list('devices')).map(({ name }) => name)).not.toContain('port2');
    const unbound = await takeSnapshot(sysfs);
    await CxlBus.fromSnapshot(unbound).bindMemdev('mem0');
    await refused(CxlBus.fromSnapshot({ ...unbound, facts: {} }).bindMemdev('mem0'), 'ENXIO', 'memdev.no-route');
    await sysfs.write('drivers/cxl_mem/bind', 'mem0\n');
    expect(await takeSnapshot(sysfs)).toEqual(before);
  }
});

it('says that a snapshot has no mailbox, unless Linux would refuse first', async () => {
  const bus = CxlBus.fromSnapshot(recordedSnapshot('cxl_test-1'));
  await refused(
    bus.sysfs.write(`devices/${bus.region('region0').targets[0].memdev.name}/security/sanitize`, '1'),
    'EBUSY',
    'security.decoders-committed',
  );
  await refused(bus.sysfs.write('devices/mem9/trigger_poison_list', '1'), 'ENODEV', 'snapshot.no-mailbox');
  await refused(bus.rescan(), 'ENODEV', 'snapshot.no-platform');
});

it("has the firmware loader's files, with progress and cancel", async () => {
  const clock = new VirtualClock();
  const { machine, bus } = await enumerated({ hostBridges: [{ ports: [{ payloadSize: 256 }] }] }, { clock });
  machine.devices[0].fault(library.commands.transferFirmware, {
    nth: 2,
    handler: (_, run) => clock.sleep(5).then(() => run()),
  });
  const [read, write] = ['read', 'write'].map(
    (method) => (file, text) => bus.sysfs[method](`devices/mem0/firmware/mem0/${file}`, text),
  );
  await refused(write('data', 'x'), 'ENODEV', 'sysfs.upload-idle');
  for (const [file, text] of [
    ['loading', '1'],
    ['data', '\0'.repeat(512)],
    ['loading', '0'],
  ])
    await write(file, text);
  await clock.advance(1);
  expect([await read('status'), await read('remaining_size')]).toEqual(['transferring\n', '384\n']);
  await refused(read('error'), 'EBUSY', 'sysfs.upload-busy');
  await write('cancel', '1');
  await clock.advance(10);
  expect([await read('status'), await read('error')]).toEqual(['idle\n', 'transferring:user-abort\n']);
});
