import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { readPaste } from '../../../src/intake/paste.js';
import { Budget } from '../../../src/intake/unwrap/limits.js';
import { textOf } from '../../../src/intake/unwrap/line.js';
import { Sieve } from '../../../src/intake/unwrap/sieve.js';
import { observed, SAMPLES, sample } from '../inputs.js';
import { PREFIXES } from './carriers.js';
import { readingOf } from './reading.js';

const routine = (count, host = 'box') =>
  Array.from({ length: count }, (_, n) => `Dec 24 20:39:14 ${host} systemd[1]: Started session-${n}.scope\n`).join('');
const FAULT = 'cxl_pci 0000:0f:00.0: Range register decodes outside platform defined CXL ranges.';

function sifted(text, piece = 1 << 16) {
  const sieve = new Sieve(new Budget());
  for (let at = 0; at < text.length; at += piece) sieve.add(text.slice(at, at + piece));
  sieve.end();
  return sieve;
}

it('keeps of every sample, amid a log, all that the readers use', async () => {
  const noise = routine(300);
  const outputs = ['cxl-list.json', 'lspci.txt', 'dmesg.txt', 'iomem.txt', 'sysfs-grep.txt'];
  for (const text of [
    ...SAMPLES.map(sample),
    ...outputs.map((name) => String(observed(`6.12-not-assembled/${name}`))),
  ]) {
    const clean = await readingOf(text);
    for (const form of [text, PREFIXES['a CI runner'](text)])
      expect(await readingOf(textOf(sifted(`${noise}${form}\n${noise}`, 777).kept)).catch(String), text).toEqual(clean);
  }
});

it('is not misled by the name of the host', () => expect(sifted(routine(50, 'cxl-node1')).kept).toEqual([]));

it('keeps the lines below an oops, which name nothing', () => {
  const oops = '[  7.6] BUG: kernel NULL pointer dereference\n[  7.7] RIP: 0010:device_add+0x7a/0x90\n';
  expect(textOf(sifted(`[  7.5] usb 1-1: new device\n${oops}`).kept)).toBe(oops.trimEnd());
});

it('keeps a message that repeats a few times, and counts the different ones that it must pass over', () => {
  const storm = (messageOf) =>
    sifted(Array.from({ length: 3000 }, (_, n) => `[ ${n}.000100] ${messageOf(n)}\n`).join(''));
  expect(storm(() => FAULT)).toMatchObject({ kept: { length: 20 }, passedOver: 0 });
  expect(storm((n) => `cxl mem0: error at ${n}`)).toMatchObject({ kept: { length: 2000 }, passedOver: 1000 });
});

const entry = (MESSAGE, SYSLOG_IDENTIFIER) => `${JSON.stringify({ _HOSTNAME: 'cxl1', SYSLOG_IDENTIFIER, MESSAGE })}\n`;
const journal = `${routine(40_000)}Dec 24 20:39:15 box kernel: ${FAULT}\n`;

it.each([
  ['text', () => journal],
  ['gzip', () => gzipSync(journal, { level: 1 })],
  ['UTF-16', () => Buffer.from(`\ufeff${journal.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['JSON', () => entry('Started a session', 'systemd').repeat(40_000) + entry(FAULT, 'kernel')],
])('finds the one fault of a long journal in %s, with its line', async (_, contents) => {
  const findings = await (await readPaste({ name: 'journal', contents: contents() })).diagnose();
  expect(findings).toContainEqual(
    expect.objectContaining({
      rule: 'log.range-outside-windows',
      evidence: [expect.objectContaining({ file: 'journal', line: 40_001 })],
    }),
  );
  expect(findings.find(({ rule }) => rule === 'paste.sifted').cause).toMatch(/40001 lines, of which 1 /);
});

it.each([
  ['json-pretty', (MESSAGE) => `{\n\t"_HOSTNAME" : "box",\n\t"MESSAGE" : "${MESSAGE}",\n\t"PRIORITY" : "3"\n}\n`],
  [
    'dmesg --json',
    (msg) => `      {\n         "pri": 3,\n         "time":     3.645791,\n         "msg": "${msg}"\n      },\n`,
  ],
])('keeps a message of %s', async (_, entryOf) => {
  const noise = entryOf('usb 1-1: new device').repeat(100);
  expect(await readingOf(textOf(sifted(noise + entryOf(FAULT) + noise).kept))).toEqual(await readingOf(FAULT));
});
