import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { readPaste } from '../../src/intake/index.js';
import { withoutFileNames } from '../../src/observed/file-names.js';

it("leaves no name of a paste's files, and keeps the files apart", async () => {
  const log = 'cxl_pci 0000:a1:00.0: registers not found: mbox\n';
  const { observed } = await readPaste([
    { name: 'zeus.log.gz', contents: gzipSync(log) },
    { name: 'zeus.txt', contents: 'nothing' },
    {
      name: '/home/zeus',
      files: [
        { name: 'zeus-dmesg', contents: log.replace('a1', 'a2') },
        { name: 'zeus-notes', contents: 'nothing' },
      ],
    },
  ]);
  const anonymous = withoutFileNames(observed);
  expect(JSON.stringify(observed.flaws)).toMatch(/zeus\.txt has nothing.*zeus-notes/);
  expect(JSON.stringify(anonymous)).not.toContain('zeus');
  expect(new Set([...anonymous.log, ...anonymous.flaws].map(({ evidence }) => evidence[0].file)).size).toBe(4);
});
