// Corners that ordinary set-ups never reach.
import { describe, expect, it } from 'vitest';
import { CxlBus, dpaToHpa, hpaToDpa, planRegion, takeSnapshot } from '../../src/index.js';
import { enumerated, M256, makeRegion, refused } from '../support/helpers.js';

const oneDevice = (device) => enumerated({ hostBridges: [{ ports: [device] }] });
const impossible = (bus, request, reason) => refused(planRegion(bus, request), 'ENXIO', 'plan.impossible', reason);

describe('the planner names', () => {
  it('a device that is out of decoders', async () => {
    const { bus } = await oneDevice({ ram: '512M', decoders: 1 });
    await makeRegion(bus, { size: '256M' });
    await impossible(bus, { type: 'ram' }, /all 1 decoders of mem0 are in use/);
  });

  it('a device that is full', async () => {
    const { bus } = await oneDevice({ ram: '256M' });
    await makeRegion(bus);
    await impossible(bus, { type: 'ram' }, /mem0 has no free ram/);
  });

  it('a region that holds a device without being committed', async () => {
    const { bus } = await oneDevice({ ram: '512M' });
    await (await makeRegion(bus, { size: '256M' })).decommit();
    await impossible(bus, { type: 'ram' }, /mem0 is held by region0, which is not committed/);
  });

  it.each([
    [{ memdevs: ['mem1'], type: 'ram', size: '1G' }, /512 MiB of ram on mem1, 1-way/],
    [{ type: 'ram', ways: 8, size: '1G' }, /1 GiB of ram on /],
    [{ type: 'ram', ways: 8, size: '8G' }, /2 GiB of ram on /],
  ])('the nearest thing to %j that works', async (request, suggestion) =>
    impossible((await enumerated('switched')).bus, request, suggestion),
  );
});

it('plans no more than the window has left, in whole units for each way', async () => {
  const { bus } = await enumerated({
    hostBridges: [{ ports: [{ ram: '1G' }, { ram: '1G' }] }],
    windows: [{ targets: [0], size: '1280M' }],
  });
  expect(await planRegion(bus)).toMatchObject({ ways: 2, size: 4n * M256 });
});

it("plans with the window's own granularity asked for", async () => {
  const { bus } = await enumerated('interleaved');
  expect((await planRegion(bus, { granularity: 256 })).ways).toBe(8);
});

it('clears the ranges along the way when a target is detached, and the addresses with a size of 0', async () => {
  const { bus } = await enumerated('switched');
  const region = await makeRegion(bus);
  const [target] = region.targets;
  await region.detach(0);
  expect([target.range.size, target.port.parent.decoders[0].range.size]).toEqual([0n, 0n]);
  await region.setSize(0);
  expect([region.range, region.state]).toEqual([undefined, 'idle']);
});

it('unbinds a region that is deleted', async () => {
  const { bus } = await enumerated('single');
  const region = await makeRegion(bus);
  const changes = [];
  bus.on('region-bound', (_, bound) => changes.push(bound));
  await region.delete();
  expect(changes).toEqual([false]);
});

it('makes a region only under the name that the window offers', async () => {
  const { bus } = await enumerated('single');
  await refused(
    bus.sysfs.write('devices/decoder0.0/create_ram_region', 'region7\n'),
    'EBUSY',
    'region.name',
    /is region0/,
  );
});

it('tells neighbouring regions apart above 2^53', async () => {
  const base = 1n << 60n;
  const snapshot = await takeSnapshot((await oneDevice({ ram: '512M' })).bus.sysfs);
  snapshot.tree['devices/decoder0.0/start'] = `0x${base.toString(16)}`;
  const bus = CxlBus.fromSnapshot(snapshot);
  for (let i = 0; i < 2; i++) await makeRegion(bus, { size: '256M' });
  expect([-1n, 0n].map((step) => bus.hpaToDpa(base + M256 + step).region.name)).toEqual(['region0', 'region1']);
});

it('translates the first byte of a share', async () => {
  const { bus } = await enumerated('single');
  const region = await makeRegion(bus, { type: 'pmem' });
  expect([bus.dpaToHpa('mem0', 2n * M256).hpa, bus.dpaToHpa('mem0', 2n * M256 - 1n)]).toEqual([
    region.range.start,
    undefined,
  ]);
});

it('counts 3 ways from a base that is off the stripe', () => {
  const interleave = { base: M256, ways: 3, granularity: 256 };
  expect([hpaToDpa(interleave, M256 + 0x500n), dpaToHpa(interleave, 2, 0x100n)]).toEqual([
    { position: 2, dpaOffset: 0x100n },
    M256 + 0x500n,
  ]);
});

it('routes 8 ways through one switch', async () => {
  const { bus } = await oneDevice({ ports: Array(8).fill({ ram: '256M' }) });
  expect(await makeRegion(bus)).toMatchObject({ ways: 8, state: 'commit' });
});
