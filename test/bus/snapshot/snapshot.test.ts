import { describe, expect, it } from 'vitest';
import { CxlBus, diagnose, parseSnapshot, planRegion, takeSnapshot } from '../../../src/index.js';
import { enumerated, M256, makeRegion, recordedSnapshot, refused } from '../../support/helpers.js';

const recorded = recordedSnapshot('cxl_test-1');
const withTree = (changes, facts = recorded.facts) => ({ version: 1, tree: { ...recorded.tree, ...changes }, facts });
const without = (pattern) => ({
  ...recorded,
  tree: Object.fromEntries(Object.entries(recorded.tree).filter(([path]) => !pattern.test(path))),
});
const roundTrip = (snapshot) => takeSnapshot(CxlBus.fromSnapshot(snapshot).sysfs);

describe('a snapshot', () => {
  it('comes back as it went in', async () => expect(await roundTrip(recorded)).toEqual(recorded));

  it('from a newer kernel keeps what is unknown, until the model changes it', async () => {
    const snapshot = withTree(
      {
        'devices/region0/access0/read_latency': '170',
        'devices/mem0/new_link': { link: '/x' },
        'devices/fwctl0': { link: '/y' },
        'devices/fwctl0/name': 'z',
        'devices/decoder10.0/mode': 'dynamic_ram_a',
      },
      { ...recorded.facts, laterFact: [1] },
    );
    const { sysfs } = CxlBus.fromSnapshot(snapshot);
    expect(await takeSnapshot(sysfs)).toEqual(snapshot);
    expect([await sysfs.read('devices/region0/access0/read_latency'), await sysfs.read('devices/fwctl0/name')]).toEqual(
      ['170\n', 'z\n'],
    );
    await sysfs.write('devices/decoder10.0/mode', 'ram');
    expect(await sysfs.read('devices/decoder10.0/mode')).toBe('ram\n');
  });

  it('from an older kernel lacks files, and still plans and translates', async () => {
    const snapshot = without(/\/(decoders_committed|parent_dport|qos_class|security\/.*|numa_node)$/);
    const [bus, whole] = [CxlBus.fromSnapshot(snapshot), CxlBus.fromSnapshot(recorded)];
    expect(await takeSnapshot(bus.sysfs)).toEqual(snapshot);
    expect((await planRegion(bus, { type: 'ram' })).writes).toEqual((await planRegion(whole, { type: 'ram' })).writes);
    expect(bus.hpaToDpa(0xf010001000n).memdev.name).toBe(whole.hpaToDpa(0xf010001000n).memdev.name);
  });

  it('taken without root says what is missing, and never guesses', async () => {
    const { bus: live } = await enumerated('interleaved');
    const { range } = await makeRegion(live, { ways: 2, type: 'ram' });
    const { tree } = await takeSnapshot(live.sysfs);
    const hidden = Object.keys(tree)
      .filter((path) => path.endsWith('/start'))
      .map((path) => [path, { errno: 'EACCES' }]);
    const bus = CxlBus.fromSnapshot({ version: 1, tree: { ...tree, ...Object.fromEntries(hidden) } });
    await refused(() => bus.hpaToDpa(range.start), 'ENODATA', 'snapshot.no-xor-maps');
    await refused(() => bus.dpaToHpa('mem0', 0n), 'ENODATA', 'snapshot.no-xor-maps');
    await refused(planRegion(bus), 'ENXIO', 'plan.impossible', /as root/);
    await refused(bus.sysfs.read('devices/decoder0.0/start'), 'EACCES', 'snapshot.unreadable');
    expect(new Set(diagnose(bus).map(({ rule }) => rule))).toEqual(new Set(['snapshot.missing-fact']));
  });

  it('keeps XOR maps, and who made a region', async () => {
    const { bus } = await enumerated({
      hostBridges: [{ ports: [{}] }, { ports: [{}] }],
      windows: [{ targets: [0, 1], size: '1G', xorMaps: ['0x4100'] }],
    });
    await makeRegion(bus, { type: 'ram' });
    const copy = CxlBus.fromSnapshot(await takeSnapshot(bus.sysfs));
    expect([copy.dpaToHpa('mem0', 0x2000n).hpa & 0xffffn, copy.regions[0].fromFirmware]).toEqual([0x4100n, false]);
  });

  it('treats odd names as data', async () => {
    const odd =
      '{"__proto__":{"link":"/x"},"devices/__proto__/x":"1","devices/../../etc/passwd":"2","devices/mem0/__proto__":"3","devices/mem0/../x":"4"}';
    const snapshot = parseSnapshot(JSON.stringify(recorded).replace('"tree":{', `"tree":${odd.slice(0, -1)},`));
    const { tree } = await roundTrip(snapshot);
    expect([Object.keys(tree).sort(), Object.getPrototypeOf(tree), {}.link]).toEqual([
      Object.keys(snapshot.tree).sort(),
      Object.prototype,
      undefined,
    ]);
  });

  it.each([
    [[], 'snapshot.format'],
    [{ tree: {} }, 'input.version'],
    [{ version: 2, tree: {} }, 'input.version'],
    [withTree({ 'devices/mem0/serial': 5 }), 'snapshot.entry'],
    [withTree({}, { xorMaps: [5] }), 'input.invalid'],
    [withTree({ 'devices/mem0/serial': 'many' }), 'snapshot.inconsistent'],
    [withTree({ 'devices/region0/interleave_ways': '99999999' }), 'snapshot.inconsistent'],
    [withTree({ 'devices/region0/target0': 'root0' }), 'snapshot.inconsistent'],
    [withTree({ 'devices/region0/target0': '' }), 'snapshot.inconsistent'],
    [without(/^devices\/port1(\/|$)/), 'snapshot.inconsistent'],
    [without(/^devices\/decoder1\.3/), 'snapshot.inconsistent'],
    [without(/^devices\/mem0/), 'snapshot.inconsistent'],
  ])('is refused when it makes no sense (%#)', (snapshot, rule) =>
    refused(() => CxlBus.fromSnapshot(snapshot), 'EINVAL', rule),
  );
});

