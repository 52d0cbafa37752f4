import { describe, expect, it } from 'vitest';
import { CxlBus, takeSnapshot } from '../../src/index.js';
import { enumerated, M256, makeRegion, refused, UUID } from '../support/helpers.js';

const device = { ram: '1G', pmem: '1G' };
const underSwitch = (count, extras = {}) => ({
  hostBridges: [{ ports: [{ ports: Array(count).fill(device), ...extras }] }],
});

/** A ram region with its size, and a decoder with capacity on each of these devices. */
async function prepared(bus, memdevs, { window = 0, granularity = 256, ways = memdevs.length } = {}) {
  const region = await bus.createRegion(bus.rootDecoders[window], 'ram');
  await region.setWays(ways);
  await region.setGranularity(granularity);
  await region.setSize(BigInt(ways) * M256);
  const decoders = memdevs.map((number) => bus.memdev(`mem${number}`).endpoint.decoders.find(({ dpa }) => !dpa));
  for (const decoder of decoders) {
    await decoder.setMode('ram');
    await decoder.setDpaSize(M256);
  }
  const attachAll = async () => {
    for (const [position, decoder] of decoders.entries()) await region.attach(position, decoder);
  };
  return { region, decoders, attachAll };
}

const withFacts = async (topology, facts) => {
  const { tree } = await takeSnapshot((await enumerated(topology)).bus.sysfs);
  return CxlBus.fromSnapshot({ version: 1, tree, facts });
};

describe('the state machine', () => {
  it('goes up and down through every state, as events', async () => {
    const { bus } = await enumerated('single');
    const heard = [];
    for (const name of ['region-created', 'region-state', 'region-bound', 'region-deleted'])
      bus.on(name, (_, ...args) => heard.push([name, ...args].join(' ')));
    const { region, attachAll } = await prepared(bus, [0]);
    await attachAll();
    for (const step of ['commit', 'commit', 'bind', 'decommit', 'decommit']) await region[step]();
    await region.detach(0);
    await region.setSize(0);
    await region.delete();
    expect(heard).toEqual([
      'region-created',
      'region-state interleave-active idle',
      'region-state active interleave-active',
      'region-state commit active',
      'region-bound true',
      'region-state reset-pending commit',
      'region-bound false',
      'region-state active reset-pending',
      'region-state interleave-active active',
      'region-state idle interleave-active',
      'region-deleted',
    ]);
    await refused(region.setWays(1), 'ENODEV', 'region.deleted');
  });

  it('lets a listener start the next change, and be heard past one that throws', async () => {
    const { bus } = await enumerated('single');
    const region = await makeRegion(bus);
    bus.once('region-state', () => expect.unreachable('a bug'));
    const gone = new Promise((resolve) => bus.once('memdev-removed', () => resolve(region.delete())));
    const heard = [];
    bus.once('region-state', () => heard.push('next')).on('error', (error) => heard.push(error.message));
    await bus.removeMemdev('mem0');
    await gone;
    expect([bus.regions, heard]).toEqual([[], [expect.stringMatching(/a bug/), 'next']]);
  });

  it('says what a region lacks for a commit, and binds only a committed one', async () => {
    const { bus } = await enumerated('switched');
    await refused((await bus.createRegion('decoder0.0', 'ram')).commit(), 'ENXIO', 'region.not-active', /no size/);
    const { region, decoders } = await prepared(bus, [0, 1, 2, 3]);
    await region.attach(1, decoders[1]);
    await refused(region.commit(), 'ENXIO', 'region.not-active', /position 0, 2 and 3/);
    await refused(region.bind(), 'ENXIO', 'region.not-committed');
    await refused(region.unbind(), 'ENODEV', 'region.not-bound');
  });
});

