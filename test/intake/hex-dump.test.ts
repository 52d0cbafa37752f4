import { describe, expect, it } from 'vitest';
import { parseDump } from '../../src/intake/hex-dump.js';
import { bytes, refused } from '../support/helpers.js';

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
