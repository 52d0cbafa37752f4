import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { describeCatalogue } from '../../../src/export/description.js';
import { cxlCore } from '../../support/cli.js';
import { decoderSource } from './decoder.js';

const folder = mkdtempSync(join(tmpdir(), 'cxl-test-'));
const read = (name) => readFileSync(join(folder, name), 'utf8');
const STRICT = '-Wall -Wextra -pedantic -Wconversion -Wshadow -Werror -fsyntax-only';

function compile(line, source) {
  const [compiler, ...flags] = line.split(' ');
  const { status, stderr, error } = spawnSync(compiler, [...flags, '-I.', '-'], {
    input: source,
    cwd: folder,
    encoding: 'utf8',
  });
  if (error) throw error;
  return { status, stderr };
}

beforeAll(() => expect(cxlCore(['export', folder]).status).toBe(0));
afterAll(() => rmSync(folder, { recursive: true }));

it.each(['gcc -x c -std=c11', 'gcc -x c -std=gnu17', 'g++ -x c++ -std=c++11', 'g++ -x c++ -std=gnu++20'])(
  'compiles cleanly, twice over and beside the usual headers: %s',
  (compiler) => {
    const headers = ['errno.h', 'stdio.h', 'stdbool.h', 'cxl_payloads.h', 'cxl_payloads.h', 'cxl_vectors.h'];
    const after = 'struct mine { char a; int b; }; CXL_ASSERT(sizeof(struct mine) == 8, "packing has ended");';
    const source = `${headers.map((name) => `#include <${name}>\n`).join('')}${after}\n`;
    expect(compile(`${compiler} ${STRICT}`, source)).toEqual({ status: 0, stderr: '' });
  },
);

it('does not compile where the structs are not packed', () => {
  const { stderr } = compile(`gcc -x c -std=c11 ${STRICT}`, read('cxl_payloads.h').replace(/^#pragma pack.*/gm, ''));
  expect(stderr).toMatch(/static assertion failed: "the size of struct cxl_identify_out"/);
  expect(stderr).toMatch(/static assertion failed: "the offset of inject_poison_limit in cxl_identify_out"/);
});

it('decodes every vector in C as the library does, and refuses the invalid ones', () => {
  const { payloadSize, vectors } = JSON.parse(read('cxl_vectors.json'));
  const source = decoderSource(describeCatalogue(), payloadSize);
  expect(compile('gcc -x c -std=c11 -fsanitize=address -o decoder', source)).toEqual({ status: 0, stderr: '' });
  const env = { ASAN_OPTIONS: 'detect_leaks=0' };
  const lines = execFileSync(join(folder, 'decoder'), { encoding: 'utf8', env }).trimEnd().split('\n');
  expect(lines).toHaveLength(vectors.length);
  for (const [index, { command, side, name, valid, value, linux }] of vectors.entries()) {
    const decoded = JSON.parse(lines[index]);
    const title = `${command} ${side} ${name}`;
    expect
      .soft(decoded, title)
      .toMatchObject({ name: title, listedValid: Number(valid), driver: linux.driver.verdict });
    // Only the request shows that such a reply is short.
    if (name !== 'shorter-than-asked') expect.soft(decoded.valid, title).toBe(valid);
    if (valid) expect.soft(decoded.value, title).toEqual(value);
  }
});
