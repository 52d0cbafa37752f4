import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { anonymize } from '../../src/doctor/anonymize.js';
import { Hosts } from '../../src/doctor/host-names.js';
import { examine } from '../../src/doctor/index.js';
import { Serials } from '../../src/doctor/serials.js';
import { CxlBus, takeSnapshot } from '../../src/index.js';
import { readPaste } from '../../src/intake/index.js';
import { fromRoot } from '../support/paths.js';

const snapshotOf = async (inputs) => takeSnapshot((await readPaste(inputs)).bus.sysfs);
const findingsOf = async (snapshot) => (await examine(CxlBus.fromSnapshot(snapshot))).findings;
const gistOf = async (snapshot) =>
  (await findingsOf(snapshot)).map(({ rule, severity, subject, owner }) => ({ rule, severity, subject, owner }));

function spellingsOf(serial) {
  const digits = serial.toString(16).padStart(16, '0');
  return [
    `0x${serial.toString(16)}`,
    `0x${digits}`,
    serial.toString(16),
    `${serial}`,
    digits.match(/../g).join('-'),
    digits.match(/../g).join(':'),
    `lower_dw: 0x${digits.slice(8)}, upper_dw: 0x${digits.slice(0, 8)}`,
  ];
}

it('gives a serial one stand-in in every spelling, with or without a label', () =>
  fc.assert(
    fc.property(
      fc.bigInt(2n ** 36n, 2n ** 64n - 2n),
      fc.constantFrom('', 'serial=', 'id-', '"sn": "'),
      (odd, label) => {
        const [serial, serials] = [(odd | 1n) - 2n, new Serials()];
        const standIn = serials.standInFor(serial);
        const replaced = (word) => serials.replaceIn(`${label}${word}, and`).slice(label.length, -', and'.length);
        // Bare hex keeps its width.
        const plain = (word) => word.replace(/^(0x)?0+(?=[0-9a-f]+$)/, '$1');
        for (const words of [spellingsOf(serial), spellingsOf(serial).map((word) => word.toUpperCase())])
          expect(words.map((word) => plain(replaced(word).toLowerCase()))).toEqual(spellingsOf(standIn).map(plain));
        expect(serials.replaceIn(`"serial":${BigInt.asIntN(64, serial)}`)).toBe(`"serial":${standIn}`);
      },
    ),
  ));

it.each([
  ['serial=7 dpa=0x7 ways 7', 'serial=43245699073 dpa=0x7 ways 7'],
  ['serial 0x10000000, size 0x10000000', 'serial 0xa11a50001, size 0x10000000'],
  ['serial=0 serial=0xffffffffffffffff', 'serial=0 serial=0xffffffffffffffff'],
  ['150: 03 00 01 16 01 d9 42 5e c7 11 3b 8a 00 00 00 00', '150: (bytes left out)'],
  ['00000010: 01d9 425e c711 3b8a 0000 0000  ..B^..;.', '00000010: (bytes left out)'],
  [
    '[Hardware Error]:   00000010: 5e42d901 8a3b11c7 00000000 00000000',
    '[Hardware Error]:   00000010: (bytes left out)',
  ],
])('turns %s into %s', (text, expected) => expect(new Serials().replaceIn(text)).toBe(expected));

it.each([
  'Dec 24 21:53:53 HOST kernel: cxl mem0: x',
  '2026-12-24T21:53:53.123456+01:00 HOST rasdaemon[17]: x',
  '[    2.000123] HOST kernel: x',
  'alice@HOST:~$ cxl list',
  '[root@HOST ~]# cxl list',
  'Linux HOST 6.12.43+deb12-amd64 #1 SMP',
  'systemd[1]: Hostname set to <HOST>.',
  '{"_HOSTNAME":"HOST"}',
])('finds the host in %s', (line) => {
  for (const name of ['zeus', '3f2a9c1b7d4e', 'Db-07.lab.example.com']) {
    const [hosts, text] = [new Hosts(), line.replace(/\bHOST\b/, name)];
    hosts.learn(text);
    expect(hosts.replacer(hosts.names)(`${text}\n${name.split('.')[0]}_dmesg.txt`)).toBe(
      `${line.replace(/\bHOST\b/, 'anon1')}\nanon1_dmesg.txt`,
    );
  }
});

const SAMPLES = fromRoot('test/intake/samples');

it.each(readdirSync(SAMPLES))('leaves the findings of %s as they are', async (name) => {
  const files = readdirSync(`${SAMPLES}/${name}`);
  const snapshot = await snapshotOf(files.map((file) => readFileSync(`${SAMPLES}/${name}/${file}`)));
  expect(await gistOf((await anonymize(snapshot)).snapshot)).toEqual(await gistOf(snapshot));
});

const SERIAL = 0x8a3b11c75e42d901n;
const pasteFrom = (host, lspciSerial = SERIAL) => `root@${host}:~# cxl list -M
[{"memdev":"mem0","ram_size":268435456,"serial":${SERIAL},"host":"0000:0d:00.0"}]
root@${host}:~# lspci -vvv
0d:00.0 CXL: Intel Corporation Device 0d93
\tCapabilities: [150 v1] Device Serial Number ${spellingsOf(lspciSerial)[4]}
\tKernel driver in use: cxl_pci
root@${host}:~# journalctl -k
Dec 24 21:53:53 ${host} kernel: cxl_pci 0000:a1:00.0: registers not found: mbox
cxl_poison: memdev=mem0 host=0000:0d:00.0 serial=${BigInt.asIntN(64, SERIAL)} trace_type=List region= hpa=0xffffffffffffffff dpa=0x1000 dpa_length=0x40
`;

it.each([SERIAL, 5n])('leaves no trace in a paste, and keeps its sources agreed or at odds: %s', async (inLspci) => {
  const before = await snapshotOf(pasteFrom('zeus.example.com', inLspci));
  const { snapshot } = await anonymize(before);
  const secrets = /zeus|example|8a-?3b|0x5\b|"?-?(8486169|9960574)/i;
  expect(JSON.stringify(before)).toMatch(secrets);
  expect(JSON.stringify([snapshot, await findingsOf(snapshot)])).not.toMatch(secrets);
  expect(await gistOf(snapshot)).toEqual(await gistOf(before));
  expect((await gistOf(snapshot)).some(({ rule }) => rule === 'paste.contradiction')).toBe(inLspci !== SERIAL);
  expect([snapshot.tree['devices/mem0/serial'], snapshot.observed.events[0].serial]).toEqual([
    '0xa11a50001',
    '0xa11a50001',
  ]);
});

it('knows a host from a prompt that the snapshot does not keep', async () => {
  const text = 'root@zeus:~# dmesg\n[    1.000000] cxl mem0: seen on zeus\n';
  const { snapshot } = await anonymize(await snapshotOf(text), { pasted: [Buffer.from(text, 'utf16le')] });
  expect(snapshot.observed.log[0].text).toBe('cxl mem0: seen on anon1');
});

it.each(['cxl', 'registers'])('replaces a host called %s only where it names the host', async (host) => {
  const before = await snapshotOf(pasteFrom(host));
  const { snapshot, commonNames } = await anonymize(before, { host });
  expect([commonNames, await gistOf(snapshot)]).toEqual([[host], await gistOf(before)]);
  expect(JSON.stringify(snapshot)).not.toMatch(new RegExp(`@${host}|${host} kernel:`));
});
