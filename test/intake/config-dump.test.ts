import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { checkDevice } from '../../src/conformance/index.js';
import { EmulatedMachine } from '../../src/emulator/index.js';
import { readConfigTargets } from '../../src/intake/config-dump.js';
import { refused } from '../support/helpers.js';

const machine = new EmulatedMachine('single');
const configOf = (bus) => machine.configSpace({ segment: 0, bus, device: 0, function: 0 }).readBytes(0, 4096);
const [PORT, DEVICE] = await Promise.all([0, 1].map(configOf));
const PLAIN = Uint8Array.from({ length: 256 }, (_, at) => [0x86, 0x80, 0x34, 0x12][at] ?? 0);

function lspci(functions) {
  const digits = (value) => value.toString(16).padStart(2, '0');
  const rows = (bytes) =>
    Array.from(
      { length: bytes.length / 16 },
      (_, row) => `${digits(16 * row)}: ${[...bytes.subarray(16 * row, 16 * row + 16)].map(digits).join(' ')}\n`,
    );
  const texts = Object.entries(functions).map(
    ([name, bytes]) => `${name} Device 1234\n\tControl: I/O- Mem+\n${rows(bytes).join('')}`,
  );
  return Buffer.from(`# lspci -vvv -xxxx\n${texts.join('\n')}`);
}

it('gives the CXL devices of a dump, and says why it passes the others over', async () => {
  const dump = lspci({
    '00:00.0': PORT,
    '00:1f.3': PLAIN,
    '0001:0D:00.0': DEVICE,
    '0e:00.0': DEVICE.subarray(0, 256),
    '0f:00.0': PLAIN.subarray(0, 64),
  });
  for (const contents of [dump, gzipSync(dump)]) {
    const { targets, passedOver } = await readConfigTargets(contents);
    expect(targets.map(({ name }) => name)).toEqual(['0001:0d:00.0']);
    expect(await targets[0].config.readBytes(0, 4096)).toEqual(DEVICE);
    expect(passedOver.map(({ name, reason }) => `${name} ${reason}`)).toEqual([
      '00:00.0 it is a port or a bridge',
      '00:1f.3 it is no CXL device',
      '0e:00.0 the dump has only 256 of its 4096 bytes',
      '0f:00.0 its 64 bytes do not show whether it is a CXL device',
    ]);
  }
});

it('names a function by its path, where lspci does', async () => {
  const { targets } = await readConfigTargets(lspci({ '00:00.0/01:00.0': DEVICE }));
  expect(targets.map(({ name }) => name)).toEqual(['00:00.0/01:00.0']);
});

it('asks for the bytes, where lspci gave only its words', async () => {
  const words = Buffer.from('0d:00.0 CXL: Device 1234\n\tControl: I/O- Mem+\n');
  await refused(readConfigTargets(words), 'EINVAL', 'dump.empty', /lspci -xxxx as root/);
});

it('takes a copy of the sysfs file, which no rule can write', async () => {
  const [{ config }] = (await readConfigTargets(DEVICE.with(0x157, 4))).targets;
  const { results } = await checkDevice({ config }, { allow: 'destructive' });
  expect(results.filter(({ status }) => status === 'fail').map(({ rule }) => rule)).toEqual(['dvsec.cache-size']);
  expect(results.filter(({ notes }) => notes)).toEqual([]);
  expect(results.find(({ rule }) => rule === 'config.read-only')).toMatchObject({
    status: 'skip',
    reason: expect.stringMatching(/dump/),
  });
});

it.each([
  [{ '0d:00.0': DEVICE.subarray(0, 64) }, /lspci -xxxx as root/],
  [{ '00:00.0': PORT, '0d:00.0': DEVICE.subarray(0, 256) }, /lspci -xxxx as root/],
  [{ '00:00.0': PORT }, /00:00.0 \(it is a port or a bridge\)/],
])('refuses a dump with no whole CXL device (%#)', (functions, message) =>
  refused(readConfigTargets(lspci(functions)), 'ENODEV', 'dump.no-cxl-device', message),
);
