import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { applyPlan, CxlBus, planRegion, planTeardown, takeSnapshot } from '../../src/index.js';
import { findMisroute } from '../../src/region/trace.js';
import { enumerated, M256, makeRegion, onlyCxlError, recordedSnapshot, refused, UUID } from '../support/helpers.js';
import { unevenTopology } from '../support/topologies.js';

const namesOf = ({ targets }) => targets.map(({ memdev }) => memdev);
const allocated = (bus) =>
  bus.memdevs.flatMap(({ endpoint }) => endpoint.decoders.filter(({ dpa }) => dpa).map(({ name, dpa }) => [name, dpa]));

describe('planRegion', () => {
  it('orders eight devices, and changes nothing', async () => {
    const { bus } = await enumerated('interleaved');
    const before = await takeSnapshot(bus.sysfs);
    const plan = await planRegion(bus, { memdevs: bus.memdevs, uuid: UUID });
    expect(namesOf(plan)).toEqual([0, 4, 2, 6, 1, 5, 3, 7].map((n) => `mem${n}`));
    expect(plan).toMatchObject({ type: 'pmem', size: 16n * M256, warnings: [expect.stringMatching(/4 GiB of ram/)] });
    expect(await takeSnapshot(bus.sysfs)).toEqual(before);
  });

  it.each([
    [
      { size: '1G', type: 'ram' },
      { ways: 4, rootDecoder: 'decoder0.0' },
    ],
    [{ size: '256M' }, { ways: 1, rootDecoder: 'decoder0.1' }],
    [{ granularity: 4096 }, { ways: 4, rootDecoder: 'decoder0.1' }],
    [
      { ways: 2, rootDecoder: 'decoder0.2' },
      { ways: 2, size: 4n * M256 },
    ],
  ])('chooses the most ways for %o', async (request, expected) =>
    expect(await planRegion((await enumerated('interleaved')).bus, request)).toMatchObject(expected),
  );

  it('prefers the larger of two windows, and ram when there is no pmem', async () => {
    const { bus } = await enumerated({
      hostBridges: [{ ports: [{ ram: '1G' }] }],
      windows: ['256M', '768M', '512M'].map((size) => ({ targets: [0], size })),
    });
    expect(await planRegion(bus)).toMatchObject({ type: 'ram', rootDecoder: 'decoder0.1', size: 3n * M256 });
  });

  it('finds a granularity that the decoders can do', async () => {
    const { tree } = await takeSnapshot((await enumerated('switched')).bus.sysfs);
    const plan = (facts) => planRegion(CxlBus.fromSnapshot({ version: 1, tree, facts }));
    expect(await plan({ interleaveAddressBits: [12, 14] })).toMatchObject({ ways: 4, granularity: 4096 });
    expect(await plan({ ports: { port2: { interleaveAddressBits: [12, 14] } } })).toMatchObject({
      ways: 4,
      granularity: 4096,
    });
    expect(await plan({ targetCount: 2 })).toMatchObject({ ways: 2 });
  });

  it.each([
    [
      { memdevs: ['mem0', 'mem1', 'mem2', 'mem4'] },
      /decoder0.0: host bridge 1 does not have 2 of these.*\n.*decoder0.1: it does not reach mem4/,
    ],
    [{ size: '64G' }, /largest free stretch is 8 GiB[\s\S]*This would work: 4 GiB of pmem/],
    [
      { memdevs: ['mem0'], size: '1G', type: 'ram' },
      /mem0 has 512 MiB of free ram, not 1 GiB[\s\S]*This would work: 512 MiB of ram on mem0/,
    ],
    [{ ways: 8, granularity: 512 }, /it interleaves at 256 bytes, not 512[\s\S]*8-way at 256/],
    [{ ways: 3 }, /has 2, 4, 8 or 16 ways, not 3/],
    [{ size: '100M' }, /not a multiple of 256 MiB/],
  ])('says for each window why %o cannot be, and what would work', async (request, message) =>
    refused(planRegion((await enumerated('interleaved')).bus, request), 'ENXIO', 'plan.impossible', message),
  );

  it.each([
    [
      { hostBridges: [{ ports: [{}, {}] }], windows: [{ targets: [0, 0], size: '1G' }] },
      /names a host bridge twice[\s\S]*No region of any kind/,
    ],
    [{ hostBridges: [{ ports: [{}] }], windows: [] }, /no CXL window/],
    [
      { hostBridges: [{ ports: [{ ram: '256M' }] }], windows: [{ targets: [0], size: '1G', types: ['pmem'] }] },
      /mem0 has no pmem; it does not take ram/,
    ],
    [
      { hostBridges: [{ ports: [{}] }, { restricted: true, ports: [{}] }], windows: [{ targets: [0, 1], size: '1G' }] },
      /does not mix CXL 1.1/,
    ],
  ])('says what is wrong with a machine (%#)', async (topology, message) =>
    refused(planRegion((await enumerated(topology)).bus), 'ENXIO', 'plan.impossible', message),
  );

  it.each([
    { memdevs: ['mem0', 'mem0'] },
    { memdevs: ['mem0'], ways: 2 },
    { memdevs: [0, 1, 2, 3, 4].map((n) => `mem${n}`) },
    { size: 0 },
    { type: 'rom' },
    { type: 'ram', uuid: UUID },
  ])('refuses the request %o', async (request) =>
    refused(planRegion((await enumerated('interleaved')).bus, request), 'EINVAL', 'plan.request'),
  );

  it('never offers the 6-way region that Linux misroutes', () =>
    refused(
      planRegion(CxlBus.fromSnapshot(recordedSnapshot('cxl_test-xor-1')), { ways: 6 }),
      'ENXIO',
      'plan.impossible',
      /route to the wrong devices/,
    ));
});

