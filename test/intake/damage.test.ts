import fc from 'fast-check';
import { expect, it } from 'vitest';
import { CxlBus } from '../../src/bus/bus.js';
import { takeSnapshot } from '../../src/bus/snapshot/snapshot.js';
import { readPaste } from '../../src/intake/paste.js';
import { onlyCxlError } from '../support/helpers.js';
import { faultsOf, observed, SAMPLES, sample, snapshotOf, withoutEvidence } from './inputs.js';

const summary = async (input) => {
  const paste = await readPaste(input);
  const { observed: _, ...snapshot } = await takeSnapshot(paste.bus.sysfs);
  return [snapshot, paste.details, withoutEvidence(await paste.diagnose())];
};
const memdevsOf = async (text) =>
  Object.entries((await snapshotOf(text)).tree)
    .filter(([path]) => /size$|serial$|version$/.test(path))
    .map((entry) => entry.join('='));

it.each(SAMPLES)('%s reads the same however it is saved or quoted', async (name) => {
  const text = sample(name);
  const clean = await summary(text);
  const forms = [
    `\ufeff${text.replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    `Hello,\n\n${text.replace(/^/gm, '> > ')}\n\nAny idea?`,
    `See:\n\`\`\`console\n${text}\n\`\`\`\n`,
    Buffer.concat([Buffer.from('Gr\xfc\xdfe\n', 'latin1'), Buffer.from(text)]),
  ];
  for (const form of forms) expect(await summary(form)).toEqual(clean);
});

it.each([
  ['a number that may be cut', '[{"memdev":"mem0","serial":7,"ram_size":6871', ['serial=0x7']],
  ['an elision, after which a size is not 0', '{"memdev":"mem0",\n...\n"serial":7}', ['serial=0x7']],
  [
    'an elision that hides where an object ends',
    '[{"memdev":"mem0","serial":1,\n[...]\n"memdev":"mem1","serial":2}]',
    ['serial=0x1', 'serial=0x2'],
  ],
  ['no first brace', '  "memdev":"mem0",\n  "serial":7,\n', ['serial=0x7']],
  [
    'a wrapped string',
    '{"memdev":"mem0", "firmware_version":"BWFW\nVERSION 00", ...}',
    ['firmware_version=BWFW VERSION 00'],
  ],
  ['a size that is rounded too far', '{"memdev":"mem0","ram_size":"2.00 TiB (2.20 TB)", ...}', []],
  ['a damaged value', 'mem0/serial:0x1z\nmem0/ram/size:0x10000000', ['ram/size=0x10000000']],
])('invents nothing from %s', async (_, text, expected) => {
  expect((await memdevsOf(text)).map((entry) => entry.replace(/^devices\/mem\d\//, ''))).toEqual(expected);
});

it('takes the later word after a command that changes the bus, and otherwise reports both', async () => {
  const listing = (state) => `# cxl list -Mi\n[{"memdev":"mem0","ram_size":268435456${state}}]\n`;
  const [off, on] = [listing(',"state":"disabled"'), listing('')];
  expect(await faultsOf(`${off}# cxl enable-memdev mem0\n${on}`)).toEqual([]);
  expect((await faultsOf(off + on)).map(({ rule }) => rule)).toContain('paste.contradiction');
});

it.each([
  ['nothing about CXL', 'Hello', 'paste.unknown'],
  ['too much', new Uint8Array(33 << 20), 'input.too-large'],
  ['JSON that is nested too deep', '[{"a":'.repeat(100), 'input.too-complex'],
  ['a script that doubles itself', `A="-device pxb-cxl"\n${'A="$A $A"\n'.repeat(40)}`, 'input.too-large'],
  ['no text', 7, 'argument'],
])('refuses %s', (_, input, rule) =>
  expect(readPaste(input)).rejects.toMatchObject({ rule: expect.stringContaining(rule) }),
);

it('survives lines that are lost, swapped, cut and mixed up', async () => {
  const texts = [
    ...SAMPLES.map(sample),
    ...['cxl-list-human.json', 'sysfs-grep.txt'].map((name) => String(observed(`6.12-not-assembled/${name}`))),
  ];
  const edit = fc.tuple(fc.nat(), fc.nat(), fc.constantFrom('drop', 'copy', 'cut', 'digit', 'elide'));
  let accepted = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.constantFrom(...texts), { minLength: 1, maxLength: 3 }),
      fc.array(edit, { maxLength: 12 }),
      async (parts, edits) => {
        const lines = parts.join('\n').split('\n');
        for (const [one, other, how] of edits) {
          const at = one % lines.length;
          const [line, edited] = [lines[at], { drop: '', elide: '...', copy: lines[other % lines.length] }];
          lines[at] = edited[how] ?? (how === 'cut' ? line.slice(0, other % 60) : line.replace(/\d/, other % 10));
        }
        const paste = await onlyCxlError(() => readPaste(lines.join('\n')));
        // Nothing that was read is too odd to be judged and saved.
        if (paste) {
          await paste.diagnose();
          CxlBus.fromSnapshot(await takeSnapshot(paste.bus.sysfs));
          accepted++;
        } else await expect(readPaste(lines.join('\n'))).rejects.toMatchObject({ rule: 'paste.unknown' });
      },
    ),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 300) },
  );
  expect(accepted).toBeGreaterThan(200);
}, 600_000);
