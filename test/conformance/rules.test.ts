import { describe, expect, it } from 'vitest';
import { checkDevice, checkRule, formatReport, rules, targetOf } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, LogId, Mailbox, ReturnCode } from '../../src/index.js';
import { editReply, enumerated, M256, makeRegion, pattern, refused, spyOn, UUID } from '../support/helpers.js';
import { edit, editInput, fault, lenient, succeed } from './support.js';

const NOTHING = new Uint8Array(0);
const editLog = (change) =>
  edit(c.getLog, ({ data }) => ({ data: new Uint8Array(change(new Uint16Array(data.slice().buffer)).buffer) }));
const unlisted = (command) =>
  editLog((words) => words.map((word, i) => (i % 2 === 0 && word === command.opcode ? 0xc000 : word)));
const listed = (opcode) => editLog((words) => words.with(words.length - 2, opcode));
const registers = (...faults) => ({ faults });

/** For each rule, one fault that breaks it: in the mailbox, or in the registers of the device or its host bridge. */
const FAULTS = {
  'linux.probe': fault(c.identify, { returnCode: ReturnCode.Busy }),
  'mbox.payload-size': (_, target) => Object.assign(target.transport, { payloadSize: 300 }),
  'mbox.unknown-opcode': succeed(0x3fff),
  'mandatory.basics': unlisted(c.identify),
  'mandatory.events': unlisted(c.clearEventRecords),
  'mandatory.health': unlisted(c.getHealthInfo),
  'mandatory.alerts': unlisted(c.setAlertConfig),
  'mandatory.labels': unlisted(c.setLsa),
  'mandatory.shutdown-state': unlisted(c.getShutdownState),
  'mandatory.poison': unlisted(c.scanMedia),
  'mandatory.firmware': unlisted(c.transferFirmware),
  'mandatory.dynamic-capacity': unlisted(c.releaseDynamicCapacity),
  'mandatory.qos': unlisted(c.getQosStatus),
  'mandatory.works': fault(c.getShutdownState, { returnCode: ReturnCode.InternalError }),
  'cel.listed-works': fault(c.getHealthInfo, { returnCode: ReturnCode.Unsupported }),
  'cel.unlisted-refused': unlisted(c.getTimestamp),
  'cel.effects': editLog((words) => words.map((word, i) => (i % 2 ? 2 : word))),
  'cel.duplicates': editLog((words) => words.with(2, words[0])),
  'payload.fixed-length': fault(c.getHealthInfo, { length: 17 }),
  'payload.extra-input': lenient(c.identify),
  'payload.short-input': lenient(c.getLog),
  'log.supported-length': fault(c.getSupportedLogs, { length: 256 }),
  'log.cel-listed': edit(c.getSupportedLogs, () => ({ logs: [] })),
  'log.cel-size': fault(c.getLog, { length: 40 }),
  'log.length': fault(c.getLog, { length: 64 }),
  'log.offset': editInput(c.getLog, (input) => ({ ...input, offset: 4 * input.offset })),
  'log.chunking': editInput(c.getLog, (input) => ({ ...input, offset: 0 })),
  'log.bounds': lenient(c.getLog),
  'log.unknown': editInput(c.getLog, (input) => ({ ...input, uuid: LogId.CommandEffects })),
  'log.sublist': edit(c.getSupportedLogsSublist, () => ({ total: 9 })),
  'identify.length': fault(c.identify, { length: 66 }),
  'identify.stable': fault(c.identify, { ...editReply(c.identify, () => ({ labelSize: 1 })), nth: 2 }),
  'identify.revision': edit(c.identify, () => ({ firmwareRevision: '\x1b[2J<&>' })),
  'identify.event-logs': edit(c.identify, () => ({ fatalLogSize: 0 })),
  'capacity.fits': edit(c.identify, () => ({ totalCapacity: M256 })),
  'capacity.accounted': edit(c.identify, () => ({ totalCapacity: 9n * M256 })),
  'partition.sum': edit(c.getPartitionInfo, () => ({ activePersistent: 0n })),
  'firmware.slots': edit(c.getFirmwareInfo, () => ({ slots: { active: 3, staged: 0 } })),
  'firmware.revision': edit(c.getFirmwareInfo, () => ({ revisions: ['other', '', '', ''] })),
  'firmware.bad-slot': succeed(c.activateFirmware),
  'health.values': (device) => device.setHealth({ lifeUsedPercent: 101 }),
  'security.state': edit(c.getSecurityState, () => ({ state: ['locked'] })),
  'labels.read': fault(c.getLsa, { length: 8 }),
  'labels.bounds': lenient(c.getLsa),
  'labels.write': succeed(c.setLsa),
  'labels.truncated': lenient(c.setLsa),
  'poison.length': fault(c.getPoisonList, { length: 48 }),
  'poison.records': edit(c.getPoisonList, () => ({ records: [{ dpa: 0n, length: 64n, source: 0 }] })),
  'poison.bounds': lenient(c.getPoisonList),
  'poison.inject-clear': succeed(c.clearPoison),
  'events.length': fault(c.getEventRecords, { length: 160 }),
  'events.handles': edit(c.getEventRecords, ({ records }) => ({ records: [...records, ...records] })),
  'events.unknown-log': lenient(c.getEventRecords),
  'events.bad-handle': succeed(c.clearEventRecords),
  'events.interrupt-policy': succeed(c.setEventInterruptPolicy),
  'dynamic.regions': edit(c.getDynamicCapacityConfig, ({ regions: [first] }) => ({
    regions: [{ ...first, base: M256 }],
  })),
  'dynamic.extents': edit(c.getDynamicCapacityExtents, () => ({
    total: 1,
    extents: [{ dpa: 0n, length: 64n, tag: UUID, sharedSequence: 0 }],
  })),
  'dynamic.start-index': lenient(c.getDynamicCapacityExtents),
  'dynamic.event-log': edit(c.identify, () => ({ dynamicCapacityLogSize: 0 })),
  'dynamic.not-offered': lenient(c.addDynamicCapacityResponse),
  'dynamic.life-cycle': succeed(c.releaseDynamicCapacity),
  'timestamp.monotonic': fault(c.getTimestamp, { ...editReply(c.getTimestamp, () => ({ timestamp: 1n })), nth: 2 }),
  'timestamp.set': succeed(c.setTimestamp),
  'shutdown.set': succeed(c.setShutdownState),
  'alerts.thresholds': edit(c.getAlertConfig, () => ({ lifeUsedWarning: 95 })),
  'registers.device-capabilities': (_, { registers: { memdev } }) =>
    Object.assign(memdev, { read64: async () => 2n << 32n }),
  'registers.hdm-capability': registers('no-hdm'),
  'registers.status': registers('media-not-ready'),
  'registers.not-halted': registers('fatal'),
  'registers.prohibited-commands': listed(0x0001),
  'registers.error-length': registers('stale-length'),
  'hdm.commit': registers('commit-timeout'),
  'hdm.reset': registers('sticky-commit'),
  'hdm.reserved-ways': registers('accepts-reserved'),
  'hdm.reserved-granularity': registers('accepts-reserved'),
  'hdm.lock': registers('ignores-lock'),
  'decode.uncommitted': registers('decodes-uncommitted'),
  'decode.skip': registers('ignores-skip'),
  'decode.bridge-range': { bridgeFaults: ['ignores-range'] },
};