describe('settings', () => {
  it("follow the window's ways and granularity", async () => {
    const region = await (await enumerated('interleaved')).bus.createRegion('decoder0.0', 'ram');
    await refused(region.setWays(6), 'EINVAL', 'region.ways', /2, 4, 8 or 16/);
    await refused(region.setGranularity(512), 'EINVAL', 'region.granularity', /256/);
  });

  it('come before the size, which then fixes them', async () => {
    const region = await (await enumerated('interleaved')).bus.createRegion('decoder0.0', 'pmem');
    await refused(region.setSize('512M'), 'ENXIO', 'region.incomplete', /ways, granularity and UUID/);
    await Promise.all([region.setWays(2), region.setGranularity(256), region.setUuid(UUID)]);
    await refused(region.setSize('256M'), 'EINVAL', 'region.size');
    await refused(region.setSize('1T'), 'ERANGE', 'region.no-room', /8 GiB/);
    await region.setSize('512M');
    await region.setSize('512M');
    for (const change of [region.setWays(4), region.setGranularity(256), region.setSize('1G')])
      await refused(change, 'EBUSY', 'region.settled', /Set that to 0/);
  });

  it('give a UUID to one pmem region only', async () => {
    const { bus } = await enumerated('single');
    const [first, second, ram] = await Promise.all(
      ['pmem', 'pmem', 'ram'].map((type) => bus.createRegion('decoder0.0', type)),
    );
    await first.setUuid(UUID.toUpperCase());
    await first.setUuid(UUID);
    await refused(second.setUuid(UUID), 'EBUSY', 'region.uuid-taken');
    await refused(second.setUuid('00000000-0000-0000-0000-000000000000'), 'EINVAL', 'region.uuid');
    await refused(ram.setUuid(UUID), 'EACCES', 'region.uuid-ram');
  });

  it('take the lowest gap that fits', async () => {
    const { bus } = await enumerated('single');
    const sized = async (size) => {
      const { region } = await prepared(bus, [], { ways: 1 });
      await region.setSize(0);
      await region.setSize(size);
      return region;
    };
    const [first] = [await sized('256M'), await sized('256M')];
    await first.delete();
    expect(
      [await sized('512M'), await sized('256M')].map(
        ({ range }) => (range.start - bus.rootDecoders[0].range.start) / M256,
      ),
    ).toEqual([2n, 0n]);
  });
});

describe('ids', () => {
  it('are held one by each window, which takes a lower one back', async () => {
    const { bus } = await enumerated('interleaved');
    const offered = () => bus.rootDecoders.map(({ nextRegionName }) => nextRegionName.at(-1)).join('');
    const region = await bus.createRegion('decoder0.1', 'ram');
    expect([region.name, offered()]).toEqual(['region1', '032']);
    await region.delete();
    expect(offered()).toBe('012');
  });

  it('stay taken while a decoder beyond the ways names the deleted region, as in Linux', async () => {
    const { bus } = await enumerated('switched');
    const { region, decoders } = await prepared(bus, [0, 1]);
    await region.attach(1, decoders[1]);
    await region.setSize(0);
    await region.setWays(1);
    await region.setSize(M256);
    await refused(region.attach(0, decoders[0]), 'EINVAL', 'region.full');
    await region.delete();
    expect([decoders[1].region.name, bus.rootDecoders[0].nextRegionName]).toEqual(['region0', 'region1']);
    await bus.unbindMemdev('mem1');
    expect(bus.rootDecoders[0].nextRegionName).toBe('region0');
  });
});

