// Each parser gets real input with a few things broken, which reaches deeper than noise does.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { EmulatedMachine, parseTopology } from '../../src/emulator/index.js';
import {
  CxlBus,
  CxlDevState,
  diagnose,
  parseCdat,
  parseCedt,
  parseConfigSpace,
  parseSnapshot,
  planRegion,
  planTeardown,
  replayTransport,
  takeSnapshot,
} from '../../src/index.js';
import { parseDump } from '../../src/intake/hex-dump.js';
import { enumerated, fromRoot, onlyCxlError } from '../support/helpers.js';

const sample = (name) => readFileSync(fromRoot(`test/formats/samples/${name}`));
const { machine, bus } = await enumerated(parseTopology(sample('topology-v1.json')));
const cedt = await machine.cedt();
const cdat = Buffer.from(await bus.sysfs.read(`devices/${bus.memdevs[0].endpoint.name}/CDAT`), 'latin1');
const config = await machine.configSpace({ segment: 0, bus: 3, device: 0, function: 0 }).readBytes(0, 512);
const dump = Buffer.from(
  '$ hexdump -C\n00000000  43 45 44 54  |CEDT|\n*\n00000010  01 02  |..|\n00000012\n\n0d:00.0 x\n00: 01 02\n02: 03\n',
);

const damaged = (original, alphabet = undefined) =>
  fc
    .tuple(
      fc.array(
        fc.tuple(fc.nat(original.length - 1), alphabet ? fc.constantFrom(...Buffer.from(alphabet)) : fc.nat(255)),
        { maxLength: 8 },
      ),
      fc.option(fc.nat(original.length), { freq: 2 }),
    )
    .map(([edits, end]) => {
      const copy = Uint8Array.from(original);
      for (const [at, byte] of edits) copy[at] = byte;
      return copy.subarray(0, end ?? undefined);
    });

/** Fails on anything but a CxlError, and also if no input got through. */
async function survives(inputs, work) {
  let accepted = 0;
  await fc.assert(
    fc.asyncProperty(inputs, async (input) => {
      if (await onlyCxlError(async () => (await work(input)) ?? true)) accepted++;
    }),
  );
  expect(accepted).toBeGreaterThan(0);
}

it('CEDT, and enumeration by it', () =>
  survives(damaged(cedt), async (bytes) => {
    parseCedt(bytes);
    diagnose(await CxlBus.enumerate(Object.assign(new EmulatedMachine('interleaved'), { cedt: async () => bytes })));
  }));
it('CDAT', () => survives(damaged(cdat), parseCdat));
it('config space', () => survives(damaged(config), parseConfigSpace));
it('hex dumps', () => survives(fc.oneof(damaged(dump, '0f *:|\n'), damaged(dump), fc.uint8Array()), parseDump));
it('captures', () =>
  survives(damaged(sample('capture-v1.jsonl'), '019fx-"'), (bytes) => CxlDevState.probe(replayTransport(bytes))));
it('topologies', () =>
  survives(damaged(sample('topology-v1.json'), '01248GM '), (bytes) => new EmulatedMachine(parseTopology(bytes))));

it('snapshots, and everything that is done with one', () => {
  const { tree, facts } = parseSnapshot(sample('snapshot-v1.json'));
  const paths = Object.keys(tree).filter((path) => !/modalias|devtype/.test(path));
  const odd = [
    '',
    '0',
    '1',
    '3',
    '5',
    '16',
    '-1',
    '0,0',
    '0x0',
    '0x1',
    '0xffffffffffffffff',
    'region0',
    'mixed',
    null,
    undefined,
    { errno: 'EIO' },
    { link: '' },
  ];
  const edit = fc.tuple(
    fc.constantFrom(...paths),
    fc.oneof(
      fc.constantFrom(...odd),
      fc.constantFrom(...paths).map((path) => tree[path]),
    ),
  );
  return survives(fc.array(edit, { maxLength: 5 }), async (edits) => {
    const snapshot = parseSnapshot(
      JSON.stringify({ version: 1, tree: { ...tree, ...Object.fromEntries(edits) }, facts }),
    );
    const loaded = CxlBus.fromSnapshot(snapshot);
    expect((await takeSnapshot(loaded.sysfs)).tree).toEqual(snapshot.tree);
    const uses = [
      () => diagnose(loaded),
      () => planRegion(loaded),
      ...loaded.regions.flatMap((region) => [
        () => loaded.hpaToDpa(region.range?.start ?? 0n),
        () => planTeardown(loaded, region),
        () => region.decommit(),
        () => region.commit(),
      ]),
      ...loaded.memdevs.flatMap((memdev) => [
        () => loaded.dpaToHpa(memdev, 0n),
        () => loaded.unbindMemdev(memdev),
        () => loaded.bindMemdev(memdev),
      ]),
    ];
    for (const use of uses) await onlyCxlError(use);
  });
});