describe('the planner, against brute force', () => {
  function* orderings(items, count) {
    if (count === 0) yield [];
    else
      for (const item of items)
        for (const rest of orderings(
          items.filter((other) => other !== item),
          count - 1,
        ))
          yield [item, ...rest];
  }

  /**
   * Tries one layout by the bus's own rules, as an administrator would. `deadEnds` holds how the failed ones began, up
   * to the device that was refused: whatever begins the same way takes the same steps, and is refused there too.
   */
  async function works(snapshot, window, type, names, granularity, share, deadEnds) {
    const beginning = (count) => [window, share, ...names.slice(0, count)].join();
    if (names.some((_, count) => deadEnds.has(beginning(count)))) return false;
    const bus = CxlBus.fromSnapshot(snapshot);
    let tried = 0;
    const outcome = await onlyCxlError(async () => {
      const region = await bus.createRegion(window, type);
      if (type === 'pmem') await region.setUuid(UUID);
      await region.setWays(names.length);
      await region.setGranularity(granularity);
      await region.setSize(share * BigInt(names.length));
      for (const [position, name] of names.entries()) {
        tried++;
        const { decoders, decodersCommitted } = bus.memdev(name).endpoint;
        const decoder = decoders[decodersCommitted] ?? decoders[0];
        for (const each of decoders.slice(decodersCommitted).reverse()) await each.setDpaSize(0);
        await decoder.setMode(type);
        await decoder.setDpaSize(share);
        await region.attach(position, decoder);
      }
      await region.commit();
      return !findMisroute(region);
    });
    if (!outcome) deadEnds.add(beginning(tried));
    return outcome;
  }

  async function anyWorks(bus, { type, ways, memdevs }) {
    const snapshot = await takeSnapshot(bus.sysfs);
    const deadEnds = new Set();
    for (const window of bus.rootDecoders.filter((each) => ways % each.ways === 0)) {
      for (const names of orderings(memdevs ?? bus.memdevs.map(({ name }) => name), ways)) {
        // With no limits on address bits, the smallest granularity is the easiest.
        for (const share of [M256, 2n * M256])
          if (await works(snapshot, window.name, type, names, window.granularity, share, deadEnds)) return true;
      }
    }
    return false;
  }

  it('finds a plan exactly when some layout works', async () => {
    const request = fc.record({
      type: fc.constantFrom('ram', 'pmem'),
      ways: fc.constantFrom(1, 1, 2, 2, 3, 4),
      from: fc.option(fc.nat(4), { freq: 2 }),
    });
    const outcomes = { true: 0, false: 0 };
    await fc.assert(
      fc.asyncProperty(
        unevenTopology,
        fc.array(request, { maxLength: 3 }),
        fc.boolean(),
        request,
        async (topology, earlier, deleteFirst, { from, ...wanted }) => {
          const { bus } = await enumerated(topology);
          for (const { type, ways } of earlier)
            await onlyCxlError(() => makeRegion(bus, { type, ways, size: BigInt(ways) * M256 }));
          if (deleteFirst) await bus.regions[0]?.delete();
          const names = bus.memdevs.map(({ name }) => name);
          if (from !== null && wanted.ways <= names.length)
            wanted.memdevs = [...names, ...names].slice(from % names.length).slice(0, wanted.ways);
          const possible = await anyWorks(bus, wanted);
          outcomes[possible]++;
          if (possible) expect((await makeRegion(bus, wanted)).state).toBe('commit');
          else await refused(planRegion(bus, wanted), 'ENXIO', 'plan.impossible');
        },
      ),
      { numRuns: Number(process.env.PROPERTY_RUNS ?? 250) },
    );
    expect(Math.min(outcomes.true, outcomes.false)).toBeGreaterThan(25);
  });
});

