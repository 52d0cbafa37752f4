import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import {
  CapacityManager,
  checkExtents,
  fabricCommands,
  HostCapacity,
  mapDynamicCapacity,
} from '../../src/fabric/index.js';
import { CxlDevState, commands, eventDetails, Mailbox, parseCdat, ReturnCode } from '../../src/index.js';
import { editReply, enumerated, M256, makeRegion, pattern, probed, refused, spyOn } from '../support/helpers.js';
import { M2, OTHER_TAG, pooled, spans, TAG } from './support.js';

const NO_TAG = '00000000-0000-0000-0000-000000000000';
const types = (changes) => changes.map(({ type }) => type);
const scattered = (base, count) =>
  Array.from({ length: count }, (_, i) => ({ dpa: base + 2n * BigInt(i) * M2, length: M2 }));
const give = async (manager, host, offer, { capacity }) => {
  await manager.offer(host, offer);
  return capacity.handleEvents();
};
const unreachable = ({ hardware }, dpa, length = 1) =>
  refused(() => hardware.read(dpa, length), 'EFAULT', 'emulator.no-extent');

describe('an extent', () => {
  it('is reachable only once accepted, and only the accepted part', async () => {
    const { a, b, base, manager } = await pooled();
    await manager.offer(0, { size: 3n * M2 });
    await unreachable(a, base);
    const changes = await a.capacity.handleEvents({ accept: () => [{ dpa: base + M2, length: M2 }] });
    expect(changes.map(({ type, extents }) => [type, spans(extents)])).toEqual([
      ['added', [[base + M2, M2]]],
      [
        'declined',
        [
          [base, M2],
          [base + 2n * M2, M2],
        ],
      ],
    ]);
    a.hardware.write(base + M2, pattern(8));
    expect([a.hardware.read(base + M2, 8), await manager.extents(0)]).toEqual([pattern(8), a.capacity.extents]);
    await unreachable(a, base + 2n * M2 - 1n, 2);
    await unreachable(b, base + M2);
  });

  it('stays with a host that is asked, unless it agrees or is forced', async () => {
    const { a, base, manager } = await pooled();
    await give(manager, 0, { size: 2n * M2, tag: TAG }, a);
    await manager.release(0, { tag: TAG });
    expect(types(await a.capacity.handleEvents())).toEqual(['kept']);
    await manager.release(0, { tag: TAG });
    expect(types(await a.capacity.handleEvents({ release: () => [{ dpa: base, length: M2 }] }))).toEqual([
      'released',
      'kept',
    ]);
    await manager.release(0, { tag: TAG, force: true });
    await unreachable(a, base + M2);
    expect([types(await a.capacity.handleEvents()), a.capacity.extents]).toEqual([['lost'], []]);
  });

  it.each([
    [{}, false, 1],
    [{}, true, 0],
    [{ sanitizeOnRelease: true }, false, 0],
  ])('of %o, released with sanitize: %s, shows the next host %d', async (region, sanitize, left) => {
    const { a, b, base, manager } = await pooled(region);
    await give(manager, 0, { size: M2 }, a);
    a.hardware.write(base, Uint8Array.of(1));
    await manager.release(0, { extents: a.capacity.extents, sanitize });
    await a.capacity.handleEvents({ release: () => true });
    await give(manager, 1, { size: M2 }, b);
    expect(b.hardware.read(base, 1)).toEqual(Uint8Array.of(left));
  });

  it('is shared under a tag, and kept by a reference', async () => {
    const { a, b, base, manager } = await pooled({ sharable: true, sanitizeOnRelease: true });
    await refused(manager.offer(0, { size: M2 }), 'ENXIO', 'mbox.return-code');
    await give(manager, 0, { extents: scattered(base, 2).map((span) => ({ ...span, tag: TAG })) }, a);
    a.hardware.write(base, pattern(4, 1));
    await manager.mailbox.run(fabricCommands.addCapacityReference, { tag: TAG });
    await expect(a.capacity.release(scattered(base, 1))).rejects.toMatchObject({
      returnCode: ReturnCode.InvalidExtentList,
    });
    await a.capacity.release(a.capacity.extents);
    await manager.offer(1, { share: TAG });
    expect(await manager.tags()).toEqual([{ tag: TAG, flags: ['referenced'], hosts: [], pendingHosts: [1] }]);
    await b.capacity.handleEvents();
    expect([b.hardware.read(base, 4), b.capacity.extents.map(({ sharedSequence }) => sharedSequence)]).toEqual([
      pattern(4, 1),
      [0, 1],
    ]);
    await b.capacity.release(b.capacity.extents);
    await manager.mailbox.run(fabricCommands.removeCapacityReference, { tag: TAG });
    await give(manager, 0, { size: M2, tag: OTHER_TAG }, a);
    expect(a.hardware.read(base, 4)).toEqual(new Uint8Array(4));
  });

  it('gets host addresses beside static capacity', async () => {
    const { machine, bus } = await enumerated({
      hostBridges: [{ ports: [{ dynamicCapacity: [{ size: '256M' }, { size: '512M' }] }] }],
    });
    await makeRegion(bus, { type: 'ram' });
    const { range } = await mapDynamicCapacity(bus, 'mem0', 1);
    const capacity = await HostCapacity.open(bus.memdev('mem0'));
    await give(new CapacityManager(machine.devices[0]), 0, { size: M2, region: 1 }, { capacity });
    await machine.write(range.start, pattern(300));
    expect([machine.devices[0].read(3n * M256, 300), bus.hpaToDpa(range.start).dpa]).toEqual([pattern(300), 3n * M256]);
    await refused(machine.read(range.start + M2, 1), 'EFAULT', 'emulator.no-extent');
    await refused(mapDynamicCapacity(bus, 'mem0', 0), 'ENXIO', 'capacity.map', /in order/);
    const cdat = parseCdat(
      Buffer.from(await bus.sysfs.read(`devices/${bus.memdev('mem0').endpoint.name}/CDAT`), 'latin1'),
    );
    expect(
      capacity.regions.map(({ dsmadHandle }) => cdat.memoryRanges.find(({ handle }) => handle === dsmadHandle).dpa),
    ).toEqual([2n * M256, 3n * M256]);
  });

  it('is never held by two hosts, nor seen otherwise by the manager, in any order of steps', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(fc.nat(5), fc.nat(1), fc.nat(7), fc.integer({ min: 1, max: 3 })), {
          maxLength: 25,
          size: 'max',
        }),
        async (steps) => {
          const { a, b, base, manager } = await pooled();
          for (const [kind, host, start, count] of steps) {
            const [{ capacity }, extents] = [
              [a, b][host],
              [{ dpa: base + BigInt(start) * M2, length: BigInt(count) * M2 }],
            ];
            const step = [
              () => manager.offer(host, { extents }),
              () => manager.offer(host, { size: extents[0].length }),
              () => manager.release(host, { extents }),
              () => manager.release(host, { extents, force: true }),
              () => capacity.handleEvents({ release: () => true }),
              () => capacity.handleEvents({ accept: () => false }),
            ][kind];
            await step().catch((error) =>
              expect([ReturnCode.InvalidExtentList, ReturnCode.InvalidPhysicalAddress]).toContain(
                kind < 4 && error.returnCode,
              ),
            );
          }
          for (const [host, { capacity }] of [a, b].entries()) {
            await capacity.handleEvents();
            expect(capacity.extents).toEqual(await manager.extents(host));
          }
          checkExtents(a.capacity.regions, a.capacity.extents, b.capacity.extents);
        },
      ),
      { numRuns: 40 },
    ));
});