describe('a target', () => {
  it("must match the region's type and share", async () => {
    const { bus } = await enumerated('single');
    const {
      region,
      decoders: [decoder],
    } = await prepared(bus, [0]);
    await decoder.setDpaSize('512M');
    await refused(region.attach(0, decoder), 'EINVAL', 'region.target-size', /needs 256 MiB.*has 512 MiB/);
    await decoder.setDpaSize(0);
    await refused(region.attach(0, decoder), 'ENXIO', 'region.no-dpa');
    await refused(region.attach(0, decoder.update({ targetType: 'accelerator' })), 'ENXIO', 'region.target-type');
    await decoder.setMode('pmem');
    await refused(region.attach(0, decoder), 'EINVAL', 'region.target-mode');
  });

  it('must be under the host bridge of its position, and is told where it fits', async () => {
    const { bus } = await enumerated('interleaved');
    const { region, attachAll } = await prepared(bus, [4, 0, 1, 5]);
    await refused(
      attachAll(),
      'ENXIO',
      'region.target-position',
      /^region0: mem4 cannot take position 0: decoder0.0 sends position 0 to host bridge 0, and mem4 is under 1. It fits position 1 or 3.$/,
    );
    await region.delete();
    await refused(
      (await prepared(bus, [4], { window: 1 })).attachAll(),
      'ENXIO',
      'region.target-position',
      /does not reach/,
    );
  });

  it('takes one free position, and writing it twice changes nothing', async () => {
    const {
      region,
      decoders: [a, b],
    } = await prepared((await enumerated('switched')).bus, [0, 1]);
    for (const position of [2, -1, 0.5]) await refused(region.attach(position, a), 'ENXIO', 'region.position-range');
    await refused(region.detach(2), 'ENXIO', 'region.position-range');
    await region.attach(0, a);
    await region.attach(0, a);
    await refused(region.attach(0, b), 'EBUSY', 'region.position-taken');
    await refused(region.attach(1, a), 'EBUSY', 'region.device-twice');
    await region.attach(1, b);
    await refused(region.attach(1, b), 'EBUSY', 'region.active');
    expect(a.port.parent.decoders[0]).toMatchObject({ ways: 2, targets: [0, 1] });
  });

  it('stays attached when it is the last and routing fails', async () => {
    const { region, decoders, attachAll } = await prepared((await enumerated('interleaved')).bus, [0, 1, 2, 3], {
      window: 1,
    });
    await refused(attachAll(), 'ENXIO', 'region.target-order', /mem1 cannot take position 1.*every 2 positions/);
    expect([region.targets, region.state, decoders[3].range.size]).toEqual([decoders, 'interleave-active', 0n]);
    await refused(region.commit(), 'ENXIO', 'region.not-active', /another order/);
  });

  it('is still counted by its switch after it is detached', async () => {
    const { region, decoders, attachAll } = await prepared(await withFacts(underSwitch(2), { targetCount: 2 }), [0, 1]);
    await attachAll();
    await region.detach(1);
    await refused(region.attach(1, decoders[1]), 'ENXIO', 'region.too-many-targets');
    expect(decoders[1].region).toBeUndefined();
  });

  it('is refused once its device has left', async () => {
    const { bus } = await enumerated('single');
    const { attachAll, decoders } = await prepared(bus, [0]);
    await bus.unbindMemdev('mem0');
    for (const work of [attachAll(), decoders[0].setMode('ram')]) await refused(work, 'ENODEV', 'hdm.decoder-gone');
  });
});

describe('routing', () => {
  it('multiplies the granularity by the ways at each level', async () => {
    const { bus } = await enumerated('interleaved');
    const { range } = await makeRegion(bus);
    expect(bus.hpaToDpa(range.start).route.map(({ decoder }) => [decoder.ways, decoder.granularity])).toEqual([
      [2, 256],
      [2, 512],
      [2, 1024],
      [8, 256],
    ]);
  });

  const three = { hostBridges: [{ ports: [{ ports: [device, device, device] }, device] }] };
  const mixed = { hostBridges: [{ ports: [device] }, { restricted: true, ports: [device] }] };
  const sixteen = Array.from({ length: 16 }, (_, i) => i);

  it.each([
    ['three ways at a switch', three, {}, [0, 3, 1, 2], {}, 'EINVAL', 'region.switch-ways'],
    [
      'a granularity above 16 KiB',
      'interleaved',
      {},
      [0, 2, 1, 3],
      { window: 1, granularity: 16384 },
      'EINVAL',
      'region.switch-granularity',
    ],
    [
      'address bits that a switch lacks',
      'interleaved',
      { ports: { port3: { interleaveAddressBits: [12, 14] } } },
      [0, 1],
      { window: 1 },
      'ENXIO',
      'region.switch-capability',
    ],
    ['16 ways at a switch', underSwitch(16), { targetCount: 16 }, sixteen, {}, 'ENXIO', 'region.switch-capability'],
    [
      'ways that a device lacks',
      'switched',
      { interleaveWays: [1, 2] },
      [0, 1, 2, 3],
      {},
      'ENXIO',
      'region.endpoint-capability',
    ],
    ['CXL 1.1 beside CXL 2.0', mixed, {}, [0, 1], {}, 'ENXIO', 'region.mixed-topology'],
  ])('refuses %s', async (_, topology, facts, memdevs, options, code, rule) =>
    refused((await prepared(await withFacts(topology, facts), memdevs, options)).attachAll(), code, rule),
  );

  it('lets a port set up one region at a time, in rising address order', async () => {
    const { bus } = await enumerated('switched');
    const [low, high, higher] = [await prepared(bus, [0]), await prepared(bus, [1]), await prepared(bus, [2])];
    await high.attachAll();
    await refused(higher.attachAll(), 'EBUSY', 'region.no-free-decoder', /region1 holds it/);
    await high.region.commit();
    await refused(low.attachAll(), 'EBUSY', 'region.hpa-order');
    await refused(higher.region.attach(0, high.decoders[0]), 'EBUSY', 'region.decoder-in-use');
  });
});

