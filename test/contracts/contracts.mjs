// One suite for each seam. They use only node:assert, so that they also run inside the Linux guest.
// Each takes the library, since the guest has the built package and the unit tests have the source.
import assert from 'node:assert/strict';

const rejects = (promise, code) => assert.rejects(promise, { name: 'CxlError', code });
const ask = (transport, { opcode }, sizeOut, payload = new Uint8Array(0)) =>
  transport.send({ opcode, payload, sizeOut });

/** Each case gets a `MailboxTransport` of a healthy device. */
export const transportContract = ({ commands, CxlDevState, LogId, ReturnCode }) => ({
  async 'has a payload size that Linux accepts'({ payloadSize }) {
    assert.ok(payloadSize >= 256 && payloadSize <= 1 << 20 && Number.isInteger(Math.log2(payloadSize)));
  },
  async 'answers Identify with bytes'(transport) {
    const { returnCode, payload } = await ask(transport, commands.identify, 67);
    assert.equal(returnCode, ReturnCode.Success);
    assert.ok(payload instanceof Uint8Array);
    assert.ok(commands.identify.output.decode(payload).totalCapacity > 0n);
  },
  async 'resolves with the return code when the device refuses'(transport) {
    const input = commands.getLog.input.encode({ uuid: 'ffffffff-0000-4000-8000-ffffffffffff', offset: 0, length: 4 });
    assert.ok((await ask(transport, commands.getLog, 4, input)).returnCode > ReturnCode.BackgroundStarted);
    assert.equal((await ask(transport, commands.identify, 67)).returnCode, ReturnCode.Success);
  },
  async 'carries an input that is a view into a larger buffer'(transport) {
    const buffer = new Uint8Array(64).fill(0xee);
    buffer.set(commands.getLog.input.encode({ uuid: LogId.CommandEffects, offset: 0, length: 4 }), 9);
    const { returnCode, payload } = await ask(transport, commands.getLog, 4, buffer.subarray(9, 33));
    assert.deepEqual([returnCode, payload.length], [ReturnCode.Success, 4]);
  },
  async 'keeps concurrent commands and their replies apart'(transport) {
    const alone = Array.from((await ask(transport, commands.identify, 67)).payload);
    const replies = await Promise.all(
      [commands.identify, commands.getSupportedLogs, commands.identify].map((command) =>
        ask(transport, command, command === commands.identify ? 67 : 256),
      ),
    );
    assert.deepEqual([Array.from(replies[0].payload), Array.from(replies[2].payload)], [alone, alone]);
    assert.ok(
      commands.getSupportedLogs.output
        .decode(replies[1].payload)
        .logs.some(({ uuid }) => uuid === LogId.CommandEffects),
    );
  },
  async 'can be probed'(transport) {
    const device = await CxlDevState.probe(transport);
    assert.equal(device.ram.size + device.pmem.size, device.capacity);
    assert.ok(device.mailbox.enabledCmds.lists(commands.getLsa));
  },
});

