import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InstantClock } from '../../src/base/clock.js';
import { SwitchDecoder } from '../../src/core/ports.js';
import {
  ALL_WAYS,
  decodeGranularity,
  decodeWays,
  encodeGranularity,
  encodeWays,
  GRANULARITIES,
  unsupportedInterleave,
} from '../../src/hdm/encoding.js';
import { capabilitiesOf, decoderCountOf, HdmRegisters } from '../../src/hdm/registers.js';
import { dpaToHpa, hpaToDpa } from '../../src/index.js';
import { enumerated, M256, makeRegion, refused } from '../support/helpers.js';

describe('encodings', () => {
  it('have ways as in the registers', () => {
    expect([1, 2, 4, 8, 16, 3, 6, 12].map(encodeWays)).toEqual([0, 1, 2, 3, 4, 8, 9, 10]);
    expect([5, 7, 11, 10].map(decodeWays)).toEqual([undefined, undefined, undefined, 12]);
  });
  it('have granularities as in the registers', () =>
    expect([encodeGranularity(256), encodeGranularity(16384), decodeGranularity(7)]).toEqual([0, 6, undefined]));
  it.each([0, 5, 24, 32, undefined])('refuse %s ways', (ways) => refused(() => encodeWays(ways), 'EINVAL', 'hdm.ways'));
  it.each([128, 300, 32768])('refuse a granularity of %d', (granularity) =>
    refused(() => encodeGranularity(granularity), 'EINVAL', 'hdm.granularity'),
  );
});

describe('capabilities', () => {
  it.each([
    [0x0380, { targetCount: 8, interleaveWays: [1, 2, 4, 8], interleaveAddressBits: [8, 14] }],
    [0x0920, { targetCount: 2, interleaveWays: [1, 2, 3, 4, 6, 8, 12], interleaveAddressBits: [8, 11] }],
    [0x1210, { targetCount: 1, interleaveWays: [1, 2, 4, 8, 16], interleaveAddressBits: [12, 14] }],
    [0x0010, { targetCount: 1, interleaveWays: [1, 2, 4, 8], interleaveAddressBits: [0, 0] }],
  ])('are read from %d', (register, capabilities) => expect(capabilitiesOf(register)).toEqual(capabilities));

  it('count decoders', () => expect([0, 1, 5].map(decoderCountOf)).toEqual([1, 2, 10]));

  it.each([
    [1, 256, true],
    [3, 256, true],
    [2, 2048, false],
    [2, 4096, true],
    [8, 4096, true],
    [8, 8192, false],
    [6, 16384, true],
    [12, 16384, false],
  ])('of address bits 12 to 14 allow %d ways at %d: %s', (ways, granularity, allowed) => {
    expect(unsupportedInterleave({ interleaveAddressBits: [12, 14] }, ways, granularity) === undefined).toBe(allowed);
  });
});