describe('applyPlan', () => {
  it('takes a plan that went through JSON to another bus', async () => {
    const { bus } = await enumerated('switched');
    const { action, region, writes, undo, expects } = await planRegion(
      CxlBus.fromSnapshot(await takeSnapshot(bus.sysfs)),
      { bind: false },
    );
    await applyPlan(JSON.parse(JSON.stringify({ action, region, writes, undo, expects })), bus.sysfs);
    expect(bus.region(region)).toMatchObject({ state: 'commit', bound: false });
  });

  it('undoes everything whichever write fails, and gives leftovers back', async () => {
    const { bus } = await enumerated('switched');
    await (await makeRegion(bus, { type: 'ram', ways: 2 })).delete();
    const [before, plan] = [allocated(bus), await planRegion(bus)];
    for (const failing of plan.writes) {
      let done = false;
      const write = (path, text) => {
        if (done || path !== failing.path || text !== failing.text) return bus.sysfs.write(path, text);
        done = true;
        return Promise.reject(Object.assign(new Error('injected'), { code: 'EIO' }));
      };
      await refused(
        applyPlan(plan, { read: (path) => bus.sysfs.read(path), write }),
        'EIO',
        'plan.write-failed',
        /injected\. (Nothing was changed|The earlier writes were undone)/,
      );
      expect([bus.regions, allocated(bus)]).toEqual([[], before]);
    }
  });

  it('stops when the machine has changed, and leaves what others made', async () => {
    const { bus } = await enumerated('switched');
    const plan = await planRegion(bus, { memdevs: ['mem0'] });
    const theirs = await makeRegion(bus, { memdevs: ['mem1'] });
    await refused(applyPlan(plan, bus.sysfs), 'ESTALE', 'plan.stale', /Nothing was changed/);
    expect(bus.regions).toEqual([theirs]);
  });

  it('stops when the same names are other devices', async () => {
    const plan = await planRegion((await enumerated('single')).bus);
    const { bus } = await enumerated({ hostBridges: [{ ports: [{ serial: 99, ram: '512M', pmem: '512M' }] }] });
    await refused(applyPlan(plan, bus.sysfs), 'ESTALE', 'plan.stale', /serial holds "0x63"/);
  });
});

describe('planTeardown', () => {
  it('frees capacity, and out of order says what stays', async () => {
    const { bus } = await enumerated('single');
    for (const type of ['ram', 'pmem']) await makeRegion(bus, { type });
    const first = await planTeardown(bus, 'region0');
    expect(first.warnings).toEqual([
      expect.stringMatching(/no new region can use port1 and endpoint2 until region1/),
      expect.stringMatching(/decoder2.0.*until region1/),
    ]);
    await applyPlan(first, bus.sysfs);
    await applyPlan(await planTeardown(bus, 'region1'), bus.sysfs);
    expect([bus.regions, allocated(bus)]).toEqual([[], []]);
  });

  it('refuses memory that is in use, or may be, also when the plan is applied', async () => {
    const { tree } = recordedSnapshot('cxl_test-1');
    const withFacts = (facts) => CxlBus.fromSnapshot({ version: 1, tree, facts });
    const [inUse, unknown] = [
      withFacts({ inUse: { region0: 'System RAM (kmem)' } }),
      withFacts({ missing: ['inUse'] }),
    ];
    await refused(planTeardown(inUse, 'region0', { force: true }), 'EBUSY', 'plan.in-use', /System RAM/);
    await refused(planTeardown(unknown, 'region0'), 'ENODATA', 'plan.use-unknown');
    await refused(
      applyPlan(await planTeardown(unknown, 'region0', { force: true }), inUse.sysfs),
      'EBUSY',
      'plan.in-use',
    );
  });
});

