import { describe, expect, it } from 'vitest';
import { parseCdat, parseCedt } from '../../src/index.js';
import { bytes, pattern, refused } from '../support/helpers.js';

function table(head, lengthAt, sumAt, subtables) {
  const all = Buffer.from(bytes(head + subtables.join('')));
  all.writeUInt32LE(all.length, lengthAt);
  all[sumAt] = -all.reduce((sum, byte) => sum + byte, 0);
  return all;
}

describe('a CEDT', () => {
  const cedt = (...subtables) => table(`43454454${'00'.repeat(32)}`, 4, 9, subtables);
  const window = (ways, arithmetic, granularity = '01') =>
    `01002c00 00000000 0000000010000000 0000000001000000 ${ways} ${arithmetic} 0000 ${granularity}000000 1600 2a00 0c000000 16000000`;
  const maps = '02001800 0000 01 02 0042000000000000 0084000000000000';

  it('gives host bridges, windows, and the XOR maps that each uses', () => {
    const parsed = parseCedt(
      cedt(
        '00002000 0c000000 01000000 00000000 0000010002000000 0000010000000000',
        window('01', '01'),
        '7f000600 aabb',
        maps,
      ),
    );
    expect(parsed).toMatchObject({
      hostBridges: [{ uid: 12, version: '2.0', base: 0x2_0001_0000n, length: 0x10000n }],
      unknown: [{ type: 0x7f, length: 6 }],
      problems: [],
    });
    expect(parsed.windows).toEqual([
      {
        base: 1n << 36n,
        size: 1n << 32n,
        ways: 2,
        granularity: 512,
        arithmetic: 'xor',
        restrictions: ['type3', 'ram', 'fixed'],
        qosClass: 42,
        targets: [12, 22],
        xorMaps: [0x4200n],
      },
    ]);
  });

  it.each([
    ['03001400 0100 0001 0000d0fe00000000 01 000000', 'cache-mem', []],
    ['03001400 0100 0001 0000d0fe00000000 00 000000', 'io', []],
    ['03001100 0100 0001 01 0000d0fe00000000', 'cache-mem', [expect.stringMatching(/17 bytes/)]],
  ])('gives the error collector of %s', (entry, protocol, problems) =>
    expect(parseCedt(cedt(entry))).toMatchObject({
      errorCollectors: [{ segment: 1, bdf: 0x100, base: 0xfed00000n, protocol }],
      problems,
    }),
  );

  it.each([
    [[window('05', '00')], /ways encoding, 5/],
    [[window('02', '00')], /2 targets for 4 ways/],
    [[window('01', '02')], /arithmetic/],
    [[window('01', '00', '07')], /granularity encoding/],
    [[window('01', '01', '00'), maps], /needs 1 XOR maps/],
    [['00000000'], /length 0/],
    [['0100ffff'], /length 65535/],
    [['00000800 00000000'], /is skipped/],
  ])('reports what is odd (%#)', (subtables, problem) =>
    expect(parseCedt(cedt(...subtables)).problems).toEqual([expect.stringMatching(problem)]),
  );

  it('reports a wrong checksum, and refuses what is no whole CEDT', async () => {
    expect(parseCedt(cedt().fill(1, 20, 21)).problems).toEqual(['the checksum is wrong']);
    await refused(() => parseCedt(cedt(maps).subarray(0, 40)), 'EINVAL', 'table.length');
    await refused(() => parseCedt(pattern(64)), 'EINVAL', 'table.signature');
    await refused(() => parseCedt(Buffer.concat([cedt(), Buffer.alloc(1 << 20)])), 'EFBIG', 'input.too-large');
  });
});

it('reads every kind of CDAT entry', () => {
  const entries = [
    '00001800 01 04 0000 0010000000000000 0020000000000000',
    '01001800 01 00 01 00 e803000000000000 9600 0000 0000 0000',
    '02001400 01 000000 0040000000000000 05000000',
    '03000800 01 02 0000',
    '04001800 09 02 0000 0100000000000000 0200000000000000',
    '05001800 03 000000 0100000000000000 0001 0200 3000 0000',
  ];
  expect(parseCdat(table('00000000 01 00 000000000000 07000000', 0, 5, entries))).toEqual({
    revision: 1,
    sequence: 7,
    unknown: [],
    problems: [expect.stringMatching(/memory range 9/)],
    memoryRanges: [{ handle: 1, flags: ['non-volatile'], dpa: 0x1000n, length: 0x2000n }],
    performance: [{ handle: 1, flags: 0, dataType: 'read-latency', baseUnit: 1000n, entries: [150, 0, 0] }],
    caches: [{ handle: 1, size: 0x4000n, attributes: 5 }],
    initiators: [{ flags: 1, handle: 2 }],
    memoryTypes: [{ handle: 9, memoryType: 2, dpaOffset: 1n, length: 2n }],
    switchPerformance: [
      { dataType: 'access-bandwidth', baseUnit: 1n, entries: [{ portX: 0x100, portY: 2, value: 0x30 }] },
    ],
  });
});
