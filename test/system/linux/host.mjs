// Runs inside the guest, against the built package. Prints one RESULT line for each case.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { release } from 'node:os';
import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import * as library from '@x/cxl-core';
import { checkDevice } from '@x/cxl-core/conformance';
import { HostSysfs, mapBar, openMemdev, openPciDevice } from '@x/cxl-core/linux';
import { registerContract, sysfsContract, transportContract } from '../../contracts/contracts.mjs';
import { randomWrites } from './random-writes.mjs';

const { applyPlan, commands, CxlBus, CxlDevState, diagnose, Mailbox, planRegion, planTeardown, takeSnapshot } = library;
const sysfs = new HostSysfs({ writable: true });
const load = async () => CxlBus.fromSnapshot(await takeSnapshot(sysfs));
const cxlCore = (...args) =>
  spawnSync(process.execPath, [fileURLToPath(new URL('../../../dist/cli.js', import.meta.url)), ...args], {
    encoding: 'utf8',
  });
const cxlList = () =>
  JSON.parse(execFileSync('/usr/bin/cxl', ['list', '--regions', '--targets', '--idle'], { encoding: 'utf8' }));
const essentials = ({ identity, ram, pmem, mailbox }) => [
  identity,
  ram,
  pmem,
  mailbox.payloadSize,
  mailbox.enabledCmds.bits,
  mailbox.enabledCmds.effects,
];

async function test(name, work) {
  const outcome = await work().then(
    (note) => ({ ok: true, note }),
    (error) => ({ ok: false, note: error.stack }),
  );
  console.log(`RESULT ${JSON.stringify({ name, ...outcome })}`);
}

const contract = (cases, subject) => async () => {
  for (const run of Object.values(cases)) await run(subject);
  return `${Object.keys(cases).length} cases`;
};

// Probing is asynchronous.
for (
  let tries = 0;
  tries < 300 && readdirSync('/sys/bus/cxl/devices').filter((name) => name.startsWith('endpoint')).length < 4;
  tries++
)
  await sleep(100);
await sleep(2000);

await test('snapshot', async () => {
  const snapshot = await takeSnapshot(sysfs);
  const bus = CxlBus.fromSnapshot(snapshot);
  assert.deepEqual([snapshot.facts.missing, bus.memdevs.length, diagnose(bus)], [undefined, 4, []]);
  assert.deepEqual((await takeSnapshot(bus.sysfs)).tree, snapshot.tree);
  return `Linux ${release()}`;
});

await test('Sysfs contract', contract(sysfsContract(library), sysfs));

const memdev = await openMemdev('mem0');
await test('MailboxTransport contract, by ioctl', contract(transportContract(library), memdev));

await test('ioctl refusals', async () => {
  const mailbox = new Mailbox(memdev);
  const open = new Mailbox(await openMemdev('mem0', { raw: true, allow: 'destructive' }));
  const label = { offset: 0, data: new Uint8Array(8) };
  await assert.rejects(mailbox.run(commands.getHealthInfo), { code: 'ENOTTY', rule: 'ioctl.disabled' });
  await assert.rejects(mailbox.run(commands.getEventRecords, { log: 'info' }), {
    code: 'EPERM',
    rule: 'ioctl.raw-needed',
  });
  await assert.rejects(mailbox.run(commands.setLsa, label), { code: 'EPERM', rule: 'host.not-allowed' });
  await assert.rejects(open.run(commands.getEventRecords, { log: 'info' }), {
    code: 'EPERM',
    rule: 'ioctl.raw-refused',
  });
  await assert.rejects(open.run(commands.setLsa, label), { code: 'EBUSY', rule: 'ioctl.exclusive' });
  await assert.rejects(openMemdev('mem99'), { code: 'ENOENT', message: /cxl_pci/ });
  process.seteuid(65534);
  try {
    await assert.rejects(openMemdev('mem0'), { code: 'EACCES', message: /as root/ });
  } finally {
    process.seteuid(0);
  }
});

await test('checker by ioctl', async () => {
  const { results, summary } = await checkDevice(memdev);
  const statusOf = (id) => results.find(({ rule }) => rule === id).status;
  assert.deepEqual(['linux.probe', 'log.offset', 'events.length'].map(statusOf), ['pass', 'fail', 'skip']);
  return JSON.stringify(summary);
});

await test('undo', async () => {
  const plan = await planRegion(await load(), { ways: 4 });
  const at = plan.writes.findIndex(({ path }) => path.endsWith('target2'));
  const wrong = plan.writes.with(at, { ...plan.writes[at], text: `${plan.targets[3].decoder}\n` });
  await assert.rejects(applyPlan({ ...plan, writes: wrong }, sysfs), {
    rule: 'plan.write-failed',
    message: /were undone/,
  });
  const after = await load();
  assert.deepEqual(
    [after.regions, after.memdevs.flatMap(({ endpoint }) => endpoint.decoders.filter(({ dpa }) => dpa))],
    [[], []],
  );
});

