// What QEMU 11.1 makes of its options, and Linux of a CEDT.
import { expect, it } from 'vitest';
import { acpiTable } from '../../src/emulator/hardware/acpi-table.js';
import { parseCedt } from '../../src/index.js';
import { readPaste } from '../../src/intake/index.js';
import { bytes } from '../support/helpers.js';
import { faultsOf } from './inputs.js';

const COMMAND = [
  'qemu-system-x86_64 -M q35,cxl=on -m 4G -object memory-backend-ram,id=m,size=256M -device pxb-cxl,bus_nr=12,id=hb',
  '-device cxl-rp,bus=hb,id=rp,port=0 -device cxl-type3,bus=rp,volatile-memdev=m -M cxl-fmw.0.targets.0=hb,cxl-fmw.0.size=4G',
].join(' ');
const busOf = async (text) => (await readPaste(text)).bus;
const DEVICE = 'cxl-type3,bus=rp,volatile-memdev=m';

it.each([
  ...['root@host:~# ', '[root@host ~]# ', '(venv) user@host:~$ ', 'cd build && '].map((start) => start + COMMAND),
  COMMAND.replace('-m 4G', '-smp $(nproc)'),
  COMMAND.replace(DEVICE, `'{"driver": "cxl-type3", "bus": "rp", "volatile-memdev": "m"}'`),
  COMMAND.replace(DEVICE, '{"driver":"cxl-type3","bus":"rp","volatile-memdev":"m"}'),
  COMMAND.replace('size=256M', 'size=1G,size=256M,mem-path=/a,,size=1'),
])('reads %s', async (text) => {
  const { memdevs, rootDecoders } = await busOf(text);
  expect([memdevs[0].ram.size, rootDecoders[0].range.size]).toEqual([1n << 28n, 1n << 32n]);
});

it.each([
  ['=off', 1],
  ['=on', 4],
  ['', 4],
])('takes hdm_for_passthrough%s for %d decoders', async (value, count) => {
  expect((await busOf(COMMAND.replace('id=hb', `id=hb,hdm_for_passthrough${value}`))).ports[1].decoders).toHaveLength(
    count,
  );
});

it.each([
  ['-m 4G,maxmem=8G,slots=256', 0x4290000000n],
  ['-object memory-backend-ram,id=r,size=8G -M memory-backend=r', 0x290000000n],
])('places the first window after %s', async (memory, start) => {
  expect((await busOf(COMMAND.replace('-m 4G', memory))).rootDecoders[0].range.start).toBe(start);
});

it('numbers buses in the order of addr, and reports a port on no host bridge', async () => {
  const text = `${COMMAND.replace('port=0', 'port=0,addr=2.0')} -device cxl-rp,bus=hb,id=first,port=1,addr=1.0`;
  expect((await busOf(text)).memdevs[0].path).toContain('0000:0e:00.0');
  expect(JSON.stringify(await (await readPaste(COMMAND.replace('bus=hb,', ''))).diagnose())).toMatch(/on no pxb-cxl/);
});

const fields = (base, more = '') =>
  `Subtable Type : 01 [CXL Fixed Memory Window Structure]\nWindow base address : ${base}\nWindow size : 100000000\n${more}\n`;

it.each([
  ['Interleave Members (2^n) : 05', /ways encoding/],
  ['Interleave Arithmetic : 02', /arithmetic/],
  ['Granularity : 00000100', /granularity encoding/],
  ['Length : 0028\nInterleave Members : 01', /1 targets for 2 ways/],
])("refuses iasl's window with %j", async (field, cause) => {
  expect(await faultsOf(fields('400000000', field))).toMatchObject([
    { rule: 'cedt.window', cause: expect.stringMatching(cause) },
  ]);
});

it('reads a second target, and leaves out a window that partly overlaps', async () => {
  const first = fields('400000000', 'Interleave Members (2^n) : 01\nFirst Target : 07\nSecond Target : 06');
  const { rootDecoders } = await busOf(first + fields('480000000') + fields('800000000'));
  expect([rootDecoders[0].targets, rootDecoders.map(({ range }) => range.start)]).toEqual([
    [7, 6],
    [1n << 34n, 1n << 35n],
  ]);
});

it.each([
  ['', undefined],
  ['0200 0800 0000 0900', /reserved granularity/],
  ['0200 0800 0000 0000', /the table has 0/],
])('judges an XOR window after the entry %j', (entry, problem) => {
  const window = '0100 2c00 00000000 0000000004000000 0000000001000000 01 01 0000 00000000 0600 0000 00000000 01000000';
  const { windows } = parseCedt(
    acpiTable('CEDT', 1, [bytes(`${window} ${entry} 0200 1000 0000 0001 0001000000000000`)]),
  );
  expect(windows[0].problem).toEqual(problem && expect.stringMatching(problem));
});

it('reads whole numbers that a tool rewrote with a point', async () => {
  const { bus } = await readPaste('[{"memdev":"mem0","ram_size":268435456.0,"serial":9223372036854775809.00}]');
  expect([bus.memdevs[0].ram.size, bus.memdevs[0].serial]).toEqual([1n << 28n, (1n << 63n) + 1n]);
});
