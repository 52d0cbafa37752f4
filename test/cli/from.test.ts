import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { observed } from '../intake/inputs.js';
import { cxlCore } from '../support/cli.js';
import { scratchFolder } from '../support/helpers.js';
import { fromRoot } from '../support/paths.js';

const path = (name) => fromRoot(`test/intake/samples/${name}`);
const listing = observed('7.3-firmware/cxl-list.json');

it('saves a paste from standard input, and opens it again', () => {
  const cwd = scratchFolder();
  expect(cxlCore('snapshot --from - out.json', { cwd, input: listing }).status).toBe(0);
  const { json } = cxlCore('list --snapshot out.json --json', { cwd });
  expect(json).toEqual(cxlCore('list --from - --json', { input: listing }).json);
  expect(Object.keys(json)).toEqual(Object.keys(cxlCore('list --emulate single --json').json));
  expect(json.rootDecoders.map(({ granularity, xorMaps }) => [granularity, xorMaps])).toEqual([
    [512, null],
    [null, null],
    [null, null],
  ]);
});

it('translates and plans, and says what it assumes', () => {
  const { json, stderr } = cxlCore('translate 0x9000000600 --from - --json', { input: listing });
  expect([json.memdev, json.dpa, stderr]).toEqual(['mem3', '0x0', expect.stringMatching(/assumes.*XOR.*acpidump/)]);
  const plan = cxlCore('create-region -t ram --dry-run --from -', { input: listing });
  expect([plan.status, plan.stdout, plan.stderr]).toEqual([
    0,
    expect.stringMatching(/^Would create/),
    expect.stringContaining('assumes'),
  ]);
});

it("translates a trace's events on an emulated machine", () => {
  const { json } = cxlCore([
    'translate',
    '--json',
    '--from',
    path('trace-dpa-in-hex/trace.txt'),
    '--emulate',
    path('trace-dpa-in-hex/machine.json'),
  ]);
  expect(json.events.map(({ hpa }) => hpa)).toEqual(['0x10000002000', '0x10000001000']);
});

it('exits 0 on a note, and 1 on an error', () => {
  const statuses = ['devices-but-no-region/paste.txt', 'range-outside-windows/dmesg.txt'].map(
    (name) => cxlCore(['doctor', '--from', path(name)]).status,
  );
  expect(statuses).toEqual([0, 1]);
});

it('does not replace a paste with a snapshot', () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'paste.txt'), listing);
  expect(cxlCore('snapshot --from paste.txt ./paste.txt', { cwd }).status).toBe(2);
  expect(readFileSync(join(cwd, 'paste.txt'))).toEqual(listing);
});

it("keeps a paste's control characters out of the terminal", () => {
  const input = '{"chardev":"dax0.0","mode":"\\u001b]0;x\\u0007"}';
  expect(cxlCore('list --from -', { input }).stdout).toMatch(/^[\n -~]*dax0.0[\n -~]*$/);
});

it.each([
  [
    'get-health-info',
    'health-not-implemented/reply.txt',
    { lifeUsedPercent: 'not implemented', temperature: 'not implemented' },
  ],
  [
    'event',
    'event-cxl-3-1/record.txt',
    { maintenanceSubclass: 4, details: { correctedErrors: 120, subType: 'link-command-training' } },
  ],
  ['cper', 'cper-in-dmesg/mail.txt', [{ device: '0000:0e:00.0', serial: '0x9', record: { channel: 3, rank: 2 } }]],
  [
    'cedt',
    'cedt-iasl-text/cedt.txt',
    { hostBridges: [{ uid: 1 }], windows: [{ base: '0xa0000000000', targets: [1] }] },
  ],
  ['cedt', 'cedt-faults/acpidump.txt', { problems: Array(4).fill(expect.any(String)) }],
])('decodes %s in %s', (what, name, expected) => {
  expect(cxlCore(['decode', what, path(name), '--json']).json).toMatchObject(expected);
});

it('decodes RAS registers, alone and in a whole CPER record', () => {
  const ras = Buffer.alloc(0x58);
  for (const [at, value] of [
    [0, 0x81],
    [0xc, 0x2],
    [0x14, 7],
  ])
    ras.writeUInt32LE(value, at);
  const errors = [
    { errors: ['cache-data-parity', 'mem-data-ecc'], first: 'mem-data-ecc' },
    { errors: ['mem-data-ecc'] },
  ];
  expect(cxlCore('decode ras --json', { input: ras }).json).toMatchObject(errors);

  const head = Buffer.alloc(128 + 72 + 116);
  head.write('CPER');
  head.write('b4efb980b552e34da77768784b771048', 128 + 16, 'hex');
  for (const [at, value] of [
    [10, 1],
    [128, 200],
    [132, 116 + 0x58],
    [200, 0x43],
    [208, 2],
    [218, 0x0e],
    [310, 0x58],
  ])
    head.writeUInt16LE(value, at);
  const input = Buffer.concat([head, ras]);
  expect(cxlCore('decode cper --json', { input }).json).toMatchObject([
    { agent: 'device', device: '0000:0e:00.0', errors },
  ]);
  expect(cxlCore('doctor --from -', { input }).stdout).toContain('uncorrectable error event on 0000:0e:00.0');
});

it('compares releases on a whole listing, and on nothing less', () => {
  const { json, stderr } = cxlCore('doctor --kernel 6.12,7.3 --from - --json', { input: listing });
  expect([json.findings, stderr]).toEqual([[], expect.stringContaining('1-way decoder')]);
  const thin = cxlCore(['doctor', '--kernel', '6.12,7.3', '--json', '--from', path('normalized-addresses/sysfs.txt')]);
  expect(thin.json.error.rule).toBe('paste.incomplete');
});