describe('address arithmetic', () => {
  it.each([
    [{ base: 0x1000n, ways: 4, granularity: 256 }, 3, 0x1ffn, 0x17ffn],
    [{ base: 0x1000n, ways: 3, granularity: 512 }, 0, 0x200n, 0x1600n],
    [{ base: 0n, ways: 12, granularity: 256 }, 11, 0x110n, 0x1710n],
    // Bits 8 and 14 of 0x4000 have odd parity, so bit 8 is set.
    [{ base: 0n, ways: 2, granularity: 256, xorMaps: [0x4100n] }, 0, 0x2000n, 0x4100n],
    [{ base: 1n << 40n, ways: 2, granularity: 256, xorMaps: [(1n << 40n) | 0x100n] }, 1, 0n, 1n << 40n],
  ])('maps %o, position %d, offset %s', (interleave, position, dpaOffset, hpa) => {
    expect([dpaToHpa(interleave, position, dpaOffset), hpaToDpa(interleave, hpa)]).toEqual([
      hpa,
      { position, dpaOffset },
    ]);
  });

  it('goes there and back for all ways, with maps that depend on each other', () => {
    const maps = fc
      .array(fc.bigInt(0n, 1n << 40n), { maxLength: 4 })
      .map((each) => each.map((map, i) => ((map << 1n) | 1n) << BigInt(8 + i)));
    const interleave = fc.record({
      base: fc.bigInt(0n, 1n << 20n).map((n) => n * M256),
      ways: fc.constantFrom(...ALL_WAYS),
      granularity: fc.constantFrom(...GRANULARITIES),
      xorMaps: maps,
    });
    fc.assert(
      fc.property(interleave, fc.nat(), fc.bigInt(0n, 1n << 50n), (each, n, dpaOffset) => {
        expect(hpaToDpa(each, dpaToHpa(each, n % each.ways, dpaOffset))).toEqual({
          position: n % each.ways,
          dpaOffset,
        });
      }),
    );
  });

  it('refuses what is outside the interleave', async () => {
    const two = { base: 0x1000n, ways: 2, granularity: 256 };
    for (const position of [2, -1, 0.5])
      await refused(() => dpaToHpa(two, position, 0n), 'EINVAL', 'translate.position');
    for (const work of [
      () => dpaToHpa(two, 0, -1n),
      () => dpaToHpa(two, 0, 5),
      () => hpaToDpa(two, 0xfffn),
      () => hpaToDpa({ ...two, xorMaps: [1n] }, 5),
      () => hpaToDpa({ ...two, base: 1 }, 5n),
    ]) {
      await refused(work, 'EINVAL', 'translate.address');
    }
    await refused(() => hpaToDpa({ ...two, ways: 5 }, 0x1000n), 'EINVAL', 'hdm.ways');
    await refused(() => dpaToHpa({ ...two, granularity: 0 }, 0, 0n), 'EINVAL', 'hdm.granularity');
  });
});

describe('device capacity', () => {
  const decodersOf = async (device = { ram: '1G', pmem: '1G' }) => {
    const { bus } = await enumerated({ hostBridges: [{ ports: [device] }] });
    return [...bus.memdev('mem0').endpoint.decoders, bus];
  };
  const take = async (decoder, mode, size) => {
    await decoder.setMode(mode);
    await decoder.setDpaSize(size);
  };

  it('is taken upwards, and pmem skips the ram that is left', async () => {
    const [a, b, c, d] = await decodersOf();
    await take(a, 'ram', '256M');
    await take(b, 'pmem', '256M');
    await take(c, 'pmem', '768M');
    expect([a, b, c].map(({ dpa, skip }) => [dpa.start / M256, skip / M256])).toEqual([
      [0n, 0n],
      [4n, 3n],
      [5n, 0n],
    ]);
    await refused(take(d, 'ram', '256M'), 'ENOSPC', 'dpa.no-space', /has 0 B left. decoder2.1 skips 768 MiB/);
    await refused(take(d, 'pmem', '256M'), 'ENOSPC', 'dpa.no-space', /has 0 B left\.$/);
  });

  it('is allocated in order, and freed in reverse', async () => {
    const [a, b] = await decodersOf();
    await refused(take(b, 'ram', '256M'), 'EBUSY', 'dpa.allocation-order', /decoder2.0 first/);
    await take(a, 'pmem', '256M');
    await take(b, 'pmem', '256M');
    await refused(a.setDpaSize(0), 'EBUSY', 'dpa.free-order', /decoder2.1 first/);
    await b.setDpaSize(0);
    await a.setDpaSize(0);
    expect([a.dpa, a.skip]).toEqual([undefined, 0n]);
  });

  it('is freed before a new size is tried, unless that is misaligned', async () => {
    const [a] = await decodersOf();
    await take(a, 'ram', '256M');
    await refused(a.setDpaSize(4096), 'EINVAL', 'dpa.alignment');
    expect(a.dpa.size).toBe(M256);
    await refused(a.setDpaSize('2G'), 'ENOSPC', 'dpa.no-space');
    expect(a.dpa).toBeUndefined();
  });

  it('needs a mode that the device has', async () => {
    const [a] = await decodersOf({ pmem: '256M' });
    await refused(a.setDpaSize('256M'), 'EINVAL', 'dpa.no-mode');
    await refused(a.setMode('mixed'), 'EINVAL', 'dpa.mode');
    await refused(a.setMode('ram'), 'ENXIO', 'dpa.no-partition');
  });

  it('is held by a region, and the mode by a commit', async () => {
    const [a, , , , bus] = await decodersOf();
    const region = await makeRegion(bus);
    await refused(a.setMode('ram'), 'EBUSY', 'dpa.committed', /Decommit region0/);
    await region.decommit();
    await refused(a.setDpaSize(0), 'EBUSY', 'dpa.in-region');
  });

  it("checks firmware's allocations against the partitions", async () => {
    const [a] = await decodersOf();
    const reserve = (start, size, skip = 0n, allocator = a.allocator) =>
      allocator.reserve(a, { start: start * M256, size: size * M256 }, skip * M256);
    for (const wrong of [
      [3n, 2n],
      [8n, 1n],
      [5n, 1n, 5n],
    ])
      await refused(() => reserve(...wrong), 'EBUSY', 'dpa.partition');
    reserve(8n, 1n, 0n, Object.assign(a.allocator, { device: { ...a.memdev, capacity: 9n * M256 } }));
    expect(a.mode).toBe('mixed');
  });
});