async function subject({ faults, bridgeFaults } = {}) {
  const { machine, bus } = await enumerated({
    hostBridges: [{ faults: bridgeFaults, ports: [{ ports: [{ faults, dynamicCapacity: [{ size: '256M' }] }] }] }],
  });
  machine.devices[0].addEvent('info', { kind: 'generic' });
  return {
    machine,
    bus,
    device: machine.devices[0],
    target: { ...targetOf(bus, 'mem0'), manager: { transport: machine.devices[0] } },
  };
}

const withStatus = ({ results }, wanted) => results.filter(({ status }) => status === wanted).map(({ rule }) => rule);

it('passes the emulator on every rule', async () => {
  const { summary } = await checkDevice((await subject()).target, { allow: 'destructive' });
  expect(summary).toEqual({ pass: rules.length, fail: 0, skip: 0, linuxAccepts: true });
  expect(new Set(rules.map(({ id }) => id)).size).toBe(79);
});

it.each(Object.keys(FAULTS))('fails %s on one fault', async (id) => {
  const { device, target } = await subject(FAULTS[id]);
  if (typeof FAULTS[id] === 'function') FAULTS[id](device, target);
  const result = await checkRule(id, target, { allow: 'destructive' });
  expect(result).toMatchObject({ rule: id, status: 'fail', expected: expect.any(String), actual: expect.any(String) });
  expect('exchange' in result).toBe(
    !/^(mbox.payload-size|hdm\.|registers\.(?!error|prohibited)|decode\.(?!skip))/.test(id),
  );
});

