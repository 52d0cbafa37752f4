import { mkdtemp, readFile, rm, truncate, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { openConfigFile } from '../../src/linux/config-file.js';
import { pattern, refused } from '../support/helpers.js';

async function opened(writable) {
  const folder = await mkdtemp(join(tmpdir(), 'config-'));
  const path = join(folder, 'config');
  await writeFile(path, pattern(256));
  const config = await openConfigFile(path, writable);
  onTestFinished(() => config.close().then(() => rm(folder, { recursive: true })));
  return { path, config };
}

it('reads and writes little-endian words in place', async () => {
  const { path, config } = await opened(true);
  await config.write32(4, 0xaabbccdd);
  await config.write64(8, 0x1122334455667788n);
  expect([config.size, await config.read32(0), await config.read64(8)]).toEqual([256, 0x03020100, 0x1122334455667788n]);
  expect((await readFile(path)).toString('hex', 3, 17)).toBe('03ddccbbaa887766554433221110');
});

it('writes nothing where only reading is allowed, and takes no short read for zeros', async () => {
  const { path, config } = await opened(false);
  await refused(config.write32(4, 0), 'EPERM', 'host.not-allowed');
  await truncate(path, 64);
  await refused(config.readBytes(0, 256), 'EPERM', 'host.system-call', /root/);
});