describe('address lookup', () => {
  it('goes both ways, with the decoders on the way', async () => {
    const { bus } = await enumerated('interleaved');
    const region = await makeRegion(bus);
    const found = bus.hpaToDpa(region.range.start + 0xd10n);
    expect([found.memdev.name, found.memdev.serial, found.position, found.dpa]).toEqual([
      'mem5',
      6n,
      5,
      2n * M256 + 0x110n,
    ]);
    expect(found.route.map(({ decoder, dport }) => [decoder.port.kind, dport])).toEqual([
      ['root', 1],
      ['host-bridge', 0],
      ['switch', 1],
      ['endpoint', undefined],
    ]);
    expect(bus.dpaToHpa('mem5', found.dpa)).toEqual(found);
  });

  it('finds each of many regions, up to its edges, and nothing outside', async () => {
    const windows = Array.from({ length: 9 }, (_, i) => ({
      targets: [i],
      size: '512M',
      base: (1n << 52n) - BigInt(4 + 2 * i) * M256,
    }));
    const { bus } = await enumerated({ hostBridges: Array(9).fill({ ports: [{}] }), windows });
    for (const { name } of bus.memdevs) {
      const region = await makeRegion(bus, { memdevs: [name], type: 'ram' });
      const found = [-1n, 0n, M256 - 1n, M256].map((offset) => bus.hpaToDpa(region.range.start + offset)?.region);
      expect([found, bus.dpaToHpa(name, M256)]).toEqual([[undefined, region, region, undefined], undefined]);
    }
    await bus.regions[3].delete();
    expect(bus.rootDecoders.map(({ range }) => bus.hpaToDpa(range.start)?.memdev.name)).toEqual(
      bus.memdevs.map(({ name }, i) => (i === 3 ? undefined : name)),
    );
    await refused(() => bus.dpaToHpa('mem99', 0n), 'ENODEV', 'bus.no-such-device', /mem0, mem1/);
  });
});