/** Each case gets the memory device registers of a healthy, idle device. */
export const registerContract = ({ openMailbox, commands }) => {
  const payloadArea = async (block) => {
    for (let at = 0x10; ; at += 0x10)
      if (((await block.read32(at)) & 0xffff) === 2) return (await block.read32(at + 4)) + 0x20;
  };
  return {
    async 'gives 32 bits as a number and 64 as a bigint'(block) {
      const header = await block.read64(0);
      assert.equal(header & 0xffffn, 0n);
      assert.ok(header >> 32n >= 3n);
      assert.equal(typeof (await block.read32(0x10)), 'number');
    },
    async 'is little-endian and unsigned at every width'(block) {
      const at = await payloadArea(block);
      await block.write64(at, 0xf8f7f6f5f4f3f2f1n);
      assert.deepEqual([await block.read32(at), await block.read64(at)], [0xf4f3f2f1, 0xf8f7f6f5f4f3f2f1n]);
      await block.write32(at + 4, 0x84838281);
      assert.deepEqual(Array.from(await block.readBytes(at, 7)), [0xf1, 0xf2, 0xf3, 0xf4, 0x81, 0x82, 0x83]);
    },
    async 'copies any number of bytes, zero included'(block) {
      const at = await payloadArea(block);
      await block.writeBytes(at, Uint8Array.of(1, 2, 3, 4, 5));
      await block.writeBytes(at, new Uint8Array(0));
      assert.deepEqual(Array.from(await block.readBytes(at, 5)), [1, 2, 3, 4, 5]);
      assert.equal((await block.readBytes(at, 0)).length, 0);
    },
    async 'refuses an access that is misaligned or outside'(block) {
      for (const access of [
        () => block.read32(2),
        () => block.read64(4),
        () => block.read32(-4),
        () => block.write32(block.size, 0),
        () => block.readBytes(block.size - 4, 8),
      ]) {
        await rejects(access(), 'EFAULT');
      }
    },
    async 'carries a doorbell mailbox'(block) {
      assert.equal((await ask(await openMailbox(block), commands.identify, 67)).payload.length, 67);
    },
  };
};

/** Each case gets a platform with the `switched` preset. */
export const platformContract = ({
  parseCedt,
  parseConfigSpace,
  CxlBus,
  planRegion,
  planTeardown,
  applyPlan,
  parseCdat,
}) => ({
  async 'has a sound CEDT that names its host bridges'(platform) {
    const cedt = parseCedt(await platform.cedt());
    const uids = (await platform.hostBridges()).map(({ uid }) => uid);
    assert.deepEqual(
      [cedt.problems, cedt.hostBridges.map(({ uid }) => uid), cedt.windows[0].targets],
      [[], uids, uids],
    );
  },
  async 'has a root port, and all ones where there is no function'(platform) {
    const [bridge] = await platform.hostBridges();
    const at = (device) => platform.configSpace({ ...bridge, device, function: 0 });
    assert.equal(parseConfigSpace(await at(0).readBytes(0, 4096)).portType, 'root-port');
    assert.equal(await at(31).read32(0), 0xffffffff);
  },
  async 'maps the component registers that the CEDT points at'(platform) {
    const [{ base }] = parseCedt(await platform.cedt()).hostBridges;
    assert.equal((await platform.mapRegisters(base, 0x10000).read32(0x1000)) & 0xffff, 1);
  },
  async 'enumerates, with serials and CDATs'(platform) {
    const bus = await CxlBus.enumerate(platform);
    assert.deepEqual([bus.problems, bus.memdevs.map(({ serial }) => serial)], [[], [1n, 2n, 3n, 4n]]);
    assert.deepEqual(
      bus.ports.map(({ kind }) => kind),
      ['root', 'host-bridge', 'switch', 'endpoint', 'endpoint', 'endpoint', 'endpoint'],
    );
    const cdat = parseCdat(Buffer.from(await bus.sysfs.read(`devices/${bus.memdevs[0].endpoint.name}/CDAT`), 'latin1'));
    assert.deepEqual(
      [cdat.problems, cdat.memoryRanges.reduce((total, { length }) => total + length, 0n)],
      [[], 1n << 30n],
    );
  },
  async 'removes a device, and finds it again on a rescan'(platform) {
    const bus = await CxlBus.enumerate(platform);
    await bus.removeMemdev('mem1');
    assert.equal(bus.memdevs.length, 3);
    await bus.rescan();
    assert.deepEqual([bus.memdev('mem1').serial, bus.memdev('mem1').endpoint.parentDport.id], [2n, 1]);
  },
  async 'commits a region that carries data, and resets it'(platform) {
    const bus = await CxlBus.enumerate(platform);
    const plan = await planRegion(bus);
    await applyPlan(plan, bus.sysfs);
    const data = Uint8Array.from({ length: 3000 }, (_, i) => i % 251);
    await platform.write(plan.start + 100n, data);
    assert.deepEqual(await platform.read(plan.start + 100n, data.length), data);
    await applyPlan(await planTeardown(bus, plan.region), bus.sysfs);
    assert.deepEqual(
      bus.ports.filter(({ decodersCommitted }) => decodersCommitted > 0),
      [],
    );
  },
});

