import { describe, expect, it } from 'vitest';
import { parseCdat, parseCedt, parseConfigSpace } from '../../src/index.js';
import { parseDump } from '../../src/intake/hex-dump.js';
import { findRegisterBlock } from '../../src/pci/function.js';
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

describe('config space', () => {
  const config = (words) => {
    const all = Buffer.alloc(4096);
    for (const [at, word] of Object.entries(words)) all.writeUInt32LE(word, Number(at));
    return parseConfigSpace(all);
  };
  const locator = (length) => ({
    256: 0x00010023,
    260: (length << 20) | 0x1e98,
    264: 8,
    268: 0x00010100,
    276: 0x00020302,
    280: 1,
    284: 0x00030400,
  });

  it('survives loops in both lists, and reads a serial above 2^53', () => {
    const parsed = config({ 4: 1 << 20, 52: 0x40, 64: 0x4010, 256: 0x10010003, 260: 1, 264: 0x80000000 });
    expect(parsed).toMatchObject({
      serial: (1n << 63n) + 1n,
      portType: 'endpoint',
      problems: [expect.stringMatching(/loops back to 0x40/), expect.stringMatching(/loops back to 0x100/)],
    });
  });

  it.each([
    [0x1c, 2],
    [0x23, 2],
    [0x24, 3],
    [4, 0],
  ])('has as many locator entries as a length of %d holds', (length, count) =>
    expect(config(locator(length)).registerBlocks).toEqual(
      [
        { type: 'component', bar: 0, offset: 0x10000n },
        { type: 'memdev', bar: 2, offset: 0x1_0002_0000n },
        { type: 'pmu', bar: 0, offset: 0x30000n },
      ].slice(0, count),
    ),
  );

  it.each([
    [0x30000, 0x20000],
    [0x10000, undefined],
  ])('has a block only within its BAR of %d bytes', async (size, left) =>
    expect((await findRegisterBlock({ bar: async () => ({ size }) }, config(locator(0x24)), 'component'))?.size).toBe(
      left,
    ),
  );
});

describe('a dump', () => {
  const data = Uint8Array.from([...Buffer.from('CEDT 12 ab  cd |'), ...new Uint8Array(48), 0xff, 0xde, 0xad]);
  const zeros = (digits, join) =>
    Array(32 / digits)
      .fill('0'.repeat(digits))
      .join(join);
  const first = '43 45 44 54 20 31 32 20 61 62 20 20 63 64 20 7c';
  const rows = (line) => [1, 2, 3].map(line).join('\n');
  const FORMS = {
    'plain hex': `${Buffer.from(data).toString('hex').replace(/.{60}/g, '$&\n')}\n`,
    'a C array': [...data].map((byte) => `0x${byte.toString(16).padStart(2, '0')}`).join(', '),
    xxd: `00000000: 4345 4454 2031 3220 6162 2020 6364 207c  CEDT 12 ab  cd |\n${rows((n) => `000000${n}0: ${zeros(4, ' ')}  ................`)}\n00000040: ffde ad                                  ...\n`,
    'hexdump -C': `00000000  ${first.slice(0, 23)} ${first.slice(23)}  |CEDT 12 ab  cd ||\n00000010  ${zeros(2, ' ')}  |................|\n*\n00000040  ff de ad                                          |...|\n00000043\n`,
    lspci: `0d:00.0 CXL: Device\n\tStatus: Cap+\n00: ${first}\n${rows((n) => `${n}0: ${zeros(2, ' ')}`)}\n40: ff de ad\n`,
    acpidump: `CEDT @ 0x0000000000000000\n    0000: ${first}  CEDT 12 ab  cd |\n${rows((n) => `    00${n}0: ${zeros(2, ' ')}  ................`)}\n    0040: FF DE AD       ...\n`,
  };
  const SAVED = {
    'as it is': (text) => Buffer.from(text),
    'from Windows': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'in capitals': (text) => Buffer.from(text.toUpperCase()),
    'between prompts': (text) => Buffer.from(`me@host:~$ dump café\n${text}\nme@host:~$ `, 'latin1'),
  };

  it.each(Object.keys(FORMS).flatMap((form) => Object.keys(SAVED).map((saved) => [form, saved])))(
    'reads %s %s',
    (form, saved) => expect(parseDump(SAVED[saved](FORMS[form])).map((section) => section.bytes)).toEqual([data]),
  );

  it.each([data, Uint8Array.of(0x41, 0, 0x42, 0), new Uint8Array(8), Uint8Array.of(0xff, 0xfe, 1, 2)])(
    'leaves binary alone (%#)',
    (binary) => expect(parseDump(binary)[0].bytes).toEqual(binary),
  );
  it('splits where offsets start again', () =>
    expect(parseDump(Buffer.from(`${FORMS.lspci}\n${FORMS.acpidump}`)).map(({ title }) => title)).toEqual([
      '0d:00.0 CXL: Device',
      'CEDT @ 0x0000000000000000',
    ]));

  it.each([
    [FORMS.xxd.replace(/00000020.*\n/, ''), 'dump.format'],
    [FORMS.lspci.replace('20: 00', '20: zz'), 'dump.format'],
    [FORMS.lspci.replace('40: ff', '40: fg'), 'dump.format'],
    ['abc', 'dump.format'],
    ['0011\n22zz\n', 'dump.format'],
    ['00zz 1122 3344 5566\n7788\n', 'dump.format'],
    ['0000000 4543 5444\n', 'dump.format'],
    [FORMS['hexdump -C'].replace(/\*[\s\S]*/, '*'), 'dump.format'],
    ['no digits here', 'dump.empty'],
  ])('refuses damage, and never drops a line (%#)', (text, rule) =>
    refused(() => parseDump(Buffer.from(text)), 'EINVAL', rule),
  );

  it('refuses a * that stands for gigabytes', () =>
    refused(
      () => parseDump(Buffer.from(FORMS['hexdump -C'].replace('00000040', 'ffffff00'))),
      'EFBIG',
      'input.too-large',
    ));
});