describe("the host's side", () => {
  it('answers a group that spans replies once, in parts that the More flag links', async () => {
    const { a, base, manager } = await pooled({}, { payloadSize: 512 });
    const answers = spyOn(a.hardware, commands.addDynamicCapacityResponse);
    for (const span of scattered(base + M2, 25)) await give(manager, 0, { extents: [span] }, a);
    answers.length = 0;
    await manager.offer(0, { size: 25n * M2 });
    const { records } = await new Mailbox(a.hardware).run(commands.getEventRecords, { log: 'dynamic-capacity' });
    expect(eventDetails(records[0])).toMatchObject({ type: 'add', flags: ['more'], extent: { dpa: base, length: M2 } });
    expect(types(await a.capacity.handleEvents())).toEqual(['added']);
    expect([answers.map(({ flags, extents }) => [flags, extents.length]), (await manager.extents(0)).length]).toEqual([
      [
        [['more'], 21],
        [[], 4],
      ],
      50,
    ]);
  });

  it('loses no event when its policy throws, or an answer is lost', async () => {
    const { a, manager } = await pooled();
    await manager.offer(0, { size: M2 });
    await expect(a.capacity.handleEvents({ accept: () => Promise.reject(new Error('not now')) })).rejects.toThrow(
      'not now',
    );
    a.hardware.fault(commands.clearEventRecords, { timeout: true, nth: 1 });
    await refused(a.capacity.handleEvents(), 'ETIMEDOUT', 'emulator.timeout');
    await a.capacity.handleEvents();
    expect([a.capacity.extents.length, await a.capacity.handleEvents()]).toEqual([1, []]);
  });

  it('gets past a request for what was then taken by force', async () => {
    const { a, manager } = await pooled();
    await give(manager, 0, { size: M2 }, a);
    for (const force of [false, true]) await manager.release(0, { extents: a.capacity.extents, force });
    expect(types(await a.capacity.handleEvents({ release: () => true }))).toEqual(['kept', 'lost']);
  });

  it('answers each offer once, and tells of it again, if its listener throws', async () => {
    const { a, manager } = await pooled();
    for (const size of [M2, 2n * M2]) await manager.offer(0, { size });
    await expect(
      a.capacity.handleEvents({ accept: () => false, onChange: () => Promise.reject(new Error('later')) }),
    ).rejects.toThrow('later');
    expect([types(await a.capacity.handleEvents()), a.capacity.extents[0].length]).toEqual([
      ['declined', 'added'],
      2n * M2,
    ]);
  });

  it('leaves a whole group in the log until it is answered', async () => {
    const { a, base, manager } = await pooled();
    await manager.offer(0, { extents: scattered(base, 3) });
    await expect(a.capacity.handleEvents({ accept: () => Promise.reject(new Error('later')) })).rejects.toThrow(
      'later',
    );
    const [{ extents }] = await (await HostCapacity.open(await CxlDevState.probe(a.hardware))).handleEvents();
    expect(extents).toHaveLength(3);
  });

  it('takes new offers after a sanitize has emptied the log', async () => {
    const { a, manager } = await pooled();
    await manager.offer(0, { size: M2 });
    await (await CxlDevState.probe(a.hardware)).security.sanitize();
    expect(types(await give(manager, 0, { size: 2n * M2 }, a))).toEqual(['added']);
  });

  it('reads a list anew that shrinks between two pages', async () => {
    const { a, base, manager } = await pooled({}, { payloadSize: 256 });
    for (const span of scattered(base, 8)) await give(manager, 0, { extents: [span] }, a);
    a.hardware.fault(commands.getDynamicCapacityExtents, {
      nth: 2,
      handler: (_, run) => manager.release(0, { extents: scattered(base, 4), force: true }).then(() => run()),
    });
    expect((await HostCapacity.open(await CxlDevState.probe(a.hardware))).extents).toHaveLength(4);
  });

  it('learns of a forced release that a full log dropped', async () => {
    const { a, manager } = await pooled();
    await give(manager, 0, { size: M2 }, a);
    const { extents } = a.capacity;
    for (let i = 0; i < 64; i++) await manager.release(0, { extents });
    await expect(manager.release(0, { extents })).rejects.toMatchObject({ returnCode: ReturnCode.RetryRequired });
    await manager.release(0, { extents, force: true });
    expect((await a.capacity.handleEvents()).at(-1)).toEqual({ type: 'lost', extents });
  });

  it('declines a faulty offer, with the reason', async () => {
    const { a, manager } = await pooled();
    await manager.offer(0, { size: M2 });
    a.hardware.fault(commands.getEventRecords, {
      nth: 1,
      ...editReply(commands.getEventRecords, ({ records: [record] }) => ({
        records: [{ ...record, data: record.data.with(8, 1) }],
      })),
    });
    const [{ type, error }] = await a.capacity.handleEvents();
    expect([type, error.rule, await manager.extents(0)]).toEqual(['declined', 'extent.alignment', []]);
  });

  it('follows a change of block size', async () => {
    const { a, manager } = await pooled();
    await manager.mailbox.run(fabricCommands.setRegionConfig, { region: 0, blockSize: 4096n, flags: [] });
    expect([types(await a.capacity.handleEvents()), a.capacity.regions[0].blockSize]).toEqual([
      ['reconfigured'],
      4096n,
    ]);
  });

  it('gives up on a list that keeps changing, and on a device with none', async () => {
    const hardware = new EmulatedDevice({ dynamicCapacity: [{ size: '256M' }] });
    let generation = 0;
    hardware.fault(commands.getDynamicCapacityExtents, {
      handler: () => ({
        returnCode: 0,
        payload: commands.getDynamicCapacityExtents.output.encode({
          total: 2,
          generation: generation++,
          extents: [{ dpa: 0n, length: M2, tag: TAG, sharedSequence: 0 }],
        }),
      }),
    });
    await refused(HostCapacity.open(await CxlDevState.probe(hardware)), 'EAGAIN', 'list.changing');
    await refused(HostCapacity.open((await probed()).device), 'EOPNOTSUPP', 'capacity.none');
  });

  const regions = [0n, M256].map((base) => ({ base, decodeLength: M256, blockSize: M2 }));
  const at = (dpa, more = {}) => ({ dpa, length: M2, tag: NO_TAG, sharedSequence: 0, ...more });

  it.each([
    ['extent.alignment', [at(1n)]],
    ['extent.alignment', [at(0n, { length: 0n })]],
    ['extent.region', [at(2n * M256)]],
    ['extent.region', [at(M256 - M2, { length: 2n * M2 })]],
    ['extent.overlap', [at(0n, { length: 2n * M2 }), at(M2)]],
    ['extent.overlap', [at(8n * M2)]],
    ['extent.tag', [at(0n), at(M2, { sharedSequence: 1 })]],
    ['extent.tag', [at(0n, { tag: TAG }), at(M256, { tag: TAG, sharedSequence: 1 })]],
    ['extent.sequence', [at(0n, { tag: TAG }), at(M2, { tag: TAG, sharedSequence: 2 })]],
  ])('finds %s in case %#', (rule, offered) =>
    refused(() => checkExtents(regions, offered, [at(8n * M2)]), rule === 'extent.overlap' ? 'EBUSY' : 'EINVAL', rule),
  );
});