describe('a check', () => {
  it('only reads by default, and skips what it cannot run', async () => {
    const device = new EmulatedDevice();
    const sent = Object.values(c)
      .filter(({ access }) => access !== 'read')
      .map((command) => spyOn(device, command));
    const report = await checkDevice(device);
    expect([sent.flat(), withStatus(report, 'fail')]).toEqual([[], []]);
    expect(withStatus(report, 'skip')).toEqual(
      rules
        .filter(({ id, access }) => access !== 'read' || /^registers|^dynamic|events.handles/.test(id))
        .map(({ id }) => id),
    );
  });

  it('restores what it wrote', async () => {
    const { bus, device, target } = await subject();
    const { labels, mailbox } = bus.memdev('mem0').device;
    await labels.write(labels.size - 100, pattern(100));
    device.write(0n, pattern(64));
    const state = async () => [
      await labels.read(labels.size - 100),
      device.read(0n, 64),
      ...(await Promise.all(
        [c.getTimestamp, c.getShutdownState, c.getEventInterruptPolicy].map((command) => mailbox.run(command)),
      )),
    ];
    const before = await state();
    await checkDevice(target, {
      allow: 'destructive',
      only: rules.map(({ id }) => id).filter((id) => id !== 'hdm.lock'),
    });
    expect(await state()).toEqual(before);
    expect((await makeRegion(bus)).state).toBe('commit');
  });

  it('leaves decoders that are in use alone, and a locked device', async () => {
    const { bus, device } = await subject();
    await makeRegion(bus);
    await bus.memdev('mem0').device.security.setPassphrase('x');
    device.reset();
    const report = await checkDevice(targetOf(bus, 'mem0'), { allow: 'destructive' });
    expect([
      withStatus(report, 'fail'),
      withStatus(report, 'pass').filter((id) => /^(hdm|decode|poison)\./.test(id)),
    ]).toEqual([[], []]);
  });

  it.each([
    ['hangs', () => new Promise(() => {})],
    ['dies', () => Promise.reject({ code: 'ENODEV' })],
  ])('reports on a device that %s', async (_, end) => {
    const device = new EmulatedDevice();
    let sent = 0;
    const report = await checkDevice(
      { payloadSize: 4096, send: (request) => (++sent > 12 ? end() : device.send(request)) },
      { timeoutMs: 20 },
    );
    expect([report.results.length, report.summary.fail, report.results.at(-20).reason]).toEqual([
      rules.length,
      1,
      expect.stringMatching(/hung|stopped answering|not allowed/),
    ]);
    expect(sent).toBeLessThan(16);
  });

  it('goes on after one command times out', async () => {
    const device = new EmulatedDevice();
    device.fault(0x3fff, { timeout: true });
    const report = await checkDevice(device);
    expect([withStatus(report, 'fail'), report.summary.pass > 40]).toEqual([['mbox.unknown-opcode'], true]);
    await new Mailbox(device).run(c.identify);
  });

  it('passes nothing about a device that answers only nonsense', async () => {
    const report = await checkDevice({ payloadSize: 256, send: async () => ({ returnCode: 4, payload: NOTHING }) });
    expect([withStatus(report, 'pass'), report.summary.linuxAccepts]).toEqual([['mbox.payload-size'], false]);
    await refused(checkRule('no.such', new EmulatedDevice()), 'EINVAL', 'check.no-such-rule');
  });
});

it("keeps a device's text as text in every format", async () => {
  const device = new EmulatedDevice();
  FAULTS['identify.revision'](device);
  const report = await checkDevice(device, {
    name: '"mem<0>"\x07',
    only: ['identify.revision', 'hdm.lock', 'log.offset'],
  });
  const [text, json, junit] = ['text', 'json', 'junit'].map((format) => formatReport(report, format));
  expect(text + json + junit).not.toMatch(/[^\P{Cc}\n]/u);
  expect(JSON.parse(json)).toEqual(report);
  expect(text).toMatch(
    /WARN identify.revision \(warning\)[\s\S]*sent: +Identify Memory Device[\s\S]*1 pass, 0 fail, 1 warning, 1 skipped/,
  );
  expect(junit).toContain(
    '<testsuite name="&#34;mem&#60;0&#62;&#34;\\x07" tests="3" failures="0" errors="0" skipped="1">',
  );
  expect(junit).toContain('[2J&#60;&#38;&#62;');
});
