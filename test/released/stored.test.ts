// What 6573965 stored opens whole. released.test.ts compares what the command says of the same files.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parseTopology } from '../../src/emulator/index.js';
import { openTunnel } from '../../src/fabric/index.js';
import { CxlBus, CxlDevState, parseSnapshot, planTeardown, replayTransport, takeSnapshot } from '../../src/index.js';
import { enumerated, fromRoot, refused } from '../support/helpers.js';

const FOLDER = 'test/released/6573965/stored';
const stored = (name) => readFileSync(fromRoot(`${FOLDER}/${name}`));
const opened = (name) => CxlBus.fromSnapshot(parseSnapshot(stored(name)));

it.each(readdirSync(fromRoot(FOLDER)).filter((name) => name.startsWith('snapshot')))(
  'saves %s again with nothing lost',
  async (name) => {
    const { tree, facts } = JSON.parse(stored(name).toString());
    const again = await takeSnapshot(opened(name).sysfs);
    expect(again.tree).toEqual(tree);
    expect(again.facts).toMatchObject(facts);
  },
);

it('still knows what uses the memory of a paste', async () => {
  await refused(planTeardown(opened('snapshot-of-a-paste.json'), 'region0'), 'EBUSY', 'plan.in-use');
});

it('goes on from the hidden state of a model', async () => {
  const bus = opened('snapshot-with-hidden-state.json');
  expect(bus.memdev('mem1').endpoint).toBeUndefined();
  await bus.sysfs.write('drivers/cxl_mem/bind', 'mem1\n');
  expect([bus.kernel, bus.memdev('mem1').endpoint?.decoders.length]).toEqual(['6.18', 4]);
});

it('builds the machine of a topology', async () => {
  const { bus } = await enumerated(parseTopology(stored('topology.json')), { kernel: '7.3' });
  const saved = opened('snapshot-of-a-model.json');
  const devicesOf = ({ memdevs }) => memdevs.map(({ name, serial, ram, pmem }) => ({ name, serial, ram, pmem }));
  expect([devicesOf(bus), bus.memdevs.length]).toEqual([devicesOf(saved), 5]);
});

it('replays a capture of a tunnel to its end', async () => {
  const replay = replayTransport(stored('capture-of-a-tunnel.jsonl'));
  const device = await CxlDevState.probe(await openTunnel(replay, { port: 0, ld: 1 }));
  await device.security.setPassphrase('secret');
  expect([device.capacity, replay.remaining]).toEqual([1n << 29n, 0]);
});