await test('4-way region', async () => {
  const plan = await planRegion(await load(), { memdevs: ['mem2', 'mem3', 'mem0', 'mem1'] });
  await applyPlan(plan, sysfs);
  const [listed] = cxlList();
  assert.deepEqual(
    [listed.region, listed.decode_state, listed.interleave_ways, BigInt(listed.size)],
    [plan.region, 'commit', 4, plan.size],
  );
  assert.deepEqual(
    listed.mappings.toSorted((a, b) => a.position - b.position).map(({ memdev }) => memdev),
    plan.targets.map(({ memdev }) => memdev),
  );

  const bus = await load();
  assert.deepEqual([bus.hpaToDpa(plan.start + 256n * 7n).memdev.name, diagnose(bus)], [plan.targets[3].memdev, []]);
  process.seteuid(65534);
  const blind = await load().finally(() => process.seteuid(0));
  assert.throws(() => blind.hpaToDpa(plan.start), { rule: 'snapshot.no-xor-maps' });
  await applyPlan(await planTeardown(bus, plan.region), sysfs);
  assert.deepEqual(cxlList(), []);
});

await test('command line', async () => {
  const { region } = JSON.parse(cxlCore('create-region', '--ways', '2', '--json').stdout);
  assert.match(cxlCore('destroy-region', region).stderr, /--yes/);
  assert.equal(cxlList().length, 1);
  assert.equal(cxlCore('destroy-region', region, '--yes').status, 0);
  assert.deepEqual(cxlList(), []);
  assert.match(cxlCore('send', 'mem0', 'identify').stdout, /totalCapacity: 0x20000000/);
});

await test("the manual's samples", async () => {
  const samples = process.argv.slice(2);
  assert.notEqual(samples.length, 0);
  for (const file of samples) execFileSync(process.execPath, [file], { stdio: 'pipe' });
  for (const { name } of (await load()).regions) await applyPlan(await planTeardown(await load(), name), sysfs);
  return `${samples.length} ran`;
});

await test('random writes', async () => {
  const snapshot = await takeSnapshot(sysfs);
  // What QEMU's decoders can do is in their registers, which sysfs does not show.
  const model = CxlBus.fromSnapshot({
    ...snapshot,
    facts: { ...snapshot.facts, interleaveWays: [1, 2, 4, 8], interleaveAddressBits: [8, 14] },
  });
  const errnoOf = (promise) =>
    promise.then(
      () => 'ok',
      ({ code }) => code,
    );
  const tally = {};
  let [count, commits] = [0, 0];
  model.on('region-state', (_, state) => {
    if (state === 'commit') commits++;
  });
  for await (const { path, text } of randomWrites(model, 1)) {
    const where = `write ${count}: ${JSON.stringify(text)} to ${path}`;
    const errno = await errnoOf(sysfs.write(path, text));
    assert.equal(await errnoOf(model.sysfs.write(path, text)), errno, where);
    tally[errno] = (tally[errno] ?? 0) + 1;
    // Walking the bus is slow under emulation, so between walks only the files that the model has are read.
    const { tree } = await takeSnapshot(model.sysfs);
    for (const [file, value] of Object.entries(tree)) {
      if (typeof value === 'string' && !/^devices\/mem|(devtype|modalias|cap_\w+)$/.test(file))
        assert.equal(readFileSync(`/sys/bus/cxl/${file}`, 'latin1'), `${value}\n`, `${where}: ${file}`);
    }
    if (++count % 100 === 0) assert.deepEqual((await takeSnapshot(sysfs)).tree, tree, where);
    if (count === 600) break;
  }
  assert.ok(commits >= 5 && Object.keys(tally).length >= 6, 'the writes must reach deep states');
  return JSON.stringify({ count, commits, ...tally });
});

const address = basename(dirname(await sysfs.readlink('devices/mem0')));
let bar;

await test('mapped BAR', async () => {
  const byIoctl = await CxlDevState.probe(memdev);
  await memdev.close();
  await assert.rejects(mapBar(address, 2), { code: 'EBUSY', rule: 'host.driver-bound' });
  writeFileSync('/sys/bus/pci/drivers/cxl_pci/unbind', address);
  bar = await openPciDevice(address);
  assert.deepEqual(essentials(await CxlDevState.probe(bar)), essentials(byIoctl));
});

await test('MailboxTransport contract, by BAR', contract(transportContract(library), bar));
await test('RegisterBlock contract', contract(registerContract(library), bar?.registers.memdev));
await test('closed BAR', async () => {
  await bar.close();
  await assert.rejects(bar.registers.memdev.read32(0), { code: 'EBADF' });
});
