// The doctor on a host, and the two ways of docs/bug-reports.md to bring a host to it.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { examine } from '../../../src/doctor/index.js';
import { EmulatedMachine } from '../../../src/emulator/index.js';
import { CxlBus, commands, Mailbox, ReturnCode, takeSnapshot } from '../../../src/index.js';
import { cxlCore } from '../../support/cli.js';
import { fromRoot } from '../../support/paths.js';
import { blocksOf } from '../../support/samples.js';
import { boot, KERNELS, output, PATH, shell } from './guests.js';

const SERIALS = [0x8a3b_11c7_5e42_d901n, 0x1f_4455_6677n, 0x3c0f_fee5n];
const [SICK, , DEAF] = SERIALS;
const HOST = 'rack7-node12';
const TOPOLOGY = {
  hostBridges: SERIALS.map((serial) => ({ ports: [{ serial: `0x${serial.toString(16)}`, ram: '512M' }] })),
  windows: [
    { targets: [0, 1], size: '4G', xorMaps: ['0x404100'] },
    { targets: [2], size: '1G' },
  ],
  regions: [{ devices: [0, 1], size: '1G' }],
};

/** Root loads the code first, since this folder may be closed to others. */
const AS_NOBODY = `
const { takeSnapshot } = await import('${fromRoot('dist/index.js')}');
const { HostSysfs } = await import('${fromRoot('dist/linux.js')}');
await takeSnapshot(new HostSysfs());
process.setuid(65534);
console.log(JSON.stringify(await takeSnapshot(new HostSysfs())));`;

const withoutEvidence = (findings) =>
  JSON.parse(JSON.stringify(findings, (key, value) => (key === 'evidence' ? undefined : value)));

describe.each(KERNELS)('Linux %s', (kernel) => {
  const machine = new EmulatedMachine(TOPOLOGY);
  const sick = machine.device(SICK);
  const directory = mkdtempSync(join(tmpdir(), 'cxl-test-'));
  const outside = (args) => cxlCore(`${args} --json`, { cwd: directory }).json;
  const inside = (...args) => guest.run([process.execPath, fromRoot('dist/cli.js'), ...args]);
  let guest = null;
  let onHost = null;

  beforeAll(async () => {
    machine.device(DEAF).fault(commands.identify, { returnCode: ReturnCode.InternalError });
    guest = await boot(machine, kernel, { directory, timeoutMs: 300_000 });
    await shell(guest, 'until [ -e /sys/bus/dax/drivers/kmem/dax0.0 ]; do sleep 0.1; done');
    await shell(guest, `echo ${HOST} >/proc/sys/kernel/hostname; echo "cxl test on ${HOST}, ${SICK}" >/dev/kmsg`);
    // With no interrupt, Linux leaves new records in the logs.
    const none = { mode: 'none', reserved: 0, messageNumber: 0 };
    await new Mailbox(sick).run(commands.setEventInterruptPolicy, {
      info: none,
      warning: none,
      failure: none,
      fatal: none,
    });
    sick.setHealth({ mediaStatus: 'all-data-lost' });
    sick.addEvent('failure', { kind: 'general-media' });
  });
  afterAll(async () => {
    await guest?.close();
    rmSync(directory, { recursive: true });
  });

  it("names a device's bad health, sends nothing but questions, and leaves every log as it is", async () => {
    const logs = async () => [
      await new Mailbox(sick).run(commands.getEventRecords, { log: 'failure' }),
      await output(guest, 'dmesg'),
    ];
    const before = await logs();
    const sent = new Set();
    const spies = Object.entries(commands).map(([name, command]) =>
      sick.fault(command, { handler: (_, run) => sent.add(name) && run() }),
    );
    onHost = JSON.parse((await inside('doctor', '--json')).stdout);
    for (const remove of spies) remove();

    expect([...sent].sort()).toEqual(['getAlertConfig', 'getHealthInfo', 'getLog', 'getSupportedLogs']);
    expect([before[0].records.length > 0, await logs()]).toEqual([true, before]);
    expect(onHost.findings).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ rule: 'device.health', severity: 'error', subject: 'mem0' }),
        expect.objectContaining({ rule: 'memory.offline', subject: 'dax0.0' }),
        expect.objectContaining({ severity: 'error', subject: '0001:05:00.0' }),
      ]),
    );
    expect(onHost.unexamined.map(({ topic }) => topic)).toEqual(['events', 'poison']);
  });

  it('gives the same findings from an anonymous snapshot', async () => {
    expect(await inside('snapshot', '--anonymize', 'report.json')).toMatchObject({ status: 0, stderr: '' });
    const text = readFileSync(join(directory, 'report.json'), 'utf8');
    expect(text).toContain('cxl test on anon1, ');
    for (const secret of [HOST, ...SERIALS.flatMap((serial) => [serial.toString(), serial.toString(16)])])
      expect(text).not.toContain(secret);
    expect(withoutEvidence(outside('doctor --from report.json').findings)).toEqual(withoutEvidence(onHost.findings));
  });

  it("gives the same findings and the same bus from the manual's lines of shell", async () => {
    const { code } = blocksOf('docs/bug-reports.md').find(({ word }) => word === 'report.sh');
    writeFileSync(join(directory, 'report.sh'), code);
    const { stdout, stderr } = await guest.run(['sh', 'report.sh'], { env: { PATH } });
    writeFileSync(join(directory, 'report.txt'), stdout);
    const snapshot = await takeSnapshot(guest.sysfs);
    writeFileSync(join(directory, 'bus.json'), JSON.stringify(snapshot));

    expect(withoutEvidence(outside('doctor --from report.txt').findings), stderr).toEqual(
      withoutEvidence(onHost.findings),
    );
    for (const question of ['list', 'translate 0x1000004100']) {
      const answer = outside(`${question} --snapshot bus.json`);
      expect([answer.error, outside(`${question} --from report.txt`)]).toEqual([undefined, answer]);
    }
    // grep shows no file that is empty or write-only.
    const shown = Object.entries(snapshot.tree).filter(([, value]) => value !== null && value !== '');
    expect(outside('snapshot --from report.txt').tree).toMatchObject(Object.fromEntries(shown));
  });

  it('tells another user what only root may read', async () => {
    await shell(guest, 'echo 1 >/proc/sys/kernel/dmesg_restrict');
    const snapshot = JSON.parse(await output(guest, process.execPath, '--input-type=module', '-e', AS_NOBODY));
    const { findings, unexamined } = await examine(CxlBus.fromSnapshot(snapshot));
    const forRoot = unexamined.filter(({ reason }) => /only root/.test(reason)).map(({ topic }) => topic);
    expect(forRoot.sort()).toEqual(['health', 'iomem', 'log', 'pci']);
    expect(findings).toContainEqual(expect.objectContaining({ rule: 'pci.no-driver', subject: '0001:05:00.0' }));
  });
});
