// These files were written by release 0.1.0. Never edit them: add a sample for each new format version.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parseTopology } from '../../src/emulator/index.js';
import { CxlBus, CxlDevState, parseSnapshot, replayTransport, takeSnapshot } from '../../src/index.js';
import { enumerated, fromRoot, refused } from '../support/helpers.js';

const sample = (name) => readFileSync(fromRoot(`test/formats/samples/${name}`));
const regionsOf = ({ regions }) =>
  regions.map(({ type, ways, fromFirmware, targets }) => [
    type,
    ways,
    fromFirmware,
    targets.map(({ memdev }) => memdev.serial),
  ]);
const FIRMWARE = [
  ['ram', 2, true, [0x8000000000000001n, 2n]],
  ['ram', 1, true, [3n]],
];

it('opens a topology of version 1', async () => {
  const { bus } = await enumerated(parseTopology(sample('topology-v1.json')));
  expect([bus.problems, regionsOf(bus)]).toEqual([[], FIRMWARE]);
  expect(bus.rootDecoders[0]).toMatchObject({ targets: [12, 22], granularity: 1024, qosClass: 3, xorMaps: [0x40400n] });
});

it('opens a snapshot of version 1, whole', async () => {
  const snapshot = parseSnapshot(sample('snapshot-v1.json'));
  const bus = CxlBus.fromSnapshot(snapshot);
  expect(await takeSnapshot(bus.sysfs)).toEqual(snapshot);
  expect([regionsOf(bus), bus.hpaToDpa(0x2000040000n).memdev.serial]).toEqual([
    [...FIRMWARE, ['pmem', 1, false, [4n]]],
    2n,
  ]);
});

it('opens a capture of version 1', async () => {
  const replay = replayTransport(sample('capture-v1.jsonl'));
  const device = await CxlDevState.probe(replay);
  await device.security.sanitize();
  await device.security.setPassphrase('any');
  await refused(device.labels.read(0, 8), 'ETIMEDOUT', 'emulator.timeout');
  expect([device.capacity, device.security.state, replay.remaining]).toEqual([1n << 29n, 'unlocked', 0]);
});
