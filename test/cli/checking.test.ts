import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cxlCore } from '../support/cli.js';
import { fromRoot, scratchFolder } from '../support/helpers.js';

const DIES_AFTER_SET_LSA = `
import { createInterface } from 'node:readline';
import { EmulatedDevice } from ${JSON.stringify(fromRoot('dist/emulator.js'))};

const device = new EmulatedDevice();
let hasWritten = false;
console.log('cxl-device 1 mailbox=' + device.payloadSize);
for await (const line of createInterface({ input: process.stdin })) {
  if (hasWritten) process.exit(3);
  const [, opcode, digits = ''] = line.split(' ');
  const payload = Uint8Array.from(Buffer.from(digits, 'hex'));
  const reply = await device.send({ opcode: Number(opcode), payload, sizeOut: device.payloadSize });
  console.log('ok', String(reply.returnCode), Buffer.from(reply.payload).toString('hex'));
  hasWritten = opcode === '0x4103';
}`;

it('reports what stays changed when a process dies in a write, and has an error in JUnit', () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'device.mjs'), DIES_AFTER_SET_LSA);
  const flags = '--write --rule labels.write --junit report.xml'.split(' ');
  const { status, stdout, stderr } = cxlCore(['check', '--exec', `"${process.execPath}" device.mjs`, ...flags], {
    cwd,
  });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^error EPIPE \(exec.died\): during labels.write, .* exited with status 3/);
  expect(stdout).toMatch(/The transport failed in 1 rule, so this is no pass\.\nThe check left .* changed: the label/);
  expect(readFileSync(join(cwd, 'report.xml'), 'utf8')).toMatch(/errors="1" skipped="0".*<error type="exec.died"/s);
});

it.each([
  ['--emulate single --write --destructive --firmware empty', 'the firmware image empty is empty'],
  ['--capture empty --timeout 1', '--timeout needs a device'],
  ['--exec true --raw', "--raw is for Linux's ioctl"],
])('refuses check %s', (flags, message) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'empty'), '');
  expect(cxlCore(`check ${flags}`, { cwd })).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});

it('checks a device once, however often it is named', () => {
  expect(cxlCore('check mem0 mem0 --emulate single --rule labels.read --json').json.results).toHaveLength(1);
});
