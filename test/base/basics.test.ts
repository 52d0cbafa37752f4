import { describe, expect, it } from 'vitest';
import { InstantClock, poll, systemClock } from '../../src/base/clock.js';
import { printable, toJson } from '../../src/base/format.js';
import { formatSize, trySize } from '../../src/base/size.js';
import { readJson } from '../../src/base/text.js';
import { refused } from '../support/helpers.js';

describe('sizes', () => {
  it.each([
    ['256M', 1n << 28n],
    ['256 mib', 1n << 28n],
    ['1.5G', 3n << 29n],
    ['0X10', 16n],
    [' 4k ', 4096n],
    ['12', 12n],
    [7, 7n],
    ['0xffffffffffffffff', 2n ** 64n - 1n],
  ])('reads %s', (text, size) => expect(trySize(text)).toBe(size));
  it.each(['', '-1', '1,5G', '0.3', '1e3', '0x1ffffffffffffffff', 2 ** 53, null])('refuses %s', (text) =>
    expect(trySize(text)).toBeUndefined(),
  );
  it('prints them exactly', () =>
    expect([0n, 3n << 28n, 5n << 28n, (1n << 30n) + 1024n, 1025n].map(formatSize)).toEqual([
      '0 B',
      '768 MiB',
      '1.25 GiB',
      '1048577 KiB',
      '1025 B',
    ]));
});

describe('a JSON file', () => {
  const text = '{\n"name": "é"\n}\n';
  const utf16 = (each) => Buffer.from(each, 'utf16le');

  it.each([
    ['a BOM', Buffer.from(`\ufeff${text}`)],
    ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['UTF-16LE', utf16(`\ufeff${text}`)],
    ['UTF-16BE', utf16(`\ufeff${text}`).swap16()],
    ['UTF-16 with no BOM', utf16(text)],
    ['a Markdown fence', `\`\`\`json\n${text}\n\`\`\`\n`],
    ['a prompt above', `[root@host ~]# cat file\n${text}`],
  ])('reads the same with %s', (_, contents) => expect(readJson(contents, 'it', 1000)).toEqual({ name: 'é' }));

  it('is refused in a code page, cut short, or too large', async () => {
    await refused(() => readJson(Buffer.from(text, 'latin1'), 'it', 1000), 'EILSEQ', 'input.encoding');
    await refused(() => readJson(text.slice(0, 8), 'it', 1000), 'EINVAL', 'input.json');
    await refused(() => readJson(' \n', 'it', 1000), 'EINVAL', 'input.json', /it is empty/);
    await refused(() => readJson(text, 'it', 5), 'EFBIG', 'input.too-large');
  });
});

it('keeps controls out of text and JSON', () => {
  expect(printable('a\x1b[2J\x9b\u202e\n')).toBe('a\\x1b[2J\\x9b\\u202e\\x0a');
  expect(toJson({ a: '\x1b\x9b', b: 2n ** 63n, c: Buffer.from([1, 255]) })).toBe(
    '{"a":"\\u001b\\u009b","b":"0x8000000000000000","c":"01ff"}',
  );
});

describe('polling', () => {
  it('looks once more at the deadline, and no later', async () => {
    const clock = new InstantClock();
    const start = clock.now();
    expect(await poll(clock, 2000, async () => clock.now() - start >= 2000)).toBe(true);
    expect(await poll(clock, 2000, async () => false)).toBeUndefined();
    expect(clock.now() - start).toBe(4000);
  });

  it('is cancelled while it sleeps', async () => {
    const controller = new AbortController();
    const waiting = poll(systemClock, 3_600_000, async () => false, controller.signal);
    setTimeout(() => controller.abort(), 5);
    await refused(waiting, 'ECANCELED', 'task.cancelled');
  });
});