/** Each case gets a writable `Sysfs` whose decoder0.0 takes pmem, and which has a mem0 and no region. */
export const sysfsContract = ({ takeSnapshot, CxlBus }) => ({
  async 'reads text with its newline'(sysfs) {
    assert.equal(await sysfs.read('devices/root0/devtype'), 'cxl_port\n');
    assert.equal(await sysfs.read('devices/root0/decoder0.0/devtype'), 'cxl_decoder_root\n');
  },
  async 'lists each kind of entry'(sysfs) {
    const kindOf = async (folder, name) => (await sysfs.list(folder)).find((entry) => entry.name === name)?.kind;
    const asked = [
      ['devices', 'root0'],
      ['devices/root0', 'uport'],
      ['devices/root0', 'decoder0.0'],
      ['devices/mem0', 'pmem'],
      ['devices/mem0', 'serial'],
      ['devices/decoder0.0', 'delete_region'],
      ['', 'flush'],
    ];
    assert.deepEqual(await Promise.all(asked.map((each) => kindOf(...each))), [
      'link',
      'link',
      'directory',
      'directory',
      'file',
      'write-only',
      'write-only',
    ]);
  },
  async 'gives links as absolute paths'(sysfs) {
    assert.equal(await sysfs.readlink('devices/mem0/driver'), '/sys/bus/cxl/drivers/cxl_mem');
    assert.match(await sysfs.readlink('devices/decoder0.0'), /^\/sys\/devices\/.*\/root0\/decoder0\.0$/);
  },
  async "fails with Linux's errnos"(sysfs) {
    await rejects(sysfs.read('devices/root0/nonesuch'), 'ENOENT');
    await rejects(sysfs.write('devices/root0/nonesuch', '1'), 'ENOENT');
    await rejects(sysfs.read('devices/decoder0.0/delete_region'), 'EACCES');
    await rejects(sysfs.write('devices/decoder0.0/size', '1'), 'EACCES');
    await rejects(sysfs.read('devices/mem0/pmem'), 'EISDIR');
    await rejects(sysfs.list('devices/mem0/serial'), 'ENOTDIR');
    await rejects(sysfs.readlink('devices/mem0/serial'), 'EINVAL');
    await rejects(sysfs.write('flush', '0'), 'EINVAL');
  },
  async 'keeps a path inside the bus'(sysfs) {
    for (const path of ['../../../etc/hostname', 'devices/../flush', 'devices/__proto__', 'devices/root0/constructor'])
      await rejects(sysfs.read(path), 'ENOENT');
  },
  async 'makes and deletes a region'(sysfs) {
    const name = await sysfs.read('devices/decoder0.0/create_pmem_region');
    await sysfs.write('devices/decoder0.0/create_pmem_region', name);
    await sysfs.write(`devices/${name.trim()}/interleave_ways`, '');
    assert.equal(await sysfs.read(`devices/${name.trim()}/interleave_ways`), '0\n');
    await sysfs.write('devices/decoder0.0/delete_region', name);
    await rejects(sysfs.read(`devices/${name.trim()}/mode`), 'ENOENT');
  },
  async 'gives the same snapshot when it is walked, and after a round trip'(sysfs) {
    const snapshot = await takeSnapshot(sysfs);
    const plain = Object.fromEntries(
      ['read', 'list', 'readlink'].map((method) => [method, (path) => sysfs[method](path)]),
    );
    assert.deepEqual((await takeSnapshot(plain)).tree, snapshot.tree);
    assert.deepEqual(
      (await takeSnapshot(CxlBus.fromSnapshot(JSON.parse(JSON.stringify(snapshot))).sysfs)).tree,
      snapshot.tree,
    );
  },
});
