import fc from 'fast-check';
import { expect, it } from 'vitest';
import { endOf, overlaps } from '../../src/base/size.js';
import { CxlBus, hpaToDpa } from '../../src/index.js';
import { enumerated, makeRegion, onlyCxlError, pattern } from '../support/helpers.js';
import { decodersOf, OPERATIONS } from '../support/operations.js';
import { evenTopology } from '../support/topologies.js';

function expectInvariants(bus) {
  const ranges = bus.regions.flatMap(({ range }) => range ?? []);
  expect(ranges.filter((range, i) => ranges.slice(i + 1).some((other) => overlaps(range, other)))).toEqual([]);
  for (const { decoders, decodersCommitted, memdev } of bus.ports) {
    expect(decodersCommitted).toBe(decoders.findLastIndex(({ committed }) => committed) + 1);
    const committed = decoders.filter((decoder) => decoder.committed);
    expect(
      committed.every(
        (decoder, i) =>
          decoder.region.state === 'commit' && (i === 0 || decoder.range.start >= endOf(committed[i - 1].range)),
      ),
    ).toBe(true);
    // Allocations and their skips tile the device from address 0, in decoder order.
    let end = 0n;
    for (const [i, { dpa, skip }] of (memdev ? decoders : []).entries()) {
      if (dpa) expect([dpa.start - skip, i === 0 || decoders[i - 1].dpa !== undefined]).toEqual([end, true]);
      end = dpa ? endOf(dpa) : end;
    }
    expect(end <= (memdev?.capacity ?? 0n)).toBe(true);
  }
  for (const { state, bound, targets } of bus.regions)
    expect(state === 'commit' ? targets.every(({ committed }) => committed) : !bound).toBe(true);
}

it('keeps its invariants under concurrent operations, and frees everything in the end', async () => {
  const batch = fc.array(fc.tuple(fc.nat(OPERATIONS.length - 1), fc.nat(99), fc.nat(99)), {
    minLength: 1,
    maxLength: 4,
  });
  let commits = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(batch, { minLength: 5, maxLength: 15 }), async (batches) => {
      const { machine, bus } = await enumerated('interleaved');
      for (const operations of batches) {
        await Promise.all(operations.map(([index, a, b]) => onlyCxlError(() => OPERATIONS[index](bus, a, b))));
        expectInvariants(bus);
        commits += bus.regions.filter(({ state }) => state === 'commit').length;
      }
      await Promise.all(bus.regions.map((region) => region.delete()));
      for (const decoder of decodersOf(bus).reverse()) await decoder.setDpaSize(0);
      for (const each of [bus, await CxlBus.enumerate(machine)]) {
        expect(
          each.ports.flatMap(({ decoders }) =>
            decoders.filter(({ region, committed, dpa }) => region || committed || dpa),
          ),
        ).toEqual([]);
      }
    }),
    { numRuns: 60 },
  );
  expect(commits).toBeGreaterThan(200);
});

it('routes data as hpaToDpa predicts on random machines, and finds the same regions again', async () => {
  const waysSeen = new Set();
  await fc.assert(
    fc.asyncProperty(evenTopology, fc.nat(1 << 12), async (topology, stripe) => {
      const { machine, bus } = await enumerated(topology);
      await makeRegion(bus, { type: 'ram' });
      await onlyCxlError(() => makeRegion(bus, { type: 'pmem' }));
      for (const { range, ways, granularity, targets, rootDecoder } of bus.regions) {
        waysSeen.add(ways);
        const [start, data] = [
          range.start + BigInt(stripe * ways * granularity),
          pattern(3 * ways * granularity, stripe),
        ];
        await machine.write(start, data);
        for (let offset = 0; offset < data.length; offset += granularity) {
          const { position, dpaOffset } = hpaToDpa(
            { base: range.start, ways, granularity, xorMaps: rootDecoder.xorMaps },
            start + BigInt(offset),
          );
          const { memdev, dpa } = targets[position];
          expect(
            Buffer.compare(
              machine.device(memdev.serial).read(dpa.start + dpaOffset, granularity),
              data.subarray(offset, offset + granularity),
            ),
          ).toBe(0);
          expect(bus.hpaToDpa(start + BigInt(offset)).route.at(-1).decoder).toBe(targets[position]);
        }
      }
      // In Linux 6.12 too, assembly needs a decoder with the region's range on every port, which a passthrough has not.
      if (topology.hostBridges[0].passthrough) return;
      const shape = ({ regions }) =>
        regions.map(({ type, range, ways, granularity, state, targets }) => [
          type,
          range,
          ways,
          granularity,
          state,
          targets.map(({ memdev, dpa }) => [memdev.serial, dpa]),
        ]);
      const again = await CxlBus.enumerate(machine);
      expect([again.problems, shape(again)]).toEqual([[], shape(bus)]);
    }),
    { numRuns: 80 },
  );
  expect([...waysSeen].sort((a, b) => a - b)).toEqual([1, 2, 3, 4, 6, 8, 12, 16]);
});
