// The figures of MIXED are those that guests showed; test:linux asks them again.
import { expect, it } from 'vitest';
import { tablesOf } from '../../src/boot/acpi.js';
import { acpiTable } from '../../src/emulator/hardware/acpi-table.js';
import { EmulatedMachine } from '../../src/emulator/index.js';
import { CxlBus, planRegion, takeSnapshot } from '../../src/index.js';
import { hostBridgeAccess } from '../../src/tables/hmat.js';
import { parseSrat } from '../../src/tables/srat.js';
import { bytes, enumerated, makeRegion, refused } from '../support/helpers.js';
import { MIXED, REGIONS } from './speed-machines.js';

const SHOWN = [
  [427, 51420, 16000, 'the x8 link at 16 GT/s above port4 (16000 MB/s)'],
  [277, 68200, 19691, 'the x4 link at 8 GT/s above mem2 (4000 MB/s), to 8000 MB/s, though Linux shows more'],
  [217, 68200, 4000, 'the x4 link at 8 GT/s above mem2 (4000 MB/s)'],
  [242, 32240, 40000, 'host bridge 1 (40000 MB/s)'],
  [301, 51295, 20000, expect.stringMatching(/^the way through switch port\d+ to port\d+ \(20000 MB\/s\)$/)],
];

it.each(['6.12', '6.18', '7.3'])('gives the figures of Linux %s, from a snapshot too', async (kernel) => {
  const { bus } = await enumerated(MIXED, { kernel });
  for (const request of REGIONS) await makeRegion(bus, request);
  const copy = CxlBus.fromSnapshot(JSON.parse(JSON.stringify(await takeSnapshot(bus.sysfs))));
  const figures = ({ performance: each }) =>
    each && [each.access0.readLatency, each.access1.writeBandwidth, each.limit];
  const expected = SHOWN.map(([latency, inflated, ...rest]) => [kernel === '6.18' ? inflated : latency, ...rest]);
  for (const { regions } of [bus, copy]) expect(regions.map(figures)).toEqual([...expected, undefined]);
  expect(copy.memdevs.map(({ qosClass }) => qosClass.ram)).toEqual([2, 2, 2, 7, 7, 2, 2, 2]);
});

it('has none where no window has the class, or firmware gives none', async () => {
  const topology = { hostBridges: [{ ports: [{}] }] };
  const silent = Object.assign(new EmulatedMachine(topology), { hostBridgeAccess: undefined });
  for (const machine of [
    silent,
    new EmulatedMachine({ ...topology, qosClasses: [{ qosClass: 5, minBandwidth: 0 }] }),
  ]) {
    const bus = await CxlBus.enumerate(machine);
    expect((await makeRegion(bus)).performance).toBeUndefined();
    await refused(bus.sysfs.read('devices/mem0/ram/qos_class'), 'ENOENT', 'sysfs.no-such-file');
  }
});

const ram = (more = {}) => ({ ram: '1G', ...more });
const chosen = async (topology, request) => {
  const { rootDecoder, targets, performance, warnings } = await planRegion((await enumerated(topology)).bus, request);
  return [rootDecoder, targets.map(({ memdev }) => memdev).join(' '), performance.limit, ...warnings];
};

it('plans on the fastest devices, and then on the nearest', async () => {
  const topology = { hostBridges: [{ ports: [ram({ link: { width: 2 } }), ram({ latency: 900 }), ram(), ram()] }] };
  expect(await chosen(topology, { ways: 2 })).toEqual(['decoder0.0', 'mem2 mem3', 'the devices themselves']);
});

it.each([
  ['slow devices', { ports: [ram({ bandwidth: 1000 }), ram({ bandwidth: 1000 })] }],
  ['a narrow link', { link: { width: 2 }, ports: [ram(), ram()] }],
  ['far devices', { ports: [ram({ latency: 900 }), ram({ latency: 900 })] }],
])('stays below one switch if the other has %s', async (_, other) => {
  const topology = { hostBridges: [{ ports: [other, { ports: [ram(), ram()] }] }] };
  expect(await chosen(topology, { size: '512M' })).toEqual(['decoder0.0', 'mem2 mem3', 'the devices themselves']);
});

it('leaves out a device that would hold the stripe back, or else names it', async () => {
  const topology = { hostBridges: [{ ports: [ram({ bandwidth: 1000 }), ram({ bandwidth: 30_000 })] }] };
  expect((await chosen(topology, { size: '512M' }))[1]).toBe('mem1');
  expect((await chosen(topology, {}))[2]).toBe('mem0 itself (1000 MB/s), to 2000 MB/s, though Linux shows more');
});

it('prefers bandwidth to ways for a given size, and ways otherwise', async () => {
  const topology = {
    hostBridges: [{ ports: [{ link: { width: 4 }, ports: Array(4).fill(ram()) }] }, { ports: [ram(), ram()] }],
    windows: [0, 1].map((bridge) => ({ targets: [bridge], size: '4G' })),
  };
  expect(await chosen(topology, { size: '1G' })).toEqual(['decoder0.1', 'mem4 mem5', 'the devices themselves']);
  expect(await chosen(topology, {})).toEqual([
    'decoder0.0',
    'mem0 mem1 mem2 mem3',
    'the x4 link at 32 GT/s above port3 (16000 MB/s)',
  ]);
});

it("prefers the window of the devices' class, and warns of another", async () => {
  const topology = {
    hostBridges: [{ ports: [ram()] }],
    windows: [1, 2].map((qosClass) => ({ targets: [0], size: '4G', qosClass })),
    qosClasses: [{ qosClass: 2, minBandwidth: 10_000 }],
  };
  expect(await chosen(topology, {})).toEqual(['decoder0.1', 'mem0', 'the device itself']);
  expect((await chosen(topology, { rootDecoder: 'decoder0.0' })).at(-1)).toMatch(
    /meant for QoS class 1, which is not that of mem0/,
  );
});

it('takes access0 from any initiator of the HMAT, and access1 from a processor', async () => {
  const srat = parseSrat(
    (await tablesOf(new EmulatedMachine({ hostBridges: [{ uid: 4, ports: [{}] }] }), 1n << 30n))[2],
  );
  // Initiator 0 is the processor and 9 is not. Target 2 is the host bridge.
  const matrix = (type, unit, values) =>
    bytes(
      `0100 0000 30000000 00 ${type} 0000 02000000 01000000 00000000 ${unit}000000000000 00000000 09000000 02000000 ${values}`,
    );
  const hmat = acpiTable('HMAT', 2, [
    new Uint8Array(4),
    matrix('00', 'e803', '6400 1400'),
    matrix('03', '6400', 'c800 6400'),
  ]);
  expect(
    hostBridgeAccess(srat, hmat)
      .get(4)
      .map(({ readLatency, writeBandwidth }) => [readLatency, writeBandwidth]),
  ).toEqual([
    [20, 10_000],
    [100, 20_000],
  ]);
  await refused(() => hostBridgeAccess(srat, hmat.subarray(0, -1)), 'EINVAL', 'table.length');
});

it.each([
  [{ bandwidth: 150 }, /multiple of 100/],
  [{ link: { speed: 3 } }, /link\.speed/],
  [{ latency: 0 }, /latency/],
])('refuses a device with %j', (device, message) =>
  expect(() => new EmulatedMachine({ hostBridges: [{ ports: [device] }] })).toThrow(message),
);
