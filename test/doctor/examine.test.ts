import { describe, expect, it } from 'vitest';
import { examine } from '../../src/doctor/index.js';
import { applyPlan, CxlBus, CxlDevState, commands, planRegion, planTeardown, takeSnapshot } from '../../src/index.js';
import { readPaste } from '../../src/intake/index.js';
import { cxlListing } from '../../src/listing/listing.js';
import { UAPI_COMMANDS } from '../../src/mbox/uapi.js';
import { open, withPlan } from '../../src/view/session.js';
import { BOOTS, OUTPUTS, observed, SAMPLES, sample, withoutEvidence } from '../intake/inputs.js';
import { enumerated, makeRegion } from '../support/helpers.js';
import { examined, flat, reopened, rulesOf } from './support.js';

const faults = ({ findings }) => findings.filter(({ severity }) => severity !== 'note');

describe('a live bus', () => {
  it.each([
    [{ mediaStatus: 'all-data-lost' }, 'error'],
    [{ healthStatus: ['replacement-needed'], temperature: -5 }, 'error'],
    [{ healthStatus: ['maintenance-needed'], lifeUsedPercent: 0xff }, 'warning'],
    [{ mediaStatus: 'data-loss-imminent' }, 'warning'],
  ])('with the health %j gets the finding of its cxl list', async (health, severity) => {
    const { bus, machine } = await enumerated('single');
    machine.devices[0].setHealth(health);
    const listing = await cxlListing(bus, { verbose: 3 }, async ({ device }) => device.mailbox.transport);
    const [live, pasted] = [await examine(bus), await examined(listing)].map((each) =>
      faults(each).filter(({ rule }) => rule === 'device.health'),
    );
    expect(live).toMatchObject([{ severity, subject: 'mem0', evidence: [{ file: 'Get Health Info of mem0' }] }]);
    expect(withoutEvidence(live)).toEqual(withoutEvidence(pasted));
  });

  it('gives events and poison with their host addresses, and leaves both on the device', async () => {
    const { bus, machine } = await enumerated('single');
    const { range } = await makeRegion(bus, { type: 'ram' });
    const { device } = bus.memdev('mem0');
    machine.devices[0].addEvent('failure', { kind: 'dram', address: { dpa: 0x2000n, flags: [] } });
    await device.poison.inject(0x1000n);
    const heard = [];
    for (const name of ['event', 'poison']) device.on(name, () => heard.push(name));
    const first = await examine(bus);
    const causeOf = (pattern) => first.findings.find(({ cause }) => pattern.test(cause)).cause;
    expect(causeOf(/dram event/)).toContain(`HPA 0x${(range.start + 0x2000n).toString(16)} in region0`);
    expect(causeOf(/64 bytes of poison/)).toContain(`HPA 0x${(range.start + 0x1000n).toString(16)} in region0`);
    expect([await examine(bus), await examine(await reopened(bus)), heard]).toEqual([first, first, []]);
    expect((await device.mailbox.run(commands.getEventRecords, { log: 'failure' })).records).toHaveLength(1);
  });

  it("sends a host's device nothing that Linux would take only as a raw command", async () => {
    const { bus: own, machine } = await enumerated('single');
    const { transport } = own.memdev('mem0').device.mailbox;
    const sent = [];
    const send = (request) => sent.push(request.opcode) && transport.send(request);
    const mem0 = await CxlDevState.probe({ payloadSize: transport.payloadSize, managed: true, send });
    const bus = CxlBus.fromSnapshot(await takeSnapshot(own.sysfs), { devices: { mem0 } });
    machine.devices[0].setHealth({ mediaStatus: 'all-data-lost' });
    sent.length = 0;
    await takeSnapshot(bus.sysfs);
    const report = await examine(bus);
    expect(sent.filter((opcode) => !UAPI_COMMANDS.some(({ command }) => command.opcode === opcode))).toEqual([]);
    expect(rulesOf(report)).toContain('device.health');
    expect(report.unexamined.map(({ topic }) => topic)).toEqual(['events', 'poison']);
  });

  it('says what a device would not tell', async () => {
    const { bus, machine } = await enumerated('single');
    expect((await examine(bus)).unexamined).toEqual([]);
    machine.devices[0].fault(commands.getHealthInfo, { returnCode: 4 });
    expect((await examine(bus)).unexamined).toMatchObject([{ topic: 'health', subjects: ['mem0'] }]);
  });

  it('blames an unbound device for its driver, and not for the CXL.mem that follows', async () => {
    const { bus, machine } = await enumerated('single');
    machine.devices[0].setHealth({ healthStatus: ['maintenance-needed'] });
    await bus.unbindMemdev('mem0');
    expect(rulesOf(await examine(bus)).slice(0, 2)).toEqual(['device.no-driver', 'device.health']);
  });

  it('names the same decoder as its snapshot, in whatever order its devices were probed', async () => {
    const { bus } = await enumerated(JSON.parse(sample('x1-bridge-granularity/machine.json')));
    await bus.unbindMemdev('mem0');
    await bus.bindMemdev('mem0');
    expect(await examine(await reopened(bus))).toEqual(await examine(bus));
  });

  it('keeps in its snapshot why probes failed', async () => {
    const { bus } = await enumerated(JSON.parse(sample('memory-block-loss/machine.json')), { kernel: '6.18' });
    await applyPlan(await planTeardown(bus, 'region0'), bus.sysfs);
    await makeRegion(bus, { type: 'ram' });
    await bus.unbindMemdev('mem0');
    await bus.bindMemdev('mem0');
    const live = await examine(bus);
    expect(rulesOf(live)).toContain('kernel.too-old');
    expect(await examine(await reopened(bus))).toEqual(live);
  });
});