describe('a commit', () => {
  const committedOn = (bus) =>
    bus.ports.flatMap(({ decoders }) => decoders.filter(({ committed }) => committed).map(({ name }) => name));

  it.each([
    ['commit-error', 'EIO', 'hdm.commit-error'],
    ['commit-timeout', 'ETIMEDOUT', 'hdm.commit-timeout'],
  ])('rolls back on %s at the last device', async (fault, code, rule) => {
    const { machine, bus } = await enumerated({
      hostBridges: [{ ports: [{ ports: [device, { ...device, faults: [fault] }] }] }],
    });
    const { region, attachAll } = await prepared(bus, [0, 1]);
    await attachAll();
    await refused(region.commit(), code, rule);
    expect([region.state, committedOn(bus), committedOn(await CxlBus.enumerate(machine))]).toEqual(['active', [], []]);
  });

  it("must take a port's decoders in order, and a reset out of order leaves a hole", async () => {
    const { bus } = await enumerated('single');
    await prepared(bus, [0]);
    const skipping = await prepared(bus, [0]);
    await skipping.attachAll();
    await refused(skipping.region.commit(), 'EBUSY', 'hdm.commit-order', /commit decoder2.0 first/);
    await Promise.all(bus.regions.map((region) => region.delete()));

    const [first, second] = [await makeRegion(bus, { size: '256M' }), await makeRegion(bus, { size: '256M' })];
    await first.decommit();
    expect(bus.memdev('mem0').endpoint.decodersCommitted).toBe(2);
    await refused(first.commit(), 'EBUSY', 'hdm.commit-order', /reset decoder2.1 first/);
    await second.decommit();
    expect(bus.memdev('mem0').endpoint.decodersCommitted).toBe(0);
  });

  it('is undone when a device vanishes, and the other targets stay', async () => {
    const { machine, bus } = await enumerated('switched');
    const region = await makeRegion(bus);
    machine.unplug(2n);
    await bus.rescan();
    expect([region.state, region.bound, region.targets.map((target) => target?.memdev.name), committedOn(bus)]).toEqual(
      ['interleave-active', false, ['mem0', undefined, 'mem2', 'mem3'], []],
    );
  });

  it('works on a CXL 1.1 device, and through a passthrough host bridge once', async () => {
    const { bus } = await enumerated({
      hostBridges: [
        { restricted: true, ports: [device] },
        { passthrough: true, ports: [device] },
      ],
    });
    for (const memdevs of [['mem0'], ['mem1']])
      expect((await makeRegion(bus, { memdevs, size: '256M' })).state).toBe('commit');
    await refused(makeRegion(bus, { memdevs: ['mem1'] }), 'ENXIO', 'plan.impossible', /region\d holds it/);
    expect((await takeSnapshot(bus.sysfs)).facts.ports.port1.passthrough).toBe(true);
  });
});