describe('the decoder registers', () => {
  const recording = (initial = {}, onCommit = 1 << 10) => {
    const [words, writes] = [new Map(Object.entries(initial).map(([at, value]) => [Number(at), value])), []];
    const block = {
      read32: async (at) => words.get(at) ?? 0,
      async write32(at, value) {
        writes.push([at, value]);
        words.set(at, at === 0x40 && value & 0x200 ? value | onCommit : value);
      },
    };
    return { hdm: new HdmRegisters(block, new InstantClock()), writes };
  };
  const settings = {
    range: { start: 0x12_3000_0000n, size: 0x1_8000_0000n },
    ways: 8,
    granularity: 1024,
    targetType: 'expander',
    targets: [1, 2, 3, 4, 5, 6, 7, 8, 9],
  };
  const decoderWith = (changes = {}) => new SwitchDecoder({ id: 1 }, 1).update({ ...settings, ...changes });
  const decoder = decoderWith();

  it('are written at the offsets of the specification, with control last', async () => {
    const { hdm, writes } = recording({ 64: 0x1ff });
    await hdm.commit(decoder);
    await hdm.reset(decoder);
    expect(writes).toEqual([
      [0x34, 0x12],
      [0x30, 0x30000000],
      [0x3c, 1],
      [0x38, 0x80000000],
      [0x48, 0x08070605],
      [0x44, 0x04030201],
      [0x40, 0x1332],
      [0x40, 0x1532],
      [0x3c, 0],
      [0x38, 0],
      [0x34, 0],
      [0x30, 0],
    ]);
  });

  it('leave out targets beyond the ways, and host-only for an accelerator', async () => {
    const { hdm, writes } = recording({ 64: 0x1000 });
    await hdm.commit(decoderWith({ ways: 2, targetType: 'accelerator' }));
    expect(writes.slice(-3)).toEqual([
      [0x48, 0],
      [0x44, 0x0201],
      [0x40, 0x212],
    ]);
  });

  it('withdraw a commit that fails, and wait 20 ms for one that hangs', async () => {
    const failing = recording({}, 1 << 11);
    await refused(failing.hdm.commit(decoder), 'EIO', 'hdm.commit-error');
    expect(failing.writes.at(-1)[1] & 0x200).toBe(0);
    const { hdm } = recording({}, 0);
    const start = hdm.clock.now();
    await refused(hdm.commit(decoder), 'ETIMEDOUT', 'hdm.commit-timeout');
    expect(hdm.clock.now() - start).toBe(20);
  });

  it('switch decoding on and off, and leave the other bits', async () => {
    const { hdm, writes } = recording({ 4: 1 });
    await hdm.setEnabled(true);
    expect(await hdm.isEnabled()).toBe(true);
    await hdm.setEnabled(false);
    expect([writes, await hdm.isEnabled()]).toEqual([
      [
        [4, 3],
        [4, 1],
      ],
      false,
    ]);
  });
});
