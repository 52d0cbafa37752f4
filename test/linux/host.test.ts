// The ioctls and mapped BARs need a kernel, and are tested in test/system/linux.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, it } from 'vitest';
import { linkOf } from '../../src/bus/sysfs/sysfs.js';
import { CxlBus, planTeardown, takeSnapshot } from '../../src/index.js';
import { HostSysfs, mapBar, openMemdev } from '../../src/linux/index.js';
import { queryCommands, sendCommand } from '../../src/linux/ioctl.js';
import { bytes, enumerated, makeRegion, refused, scratchFolder } from '../support/helpers.js';

/** Lays a model's tree out as real files and links. */
function fakeRoot(tree, extras) {
  const root = scratchFolder();
  const prepared = (path) => mkdirSync(dirname(join(root, path)), { recursive: true }) !== null && join(root, path);
  for (const [path, value] of Object.entries(tree)) {
    const [, name, ...file] = path.split('/');
    const place = prepared(file.length > 0 ? join(tree[`devices/${name}`].link, ...file) : `sys/bus/cxl/${path}`);
    const link = linkOf(value);
    if (link) mkdirSync(join(root, link), { recursive: true });
    if (link) symlinkSync(relative(dirname(place), join(root, link)), place);
    else writeFileSync(place, `${value}\n`, { mode: value === null ? 0o200 : 0o644 });
  }
  for (const [path, contents] of Object.entries(extras)) writeFileSync(prepared(path), contents);
  return root;
}

async function xorHost(iomem) {
  const { machine, bus } = await enumerated({
    hostBridges: [{ ports: [{}] }, { ports: [{}] }],
    windows: [{ targets: [0, 1], size: '1G', xorMaps: ['0x4100'] }],
  });
  await makeRegion(bus, { type: 'ram' });
  const { tree } = await takeSnapshot(bus.sysfs);
  const privileged = iomem
    ? { 'sys/firmware/acpi/tables/CEDT': await machine.cedt(), 'proc/iomem': iomem }
    : { 'proc/iomem': '00000000-00000000 : System RAM\n' };
  const noise = { [`${tree['devices/mem0'].link}/power/control`]: 'auto', [`${tree['devices/mem0'].link}/uevent`]: '' };
  return {
    tree,
    root: fakeRoot({ ...tree, 'devices/pmem0': { link: '/sys/devices/pmem0' } }, { ...privileged, ...noise }),
  };
}

it('captures a tree of files, with XOR maps from the CEDT and memory use from /proc/iomem', async () => {
  const { tree, root } = await xorHost(
    '00001000-0009ffff : System RAM\n1000000000-103fffffff : CXL Window 0\n  1000000000-101fffffff : dax0.0\n    1000000000-101fffffff : System RAM (kmem)\n',
  );
  const snapshot = await takeSnapshot(new HostSysfs({ root }));
  expect(snapshot).toEqual({
    version: 1,
    tree,
    facts: { windowXorMaps: { 'decoder0.0': ['0x4100'] }, inUse: { region0: 'System RAM (kmem)' } },
  });
  await refused(planTeardown(CxlBus.fromSnapshot(snapshot), 'region0'), 'EBUSY', 'plan.in-use');
});

it('lists the facts that it may not read, and writes only when told', async () => {
  const sysfs = new HostSysfs(await xorHost());
  expect((await sysfs.facts()).missing).toEqual(['inUse', 'xorMaps']);
  await refused(sysfs.write('devices/region0/commit', '0'), 'EROFS', 'host.read-only');
  await refused(sysfs.read('../../../proc/iomem'), 'ENOENT', 'sysfs.no-such-file');
});

it('says when there is no bus, and refuses names that are paths', async () => {
  await refused(takeSnapshot(new HostSysfs({ root: scratchFolder() })), 'ENOENT', 'host.no-bus');
  await refused(openMemdev('../null'), 'EINVAL', 'host.memdev-name');
  await refused(mapBar('../0d:00.0', 0), 'EINVAL', 'host.pci-address');
});

it('lays the ioctl structures out as the UAPI header does', () => {
  const request = {
    id: 2,
    flags: 1,
    opcode: 0xc001,
    returnCode: 3,
    input: { size: 4, address: 5n },
    output: { size: 6, address: 7n },
  };
  expect(sendCommand.encode(request)).toEqual(
    bytes('02000000 01000000 01c0 0000 03000000 04000000 00000000 0500000000000000 06000000 00000000 0700000000000000'),
  );
  expect(queryCommands.encode({ rows: [{ id: 1, flags: 2, sizeIn: 3, sizeOut: 4 }] })).toEqual(
    bytes('01000000 00000000 01000000 02000000 03000000 04000000'),
  );
});
