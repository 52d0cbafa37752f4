import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { cxlCore } from '../support/cli.js';
import { fromRoot } from '../support/paths.js';

const cwd = mkdtempSync(join(tmpdir(), 'cxl-pastes-'));
afterAll(() => rmSync(cwd, { recursive: true }));

it('searches a folder without following its links, and unpacks xz from standard input', () => {
  mkdirSync(join(cwd, 'report/proc'), { recursive: true });
  writeFileSync(join(cwd, 'report/log.txt'), 'cxl_pci 0000:a1:00.0: registers not found: mbox\n');
  writeFileSync(join(cwd, 'outside.txt'), 'cxl_pci 0000:b1:00.0: Mailbox is too small (128b)\n');
  symlinkSync('../outside.txt', join(cwd, 'report/link.txt'));
  const input = readFileSync(fromRoot('test/intake/unwrap/made/sos.tar.xz'));
  const { findings } = cxlCore('doctor --json --from report --from -', { cwd, input }).json;
  const errors = findings.filter(({ severity }) => severity === 'error');
  expect(errors.map(({ rule, evidence }) => [rule, evidence[0].file.replace(/sosreport.*\//, '')])).toEqual([
    ['log.no-registers', 'report:log.txt'],
    ['log.range-outside-windows', 'standard input:dmesg'],
  ]);
});

it('refuses a file past the limit by its size', () => {
  writeFileSync(join(cwd, 'huge.log'), '');
  truncateSync(join(cwd, 'huge.log'), 2 ** 31 + 1);
  expect(cxlCore('doctor --from huge.log', { cwd }).stderr).toMatch(/huge.log is larger than 2 GiB/);
});
