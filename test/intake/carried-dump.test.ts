import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { readDump } from '../../src/intake/carried-dump.js';
import { parseDump } from '../../src/intake/hex-dump.js';
import { sample } from './inputs.js';
import * as carriers from './unwrap/carriers.js';

const bytesOf = async (contents) => (await readDump(Buffer.from(contents))).map(({ bytes }) => Buffer.from(bytes));
const acpidump = sample('cedt-faults/acpidump.txt');
const table = Buffer.from(parseDump(Buffer.from(acpidump))[0].bytes);
const rows = table.toString('hex').match(/.{32}/g);
const spaced = (row) => row.match(/../g).join(' ');
const offsetOf = (index, digits) => (16 * index).toString(16).padStart(digits, '0');
const textOf = (row) =>
  Buffer.from(row, 'hex')
    .toString('latin1')
    .replace(/[^ -~]/g, '.');

const FORMS = {
  acpidump,
  xxd: rows.map((row, index) => `${offsetOf(index, 8)}: ${row.match(/.{4}/g).join(' ')}  ${textOf(row)}\n`).join(''),
  'hexdump -C': `${rows.map((row, index) => `${offsetOf(index, 8)}  ${spaced(row.slice(0, 16))}  ${spaced(row.slice(16))}  |${textOf(row)}|\n`).join('')}${offsetOf(rows.length, 8)}\n`,
  lspci: `0d:00.0 CXL: Device\n${rows.map((row, index) => `${offsetOf(index, 2)}: ${spaced(row)}\n`).join('')}`,
};
const { PREFIXES, MARKUP, TERMINAL, ENCODINGS, CONTAINERS, fold, wordWrap } = carriers;
const { tar: _, ...containers } = CONTAINERS;
const CARRIERS = [PREFIXES, MARKUP, TERMINAL, ENCODINGS, containers].flatMap(Object.entries);

describe.each(Object.entries(FORMS))('the output of %s', (_, text) => {
  it('gives the same bytes through every carrier', async () => {
    for (const [name, carry] of CARRIERS) expect(await bytesOf(carry(text)), name).toEqual([table]);
  });
  it('gives the same bytes wrapped and folded', async () => {
    for (const width of [40, 45, 50, 57, 64, 66, 70, 72, 76])
      for (const wrap of [fold, wordWrap]) expect(await bytesOf(wrap(width)(text)), `${width}`).toEqual([table]);
  });
});

it.each(Object.entries(PREFIXES))('takes plain hex from behind %s', async (_, carry) =>
  expect(await bytesOf(carry(rows.map(spaced).join('\n')))).toEqual([table]),
);

it('takes a binary out of gzip, base64 and a mail, and leaves a bare one alone', async () => {
  for (const contents of [table, gzipSync(table), carriers.base64(table), carriers.attached(table)])
    expect(await bytesOf(contents)).toEqual([table]);
});

it('does not take bytes between colons for a time', async () =>
  expect(await bytesOf('04:00:00:01:\n10:20:30\n')).toEqual([Buffer.from('04000001102030', 'hex')]));

it('names the line of the file, and refuses what is cut off', async () => {
  const damaged = carriers.quotedPrintable(PREFIXES['a CI runner'](acpidump.replace('0030: 00', '0030: zz')));
  await expect(bytesOf(damaged)).rejects.toThrow(/^line 10 of the dump/);
  await expect(bytesOf(gzipSync(acpidump).subarray(0, -20))).rejects.toThrow(/is cut off/);
});
