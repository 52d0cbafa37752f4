import { expect, it } from 'vitest';
import { CxlBus, diagnose } from '../../src/index.js';
import { replayBus } from '../replay/bus.js';
import { readRecording } from '../replay/recording.js';
import { enumerated, fromRoot, makeRegion, recordedSnapshot } from '../support/helpers.js';

const found = (bus) => diagnose(bus).map(({ severity, rule, subject }) => `${severity} ${rule} ${subject}`);

it.each(['cxl_test-1', 'qemu-wide-1', 'qemu-x3-1'])('finds no error on the recorded machine %s', (name) =>
  expect(found(CxlBus.fromSnapshot(recordedSnapshot(name))).filter((line) => line.startsWith('error'))).toEqual([]),
);

it('finds a device with no driver, or in no window', async () => {
  const { bus } = await enumerated({
    hostBridges: [{ ports: [{}, { faults: ['media-not-ready'] }] }, { ports: [{}] }],
    windows: [{ targets: [0], size: '1G', types: ['ram'] }],
  });
  expect(found(bus)).toEqual([
    'error device.no-driver mem1',
    'error device.no-window mem2',
    'warning device.no-window mem0',
  ]);
  expect(diagnose(bus)[0].cause).toMatch(/media status is not ready/);
});

it('finds capacity stranded by a skip, and by a teardown out of order', async () => {
  const { bus } = await enumerated('single');
  const first = await makeRegion(bus, { type: 'ram', size: '256M' });
  await makeRegion(bus, { type: 'pmem' });
  expect(found(bus)).toEqual(['warning capacity.skipped decoder2.1']);
  await first.delete();
  expect(found(bus)).toEqual(
    [
      'decoder.out-of-order decoder1.0',
      'decoder.out-of-order decoder2.0',
      'capacity.stranded decoder2.0',
      'capacity.skipped decoder2.1',
    ].map((each) => `warning ${each}`),
  );
});

it.each([
  ['0x1080000000', []],
  ['0x1000000000', ['warning region.unaligned-base region0']],
])('warns of a 3-way region at %s only if that is off its stripe', async (base, expected) => {
  const { bus } = await enumerated({
    hostBridges: Array(3).fill({ ports: [{}] }),
    windows: [{ targets: [0, 1, 2], size: '3G', base }],
  });
  await makeRegion(bus, { type: 'ram' });
  expect(found(bus)).toEqual(expected);
});

it('flags the 6-way regions that Linux committed, and no others', async () => {
  const seen = new Set();
  for (const number of [1, 2, 3]) {
    const { header, lines } = readRecording(fromRoot(`test/recordings/bus-cxl_test-xor-${number}.jsonl.gz`));
    await replayBus(header, lines, (bus) => {
      const flagged = diagnose(bus)
        .filter(({ rule }) => rule === 'region.misrouted')
        .map(({ subject }) => subject);
      for (const { name, ways } of bus.regions.filter(({ state }) => state === 'commit'))
        seen.add(`${ways % 6 === 0 ? '6 or 12' : 'other'} ways, flagged: ${flagged.includes(name)}`);
    });
  }
  expect(seen).toEqual(new Set(['6 or 12 ways, flagged: true', 'other ways, flagged: false']));
});