describe('a dump from another tool', () => {
  const row = '04 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00';
  const expected = Uint8Array.of(4, ...new Uint8Array(15), 0xab, 0xcd);

  it.each([
    ['od -Ax -tx1', `000000 ${row}\n000010 ab cd\n000012\n`],
    ['od -tx1', `0000000 ${row}\n0000020 ab cd\n0000022\n`],
    ['Wireshark', `0000   ${row}   ................\n0010   ab cd                 ..\n`],
  ])('is read from %s', (_, text) => expect(parseDump(Buffer.from(text))[0].bytes).toEqual(expected));

  it.each([
    ['xxd -e', '00000000: 00000004 00000000  ........\n', /may be swapped/],
    ['hexdump', '0000000 0004 0000\n0000004\n', /hexdump -C/],
    ['od -Ax -x', '000000 0004 0000\n000004\n', /hexdump -C/],
    ['xxd, with its spaces squeezed', '00000000: 0400 0000 ....\n', /two spaces/],
  ])('is refused from %s', (_, text, message) =>
    refused(() => parseDump(Buffer.from(text)), 'EINVAL', 'dump.format', message),
  );
});

describe('groups of several bytes', () => {
  const read = (text) => parseDump(Buffer.from(text))[0];

  it.each([
    '0x00000004 0x00000000 0x00000002',
    '0x00000004\n0x00000002\n',
    '0x0004, 0x0000',
    '0x1000: 0x00000004 0x00000002',
    '00000010: 54444543 00000004  CEDT....',
    '00000000: 4543 5444  CEDT',
    '004 000 002 000',
  ])('are refused in %j', (text) => refused(() => read(text), 'EINVAL', 'dump.format'));

  it.each([' 00000004 00000000\n', '0004 0000', '00000004\n00000000\n', 'fed00000: 00000004 00000000'])(
    'bring a warning in %j',
    (text) => expect(read(text).warning).toMatch(/words/),
  );

  it.each([
    ['04000200', '04000200'],
    ['0x04000200', '04000200'],
    ['0x4, 0x0, 0x2, 0x10', '04000210'],
    ['\\x04\\x00', '0400'],
    [`${'04'.repeat(30)}\n0002\n`, `${'04'.repeat(30)}0002`],
    ['00000010: 43454454 04000000  CEDT....', '4345445404000000'],
  ])('are plain in %j', (text, expected) => expect(read(text)).toEqual({ title: '', bytes: bytes(expected) }));
});
