import { describe, expect, it } from 'vitest';
import { CxlBus, planTeardown, takeSnapshot } from '../../src/index.js';
import { readPaste } from '../../src/intake/index.js';
import { observed } from '../intake/inputs.js';
import { enumerated, makeRegion } from '../support/helpers.js';
import { examined, reopened, rulesOf } from './support.js';

const outcome = (bus, region) =>
  planTeardown(bus, region).then(
    () => 'planned',
    ({ rule }) => rule,
  );

describe('use that a paste shows', () => {
  const nested = (range) =>
    `${range} : CXL Window 0\n  ${range} : region0\n    ${range} : dax0.0\n      ${range} : System RAM (kmem)\n`;
  const SHOWN = {
    'a map': (range) => nested(range),
    'one line of a map': (range) => `${range} : System RAM (kmem)`,
    'a map of another boot': () => nested('7700000000-77ffffffff'),
    'a map that hides its addresses': () => nested('00000000-00000000'),
    'daxctl list': () => '[{"chardev":"dax0.0","size":268435456,"mode":"system-ram"}]',
    'daxctl list -R': () =>
      '[{"path":"/platform/ACPI0017:00/root0/decoder0.0/region0/dax_region0","devices":[{"chardev":"dax3.0","mode":"system-ram"}]}]',
    'the mappings of a device with another number': (range) => {
      const [start, end] = range.split('-').map((digits) => `0x${digits}`);
      return JSON.stringify({ chardev: 'dax3.0', mode: 'system-ram', mappings: [{ page_offset: 0, start, end }] });
    },
    'grep in /sys/bus/dax': () => 'dax0.0/size:268435456\ndax0.0/uevent:DRIVER=kmem\ndax0.1/size:0',
    'an address in /sys/bus/dax': (range) =>
      `/sys/bus/dax/devices/dax3.0/resource:0x${range.split('-')[0]}\n/sys/bus/dax/drivers/kmem/dax3.0`,
    'the link to a driver': () => 'lrwxrwxrwx 1 root root 0 Dec 24 20:39 dax0.0/driver -> ../../bus/dax/drivers/kmem',
    'a device with a damaged name': () => '{"chardev":"dax0.0;x","mode":"system-ram"}',
    'one of two listings': () => [
      '{"chardev":"dax0.0","mode":"system-ram"}',
      '{"chardev":"dax0.0","state":"disabled"}',
    ],
  };

  it.each(Object.keys(SHOWN))('in %s counts on a live bus, on a snapshot, and in their snapshots', async (name) => {
    const { bus: live } = await enumerated('single');
    const { start, size } = (await makeRegion(live, { type: 'ram' })).range;
    const inputs = [SHOWN[name](`${start.toString(16)}-${(start + size - 1n).toString(16)}`)].flat();
    const snapshot = await takeSnapshot(live.sysfs);
    expect(await outcome(live, 'region0')).toBe('planned');
    for (const [given, bus] of [
      [inputs, live],
      [inputs, CxlBus.fromSnapshot(snapshot)],
      [[JSON.stringify(snapshot), ...inputs]],
    ]) {
      const paste = await readPaste(given, { bus });
      await expect(planTeardown(paste.bus, 'region0', { force: true })).rejects.toThrow(
        /daxctl offline-memory dax[03]\.0/,
      );
      expect(await outcome(await reopened(paste.bus), 'region0')).toBe('plan.in-use');
    }
  });
});

describe('that nothing uses a region', () => {
  const [listing, map] = ['cxl-list-human.json', 'iomem.txt'].map((name) => String(observed(`7.3-firmware/${name}`)));
  const lines = map.split('\n');
  const at = lines.findIndex((line) => line.includes('region0'));
  const grep = (pattern) => lines.filter((line) => pattern.test(line)).join('\n');

  const numbered = (prefix, dropped, rows = lines) =>
    rows
      .flatMap((line, index) => (line && !dropped.test(line) ? prefix.replace('N', index + 1) + line : []))
      .join('\n');

  it('is shown by a map whose lines are all numbered, or have times', async () => {
    const rows = lines.filter((line) => !line.includes('dax'));
    for (const prefix of ['N:', '[2026-12-24 20:39:14.N7] '])
      expect(await outcome((await readPaste([listing, numbered(prefix, /^$/, rows)])).bus, 'region0')).toBe('planned');
  });

  it.each([
    ['a grep', grep(/CXL|region/)],
    ['a wider grep', grep(/CXL|region|System RAM|Reserved|PCI Bus/)],
    ['its head', lines.slice(0, at + 1).join('\n')],
    [
      'its tail',
      lines
        .slice(at - 2)
        .toSpliced(3, 1)
        .join('\n'),
    ],
    ['an elision', lines.toSpliced(at + 1, 1, '...').join('\n')],
    ['a filter that is shown', `$ sudo grep -v dax /proc/iomem\n${grep(/^(?!.*dax)/)}`],
    ['its head and its tail', lines.toSpliced(at + 1, lines.length - at - 5).join('\n')],
    ['its head and a grep', `${lines.slice(0, at + 1).join('\n')}\n${grep(/CXL/)}`],
    ['its head and another input', [lines.slice(0, at + 1).join('\n'), grep(/CXL/)]],
    ['a shorter head and a grep', `${lines.slice(0, at - 1).join('\n')}\n${grep(/CXL|region/)}`],
    ...Object.entries({ 'grep -n': 'N:', 'grep -Hn': '/proc/iomem:N:', 'cat -n': '    N\t', 'a reply': '> N:' }).map(
      ([name, prefix]) => [`the line numbers of ${name} with gaps`, numbered(prefix, /dax/)],
    ),
    ['zeros', grep(/^(?!.*dax)/).replace(/\w+-\w+ :/g, '00000000-00000000 :')],
  ])('is not shown by %s, which is not asked for again', async (_, text) => {
    const refusal = await planTeardown((await readPaste([listing, text].flat())).bus, 'region0').catch(
      (error) => error,
    );
    expect([refusal.rule, refusal.message]).toEqual(['plan.use-unknown', expect.stringContaining('given')]);
    expect(refusal.message).not.toContain('add /proc/iomem');
    expect(rulesOf(await examined([listing, text].flat()))).not.toContain('memory.no-dax');
  });

  it('is shown by all of /proc/iomem, also for a snapshot that was not taken as root', async () => {
    const { tree, kernel } = JSON.parse(observed('7.3-firmware/truth.json'));
    const bus = CxlBus.fromSnapshot({ version: 1, tree, facts: { kernel, missing: ['inUse'] } });
    expect(await outcome(bus, 'region0')).toBe('plan.use-unknown');
    await readPaste(grep(/^(?!.*dax)/), { bus });
    expect([await outcome(bus, 'region0'), await outcome(await reopened(bus), 'region0')]).toEqual([
      'planned',
      'planned',
    ]);
  });

  it('is not shown by a daxctl list that went through a filter', async () => {
    const rules = async (command) =>
      rulesOf(
        await examined(
          `# ${command}\n# cxl list\n{"region":"region0","size":4096,"resource":4096,"type":"ram","decode_state":"commit"}`,
        ),
      );
    expect(await rules('daxctl list')).toContain('memory.no-dax');
    expect(await rules('daxctl list | grep devdax')).not.toContain('memory.no-dax');
  });
});