it('explains a fault only by one in the same part of the bus', async () => {
  const { bus } = await enumerated({ hostBridges: [{ ports: [{}] }, { ports: [{}] }] });
  const [first, second] = bus.memdevs.map(({ endpoint }) => endpoint.decoders[0].name);
  const log = (decoder) =>
    [
      `cxl ${first}: no CXL window for range 0x100:0x1ff`,
      `cxl ${decoder}: failed to attach ${decoder} to region0`,
    ].join('\n');
  const rules = async (decoder) => faults(await examined(log(decoder), { bus })).map(({ rule }) => rule);
  expect([await rules(first), await rules(second)]).toEqual([
    ['log.outside-window'],
    ['log.outside-window', 'log.not-attached'],
  ]);
  expect(rulesOf(await examined(log(first), { bus }))).toContain('memory.no-region');
});

describe('a paste', () => {
  const ALL = [
    ...SAMPLES.map((name) => [name, [sample(name)]]),
    ...BOOTS.map((boot) => [boot, OUTPUTS.map((name) => observed(`${boot}/${name}`))]),
  ];

  it.each(ALL)('%s keeps its findings in a snapshot, and each points at its lines', async (_, inputs) => {
    const paste = await readPaste(inputs);
    const result = await examine(paste);
    expect(await examine(await reopened(paste.bus))).toEqual(result);
    expect(await paste.diagnose()).toStrictEqual(JSON.parse(JSON.stringify(result.findings)));
    for (const { rule, evidence } of flat(result.findings)) {
      expect(evidence.length, rule).toBeGreaterThan(0);
      for (const { input, line, text } of evidence.filter((each) => each.line))
        expect(String(inputs[input]).split('\n')[line - 1].replace(/\s+/g, '')).toContain(
          text.replace(/\s+/g, '').slice(0, 12),
        );
    }
  });

  it('points at the object of a listing, and not at its first line', async () => {
    const text = '[\n{\n"memdev":"mem0"\n},\n{\n"memdev":"mem1",\n"state":"disabled"\n}\n]';
    expect(
      (await examined(['Hello', text])).findings.find(({ rule }) => rule === 'device.no-driver').evidence,
    ).toMatchObject([{ input: 1, line: 6 }]);
  });

  it("points at each alarm of a device's health", async () => {
    const text =
      '[{\n"memdev":"mem0",\n"health":{\n"maintenance_needed":false,\n"media_data_lost":true,\n"ext_temperature":"critical"\n}}]';
    const { evidence } = (await examined([text])).findings.find(({ rule }) => rule === 'device.health');
    expect(evidence.map(({ line }) => line)).toEqual([2, 5, 6]);
  });

  it('says what it does not show', async () => {
    const { unexamined } = await examined([observed('7.3-firmware/lspci.txt'), observed('7.3-firmware/dmesg.txt')]);
    expect(unexamined.map(({ topic }) => topic)).toEqual(['bus', 'health', 'events', 'poison', 'iomem']);
  });

  it('is not asked for what it has', async () => {
    const asked = async (...names) =>
      flat((await examined(names.map((name) => observed(`6.12-not-assembled/${name}`)))).findings).some(({ remedy }) =>
        remedy.includes('output of: sudo cxl list'),
      );
    expect([await asked('dmesg.txt'), await asked('dmesg.txt', 'cxl-list.json')]).toEqual([true, false]);
  });

  it('does not leave its findings to the next one about the same bus', async () => {
    const { bus } = await enumerated('single');
    const first = await readPaste('cxl_pci 0000:a1:00.0: mailbox timeout', { bus });
    const second = await readPaste('cxl_pci 0000:a1:00.0: Device DVSEC not present', { bus });
    expect([faults(await examine(first)), faults(await examine(second))]).toMatchObject([
      [{ rule: 'log.mailbox' }],
      [{ rule: 'log.no-dvsec' }],
    ]);
  });

  it('keeps its errors in the page after a plan is applied', async () => {
    const inputs = [observed('7.3-firmware/cxl-list.json'), Buffer.from(sample('lspci-mem-not-enabled/two-cards.txt'))];
    const before = await open({ inputs });
    const after = await withPlan(before, await planRegion(before.bus, { type: 'ram' }));
    expect(faults(after)).toEqual(faults(before));
    expect(faults(after)).toMatchObject([{ subject: '0000:94:00.0' }]);
  });
});

it('examines an older snapshot, and says that it holds nothing but the bus', async () => {
  const { tree, kernel } = JSON.parse(observed('7.3-firmware/truth.json'));
  const { unexamined } = await examine(CxlBus.fromSnapshot({ version: 1, tree, facts: { kernel } }));
  expect(unexamined.map(({ topic }) => topic)).toEqual(['health', 'events', 'poison', 'pci', 'log', 'iomem']);
});

it.each([undefined, 'cxl list', {}, { bus: 7 }])('refuses %j', (value) =>
  expect(examine(value)).rejects.toMatchObject({ rule: 'input.argument' }),
);
