import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { readPaste } from '../../../src/intake/paste.js';
import { findingsOf, observed, sample } from '../inputs.js';
import { attached, base64, tar, tarHeader } from './carriers.js';
import { readingOf } from './reading.js';

const boot = (name) => observed(`6.12-not-assembled/${name}`);
const FAULT = 'cxl_pci 0000:0f:00.0: Range register decodes outside platform defined CXL ranges.\n';
const aboutInput = async (inputs) =>
  (await findingsOf(inputs))
    .filter(({ rule }) => /^paste\.(?!incomplete)/.test(rule))
    .map(({ rule, cause }) => [rule, cause]);
const madeByTools = (name) => readFileSync(new URL(`made/${name}`, import.meta.url));

describe('a report as sosreport lays it out', () => {
  const wanted = {
    'sos/sos_commands/cxl/cxl_list_-vvv': boot('cxl-list.json'),
    'sos/sos_commands/kernel/dmesg': boot('dmesg.txt'),
    'sos/sos_commands/pci/lspci_-nnvv': boot('lspci.txt'),
    'sos/proc/iomem': boot('iomem.txt'),
    'sos/sys/firmware/acpi/tables/CEDT': boot('cedt.bin'),
  };
  const others = { 'sos/usr/share/doc/cxl.txt': FAULT, 'sos/var/log/messages-20260101': FAULT };
  const archive = tar({ ...wanted, ...others, 'sos/dmesg': () => '/etc/passwd' });
  const files = Object.entries({ ...wanted, ...others }).map(([name, contents]) => ({ name, contents }));

  it.each([
    ['a tarball', archive],
    ['a gzipped one', gzipSync(archive)],
    ['one attached to a mail', attached(gzipSync(archive), 'sos.tgz')],
    ['a folder', { name: 'sos', files }],
  ])('reads from %s as the files that matter do', async (_, input) =>
    expect(await readingOf(input)).toEqual(await readingOf(Object.values(wanted))),
  );

  it("reads the bus's own files as the lines of grep", async () => {
    const lines = sample('normalized-addresses/sysfs.txt').match(/^\/sys.*/gm);
    const members = lines.map((line) => line.split(':')).map(([path, value]) => [`sos${path}`, `${value}\n`]);
    expect(await readingOf(tar(Object.fromEntries(members)))).toEqual(await readingOf(lines.join('\n')));
  });
});

it('reads what GNU tar and xz made, and names the member and its line', async () => {
  const [{ rule, evidence }] = await findingsOf({ name: 'sos.tar.xz', contents: madeByTools('sos.tar.xz') });
  expect(rule).toBe('log.range-outside-windows');
  expect(evidence[0]).toMatchObject({
    file: expect.stringMatching(/^sos.tar.xz:sosreport-.*\/kernel\/dmesg$/),
    line: 3,
  });
});

it("reads what Python's email made: a quoted-printable text, and a gzipped attachment", async () => {
  const parts = [sample('qemu-guest-enxio/command.txt'), sample('qemu-guest-enxio/guest.txt')];
  expect(await readingOf(madeByTools('mail.eml'))).toEqual(await readingOf(parts));
});

describe('a file that gives nothing', () => {
  it.each([
    ['a text', 'Hello', 'b has nothing about CXL that is known here'],
    ['an empty file', '', 'b has nothing about CXL that is known here'],
    ['a binary', new Uint8Array(64), 'b has nothing about CXL that is known here'],
    ['a zip', Buffer.from('PK\x03\x04\0\0'), 'b is a zip archive; unpack it, and give the folder'],
  ])('is named if it is %s', async (_, contents, cause) => {
    const input = { name: 'b', contents };
    expect(await aboutInput([FAULT, input])).toEqual([['paste.nothing-found', cause]]);
    await expect(readPaste(input)).rejects.toMatchObject({
      rule: 'paste.unknown',
      message: expect.stringContaining(cause),
    });
  });

  it('is named if it is attached, or in an archive', async () => {
    expect(await aboutInput([FAULT, { name: 'm', contents: attached('Hello', 'a.txt') }])).toContainEqual([
      'paste.nothing-found',
      'm:a.txt has nothing about CXL that is known here',
    ]);
    expect(await aboutInput({ name: 't', contents: tar({ a: FAULT, b: '{"tree":{}}' }) })).toEqual([
      ['paste.sifted', 't has files that gave nothing: b'],
    ]);
  });
});

describe('a damaged container', () => {
  const sizes = 'mem0/serial:0x7\nmem0/ram/size:0x10000000\n';
  const stored = gzipSync(sizes, { level: 0 });

  it.each([
    ['gzip', stored.subarray(0, -12)],
    ['tar', tar({ a: sizes }).subarray(0, 512 + sizes.length - 4)],
  ])('is read up to its last whole line if %s is cut off', async (_, contents) => {
    const { tree, findings } = await readingOf({ name: 'f', contents });
    expect(tree).toEqual((await readingOf('mem0/serial:0x7\n')).tree);
    expect(findings).toContainEqual(expect.objectContaining({ rule: 'paste.unreadable', subject: 'f' }));
  });

  it('is not used at all if its checksum fails', () => {
    const changed = Buffer.from(stored.toString('latin1').replace('0x1000', '0x2000'), 'latin1');
    return expect(readPaste(changed)).rejects.toThrow(/does not unpack as gzip/);
  });
});

describe('limits', () => {
  async function* endless(piece) {
    for (;;) yield piece;
  }
  const nested = (contents, depth) => (depth ? nested(gzipSync(contents), depth - 1) : contents);

  it.each([
    ['a member that says it is huge', tarHeader('big.log', 3 * 2 ** 30), /larger than 2 GiB/],
    ['zeros with no end', endless(new Uint8Array(1 << 20)), /larger than 32 MiB/],
    ['a line with no end', endless('a '.repeat(1 << 19)), /larger than 32 MiB/],
    ['a mail of empty lines', `MIME-Version: 1.0\n${'\n'.repeat(2_100_000)}`, /more than 2000000 lines/],
    ['gzip within gzip, over and over', nested(FAULT, 12), /too deep/],
    ['base64 within base64, over and over', Array(12).fill().reduce(base64, FAULT), /nothing about CXL/],
  ])('refuse %s', (_, input, message) => expect(readPaste(input)).rejects.toThrow(message));
});

describe('an input', () => {
  it('may be a web stream', async () =>
    expect(await readingOf(new Blob([FAULT]).stream())).toEqual(await readingOf(FAULT)));

  it('that fails is not taken for a damaged one', () => {
    async function* failing() {
      yield gzipSync(crypto.getRandomValues(new Uint8Array(60_000))).subarray(0, 50_000);
      throw new RangeError('the disk is gone');
    }
    return expect(readPaste(failing())).rejects.toThrow('the disk is gone');
  });

  it.each([{ name: 'a', content: FAULT }, { name: 7, contents: FAULT }, { name: 'a', files: 7 }, [[FAULT]], null])(
    'is refused if it is %j',
    (input) => expect(readPaste([input])).rejects.toMatchObject({ rule: 'input.argument' }),
  );
});