it('gives plans that still apply after a trip through JSON', async () => {
  const { bus } = await enumerated('switched');
  const stored = JSON.parse(JSON.stringify(await planRegion(bus)));
  await applyPlan(stored, bus.sysfs);
  expect([stored.size, bus.region('region0').state]).toEqual(['0x80000000', 'commit']);
  await applyPlan(JSON.parse(JSON.stringify(await planTeardown(bus, 'region0'))), bus.sysfs);
  expect(bus.regions).toEqual([]);
});

it('says for each number of ways why a size does not fit', async () => {
  const { bus } = await enumerated('switched');
  const reasons =
    /1-way, mem0 has 512 MiB of free ram, not 1.5 GiB; 2-way, .* not 768 MiB; 4-way, 1.5 GiB is not a multiple of 1 GiB/;
  await refused(planRegion(bus, { type: 'ram', size: '1.5G' }), 'ENXIO', 'plan.impossible', reasons);
});

describe('a refusal', () => {
  const oneSwitch = (count) => [{ ports: [{ ports: Array(count).fill({ ram: '256M' }) }] }];
  const refusalOn = async (topology, request) =>
    (await refused(planRegion((await enumerated(topology)).bus, request), 'ENXIO', 'plan.impossible')).message;

  it('blames the target list, where the devices are all there', async () => {
    expect(await refusalOn({ hostBridges: oneSwitch(16) }, { ways: 16, type: 'ram' })).toMatch(
      /port2 .* at most 8 targets/,
    );
    const { bus } = await enumerated({
      hostBridges: [{ ports: [...oneSwitch(8)[0].ports, ...oneSwitch(8)[0].ports] }],
    });
    expect((await planRegion(bus, { ways: 16, type: 'ram' })).ways).toBe(16);
  });

  it.each([
    { where: 'a host bridge', ports: Array(16).fill({ ram: '256M' }), request: { ways: 16 } },
    { where: 'a host bridge, as pmem', ports: Array(16).fill({ pmem: '256M', ram: 0 }), request: { ways: 16 } },
    { where: 'a switch', ports: oneSwitch(16)[0].ports, request: { ways: 16 } },
    { where: 'a host bridge, of two kinds', ports: [{}, ...Array(15).fill({ ram: '256M' })], request: { ways: 16 } },
    { where: 'a host bridge, too small', ports: Array(16).fill({}), request: { ways: 16, size: '8G' } },
  ])('of 16 devices on $where gives that reason alone', async ({ ports, request }) => {
    const [, reasons] = (await refusalOn({ hostBridges: [{ ports }] }, request)).split('\n');
    expect(reasons).toMatch(/^ {2}decoder0.0: port\d would have to interleave 16 [^;]*$/);
  });

  it('says nothing of a type that no device has, unless it is asked for', async () => {
    const topology = { hostBridges: oneSwitch(2) };
    expect(await refusalOn(topology, { size: '1G' })).not.toContain('pmem');
    expect(await refusalOn(topology, { type: 'pmem' })).toContain('mem0 has no pmem');
  });

  it('gives each reason once', async () =>
    expect((await refusalOn('interleaved', { size: '100G' })).match(/largest free stretch/g)).toHaveLength(2));

  it.each([
    ['the same', () => '256M', '300M'],
    ['its own', (i) => `${256 * (i + 1)}M`, '8T'],
  ])('stays short with 4,096 windows that each have %s reason', async (_, sizeOf, size) => {
    const windows = Array.from({ length: 4096 }, (_, i) => ({ targets: [0], size: sizeOf(i) }));
    const message = await refusalOn({ hostBridges: oneSwitch(8), windows }, { size });
    expect([message.length < 8192, message]).toEqual([true, expect.stringMatching(/\d{4} more.*This would work/s)]);
  });
});

it('warns of a teardown that blocks a port, and not of one from the top down', async () => {
  const { bus } = await enumerated('switched');
  for (const name of ['mem0', 'mem1']) await makeRegion(bus, { type: 'ram', size: '256M', memdevs: [name] });
  const [lower, upper] = [await planTeardown(bus, 'region0'), await planTeardown(bus, 'region1')];
  expect([lower.warnings, upper.warnings]).toEqual([[expect.stringMatching(/port1 and port2 until region1/)], []]);
  await applyPlan(lower, bus.sysfs);
  await refused(planRegion(bus, { memdevs: ['mem2'] }), 'ENXIO', 'plan.impossible');
  await applyPlan(await planTeardown(bus, 'region1'), bus.sysfs);
  expect((await makeRegion(bus, { memdevs: ['mem2'] })).state).toBe('commit');
});
