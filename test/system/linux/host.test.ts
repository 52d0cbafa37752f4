// The built package as it runs on a Linux host, here a guest with QEMU 7.2's CXL hardware.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { fromRoot } from '../../support/helpers.js';
import { programsNeeding, sampleFolder, saveProgram } from '../../support/samples.js';
import { bootLinux } from './on-qemu.js';

const device = { pmem: '512M' };
let output = '';
let results = [];

beforeAll(async () => {
  const scratch = mkdtempSync(join(tmpdir(), 'cxl-guest-'));
  const samples = sampleFolder('host');
  try {
    output = await bootLinux({ hostBridges: [{ ports: [device, device] }, { ports: [device, device] }] }, scratch, [
      process.execPath,
      fromRoot('test/system/linux/host.mjs'),
      ...programsNeeding('host').map((block) => saveProgram(samples, block)),
    ]);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  results = [...output.matchAll(/RESULT (\{.*\})/g)].map(([, json]) => JSON.parse(json));
});

it.each([
  'snapshot',
  'Sysfs contract',
  'MailboxTransport contract, by ioctl',
  'ioctl refusals',
  'checker by ioctl',
  'undo',
  '4-way region',
  'command line',
  "the manual's samples",
  'random writes',
  'mapped BAR',
  'MailboxTransport contract, by BAR',
  'RegisterBlock contract',
  'closed BAR',
])("under Debian's kernel: %s", (name) => {
  const result = results.find((each) => each.name === name);
  expect(result?.ok, result?.note ?? `the guest did not get this far:\n${output.slice(-3000)}`).toBe(true);
  if (result.note) console.log(`${name}: ${result.note}`);
});
