// The bytes here are laid out by hand, field by field, from the C structs of Linux and libcxlmi.
import { describe, expect, it } from 'vitest';
import { commands, defineCommand, eventRecord, LogId } from '../../src/index.js';
import { bytes, expectBothWays, M256, refused } from '../support/helpers.js';

const zeros = (count) => '00'.repeat(count);
const text = (value) => Buffer.from(value.padEnd(16, '\0')).toString('hex');
const CEL = '0da9c0b5bf414b788f7996b1623b3f17';
const uuid = LogId.CommandEffects;
const fill = (byte, count = 32) => new Uint8Array(count).fill(byte);
const msi = (messageNumber) => ({ mode: 'msi', reserved: 0, messageNumber });

const identity = `${text('fw 1.2')} 0600000000000000 0200000000000000 0300000000000000 0100000000000000 0100 0200 0300 0400 00000200 010203 0405 03 01`;
const identityValue = {
  firmwareRevision: 'fw 1.2',
  totalCapacity: 6n * M256,
  volatileCapacity: 2n * M256,
  persistentCapacity: 3n * M256,
  partitionAlignment: M256,
  infoLogSize: 1,
  warningLogSize: 2,
  failureLogSize: 3,
  fatalLogSize: 4,
  labelSize: 0x20000,
  poisonListLimit: 0x030201,
  injectPoisonLimit: 0x0504,
  poisonCapabilities: ['injects-persistent', 'scans'],
  qosCapabilities: ['egress-congestion'],
};
const health = '05 03 39 0a f6ff 01000000 02000000 03000000';
const healthValue = {
  healthStatus: ['maintenance-needed', 'replacement-needed'],
  mediaStatus: 'all-data-lost',
  additionalStatus: {
    lifeUsed: 'warning',
    temperature: 'critical',
    volatileErrors: 'warning',
    persistentErrors: 'warning',
  },
  lifeUsedPercent: 10,
  temperature: -10,
  dirtyShutdowns: 1,
  correctedVolatileErrors: 2,
  correctedPersistentErrors: 3,
};
const header = `80 060000 0100 0200 0300000000000000 04 05 0600 07 ${zeros(11)}`;
const headerValue = {
  length: 128,
  status: { severity: 'failure', flags: ['permanent'] },
  handle: 1,
  relatedHandle: 2,
  timestamp: 3n,
  maintenanceClass: 4,
  maintenanceSubclass: 5,
  logicalDeviceId: 6,
  headId: 7,
};
const generic = [
  `${CEL} ${header} ${'ab'.repeat(80)}`,
  { kind: 'generic', uuid, ...headerValue, data: fill(0xab, 80) },
];
const qos = [
  '03 0a 19 08',
  {
    control: ['egress-congestion', 'throughput-reduction'],
    egressModeratePercent: 10,
    egressSeverePercent: 25,
    backpressureSampleInterval: 8,
  },
];
const policy = [
  '11 21 02 00',
  { info: msi(1), warning: msi(2), failure: { ...msi(0), mode: 'firmware' }, fatal: { ...msi(0), mode: 'none' } },
];
const range = ['4000000000000000 0200000000000000', { dpa: 64n, length: 128n }];
const mediaError = ['8300000000000000 02000000 00000000', { dpa: 128n, length: 128n, source: 'injected' }];
const passphrase = [`01 ${zeros(31)} ${'aa'.repeat(32)}`, { type: 'user', passphrase: fill(0xaa) }];
const extents = [
  `01000000 01 000000 0010000000000000 0020000000000000 ${zeros(8)}`,
  { flags: ['more'], extents: [{ dpa: 0x1000n, length: 0x2000n }] },
];
const region = `0010000000000000 0200000000000000 0030000000000000 4000000000000000 05000000 01 000000`;
const regionValue = {
  total: 2,
  regions: [
    {
      base: 0x1000n,
      decodeLength: 2n * M256,
      length: 0x3000n,
      blockSize: 64n,
      dsmadHandle: 5,
      flags: ['sanitize-on-release'],
    },
  ],
};
const warnings = [
  '5500 f6ff 0100 0200',
  { overTemperatureWarning: 85, underTemperatureWarning: -10, volatileErrorsWarning: 1, persistentErrorsWarning: 2 },
];

/** The opcode, and for each payload one or more pairs of bytes and value. */
const notifications = ['1180', { events: ['info', 'dynamic-capacity', 'background'] }];

const CASES = {
  identifyComponent: [
    0x0001,
    {
      output: [
        '8680 930d 0100 0200 0807060504030281 0c 03',
        {
          vendorId: 0x8086,
          deviceId: 0x0d93,
          subsystemVendorId: 1,
          subsystemId: 2,
          serial: 0x8102030405060708n,
          maxMessageSizeLog2: 12,
          componentType: 'type-3',
        },
      ],
    },
  ],
  backgroundOperationStatus: [
    0x0002,
    {
      output: [
        '65 00 0044 1200 0700',
        { status: { running: 1, percent: 50 }, opcode: 0x4400, returnCode: 0x12, vendorStatus: 7 },
      ],
    },
  ],
  getResponseMessageLimit: [0x0003, { output: ['0a', { limitLog2: 10 }] }],
  setResponseMessageLimit: [0x0004, { input: ['09', { limitLog2: 9 }], output: ['08', { limitLog2: 8 }] }],
  abortBackgroundOperation: [0x0005, {}],
  getEventRecords: [
    0x0100,
    {
      input: ['03', { log: 'fatal' }],
      output: [
        `03 00 0500 0100000000000000 0200000000000000 0100 ${zeros(10)} ${generic[0]}`,
        { flags: ['overflow', 'more'], overflowCount: 5, firstOverflow: 1n, lastOverflow: 2n, records: [generic[1]] },
      ],
    },
  ],
  clearEventRecords: [
    0x0101,
    { input: ['01 01 02 000000 0a00 0b00', { log: 'warning', flags: ['all'], handles: [10, 11] }] },
  ],
  getEventInterruptPolicy: [
    0x0102,
    { output: [...policy, `${policy[0]} 31`, { ...policy[1], dynamicCapacity: msi(3) }] },
  ],
  setEventInterruptPolicy: [0x0103, { input: policy }],
  getFirmwareInfo: [
    0x0200,
    {
      output: [
        `03 1a 01 ${zeros(13)} ${['a', 'b', 'sixteen-chars-ok', ''].map(text).join('')}`,
        {
          slotCount: 3,
          slots: { active: 2, staged: 3 },
          capabilities: ['online-activation'],
          revisions: ['a', 'b', 'sixteen-chars-ok', ''],
        },
      ],
    },
  ],
  transferFirmware: [
    0x0201,
    {
      input: [`03 02 0000 05000000 ${zeros(120)} abcd`, { action: 'end', slot: 2, offset: 640n, data: bytes('abcd') }],
    },
  ],
  activateFirmware: [0x0202, { input: ['01 02', { action: 'on-reset', slot: 2 }] }],
  getTimestamp: [0x0300, { output: ['0100000000000080', { timestamp: (1n << 63n) + 1n }] }],
  setTimestamp: [0x0301, { input: ['0201000000000000', { timestamp: 0x102n }] }],
  getSupportedLogs: [0x0400, { output: [`0100 ${zeros(6)} ${CEL} 34000000`, { logs: [{ uuid, size: 52 }] }] }],
  getLog: [
    0x0401,
    { input: [`${CEL} 04000000 08000000`, { uuid, offset: 4, length: 8 }], output: ['0102', { data: bytes('0102') }] },
  ],
  getLogCapabilities: [
    0x0402,
    {
      input: [CEL, { uuid }],
      output: ['0f000000', { capabilities: ['clear', 'populate', 'auto-populate', 'persistent'] }],
    },
  ],
  clearLog: [0x0403, { input: [CEL, { uuid }] }],
  populateLog: [0x0404, { input: [CEL, { uuid }] }],
  getSupportedLogsSublist: [
    0x0405,
    {
      input: ['02 01', { maxEntries: 2, startIndex: 1 }],
      output: [`01 00 0300 02 000000 ${CEL} 34000000`, { total: 3, startIndex: 2, logs: [{ uuid, size: 52 }] }],
    },
  ],
  getSupportedFeatures: [
    0x0500,
    {
      input: ['38000000 0100 0000', { length: 56, startIndex: 1 }],
      output: [
        `0100 0400 00000000 ${CEL} 0100 0200 0300 71000000 04 05 ff0f ${zeros(18)}`,
        {
          total: 4,
          features: [
            {
              uuid,
              index: 1,
              getSize: 2,
              setSize: 3,
              attributes: ['changeable', 'persists-across-firmware-update', 'default-selection', 'saved-selection'],
              getVersion: 4,
              setVersion: 5,
              setEffects: [
                'config-change-after-cold-reset',
                'immediate-config-change',
                'immediate-data-change',
                'immediate-policy-change',
                'immediate-log-change',
                'security-state-change',
                'background-operation',
                'secondary-mailbox',
                'abortable',
                'reset-effects-valid',
                'config-change-after-conventional-reset',
                'config-change-after-cxl-reset',
              ],
            },
          ],
        },
      ],
    },
  ],
  getFeature: [
    0x0501,
    {
      input: [`${CEL} 0100 0200 02`, { uuid, offset: 1, length: 2, selection: 'saved' }],
      output: ['ff', { data: bytes('ff') }],
    },
  ],
  performMaintenance: [0x0600, { input: ['02 03 aabb', { class: 'sparing', subclass: 3, parameters: bytes('aabb') }] }],
  setFeature: [
    0x0502,
    {
      input: [
        `${CEL} 0b000000 0400 01 ${zeros(9)} ee`,
        { uuid, transfer: { action: 'finish', save: 1 }, offset: 4, version: 1, data: bytes('ee') },
      ],
    },
  ],
  identify: [
    0x4000,
    { output: [identity, identityValue, `${identity} 0800`, { ...identityValue, dynamicCapacityLogSize: 8 }] },
  ],
  getPartitionInfo: [
    0x4100,
    {
      output: [
        '0100000000000000 0200000000000000 0300000000000000 0400000000000000',
        { activeVolatile: M256, activePersistent: 2n * M256, nextVolatile: 3n * M256, nextPersistent: 4n * M256 },
      ],
    },
  ],
  setPartitionInfo: [
    0x4101,
    {
      input: [
        '0200000000000000 01',
        { volatileCapacity: 2n * M256, flags: ['immediate'] },
        '0000000000000000 00 00',
        { volatileCapacity: 0n, flags: [], padding: 0 },
      ],
    },
  ],
  getLsa: [
    0x4102,
    { input: ['00010000 40000000', { offset: 256, length: 64 }], output: ['07', { data: bytes('07') }] },
  ],
  setLsa: [0x4103, { input: ['00010000 00000000 0708', { offset: 256, data: bytes('0708') }] }],
  getHealthInfo: [0x4200, { output: [health, healthValue] }],
  getAlertConfig: [
    0x4201,
    {
      output: [
        `03 1c 5a 4b 5f00 ecff ${warnings[0]}`,
        {
          enabled: ['life-used', 'over-temperature'],
          programmable: ['under-temperature', 'volatile-errors', 'persistent-errors'],
          lifeUsedCritical: 90,
          lifeUsedWarning: 75,
          overTemperatureCritical: 95,
          underTemperatureCritical: -20,
          ...warnings[1],
        },
      ],
    },
  ],
  setAlertConfig: [
    0x4202,
    {
      input: [
        `03 02 4b 00 ${warnings[0]}`,
        {
          change: ['life-used', 'over-temperature'],
          enable: ['over-temperature'],
          lifeUsedWarning: 75,
          ...warnings[1],
        },
      ],
    },
  ],
  getShutdownState: [0x4203, { output: ['01', { state: 'dirty' }] }],
  setShutdownState: [0x4204, { input: ['00', { state: 'clean' }] }],
  getPoisonList: [
    0x4300,
    {
      input: [...range, '4100000000000000 0200000000000000', { ...range[1], flags: ['restart'] }],
      output: [
        `0f 00 0900000000000000 0100 ${zeros(20)} ${mediaError[0]}`,
        { flags: ['more', 'overflow', 'scanning', 'restarted'], overflowTimestamp: 9n, records: [mediaError[1]] },
      ],
    },
  ],
  injectPoison: [0x4301, { input: ['4001000000000000', { dpa: 0x140n }] }],
  clearPoison: [0x4302, { input: [`4001000000000000 ${'11'.repeat(64)}`, { dpa: 0x140n, data: fill(0x11, 64) }] }],
  getScanMediaCapabilities: [0x4303, { input: range, output: ['e8030000', { estimatedMs: 1000 }] }],
  scanMedia: [0x4304, { input: [`${range[0]} 01`, { ...range[1], flags: ['no-event-log'] }] }],
  getScanMediaResults: [
    0x4305,
    {
      output: [
        `${range[0]} 03 00 0100 ${zeros(12)} ${mediaError[0]}`,
        { restartDpa: 64n, restartLength: 128n, flags: ['more', 'stopped-early'], records: [mediaError[1]] },
      ],
    },
  ],
  sanitize: [0x4400, {}],
  secureErase: [0x4401, {}],
  getSecurityState: [
    0x4500,
    {
      output: [
        '3f000000',
        {
          state: [
            'user-passphrase-set',
            'master-passphrase-set',
            'locked',
            'frozen',
            'user-attempts-exhausted',
            'master-attempts-exhausted',
          ],
        },
      ],
    },
  ],
  setPassphrase: [
    0x4501,
    {
      input: [
        `00 ${zeros(31)} ${'aa'.repeat(32)} ${'bb'.repeat(32)}`,
        { type: 'master', current: fill(0xaa), passphrase: fill(0xbb) },
      ],
    },
  ],
  disablePassphrase: [0x4502, { input: passphrase }],
  unlock: [0x4503, { input: ['aa'.repeat(32), { passphrase: fill(0xaa) }] }],
  freezeSecurityState: [0x4504, {}],
  passphraseSecureErase: [0x4505, { input: passphrase }],
  getQosControl: [0x4700, { output: qos }],
  setQosControl: [0x4701, { input: qos }],
  getQosStatus: [0x4702, { output: ['2a', { backpressurePercent: 42 }] }],
  getDynamicCapacityConfig: [
    0x4800,
    {
      input: ['08 01', { maxRegions: 8, startIndex: 1 }],
      output: [
        `02 01 ${zeros(6)} ${region}`,
        regionValue,
        `02 01 ${zeros(6)} ${region} 01000000 02000000 03000000 04000000`,
        { ...regionValue, limits: { extentsSupported: 1, extentsAvailable: 2, tagsSupported: 3, tagsAvailable: 4 } },
      ],
    },
  ],
  getDynamicCapacityExtents: [
    0x4801,
    {
      input: ['05000000 01000000', { maxExtents: 5, startIndex: 1 }],
      output: [
        `01000000 02000000 03000000 00000000 0010000000000000 0020000000000000 ${CEL} 0400 ${zeros(6)}`,
        { total: 2, generation: 3, extents: [{ dpa: 0x1000n, length: 0x2000n, tag: uuid, sharedSequence: 4 }] },
      ],
    },
  ],
  addDynamicCapacityResponse: [0x4802, { input: extents }],
  releaseDynamicCapacity: [0x4803, { input: extents }],
  getMctpEventInterruptPolicy: [0x0104, { output: notifications }],
  setMctpEventInterruptPolicy: [0x0105, { input: notifications, output: [...notifications, '', undefined] }],
  eventNotification: [0x0106, { input: notifications }],
  mediaOperation: [
    0x4402,
    {
      input: [
        '0101 0000 01000000 4000000000000000 8000000000000000',
        { operation: 'zero', ranges: [{ dpa: 0x40n, length: 0x80n }] },
        '0000 0000 00000000 0100 0200',
        { operation: 'discovery', ranges: [], discovery: { startIndex: 1, maxEntries: 2 } },
      ],
      output: [
        '4000000000000000 0300 0200 0000 0100',
        { granularity: 64n, total: 3, operations: ['discovery', 'sanitize'] },
        '',
        undefined,
      ],
    },
  ],
  securitySend: [0x4600, { input: [`01 0302 ${zeros(5)} aa`, { protocol: 1, specific: 0x203, data: bytes('aa') }] }],
  securityReceive: [
    0x4601,
    { input: [`01 0302 ${zeros(5)}`, { protocol: 1, specific: 0x203 }], output: ['bb', { data: bytes('bb') }] },
  ],
};

it.each(Object.keys(commands))('%s has its opcode and layouts', (key) => {
  const [opcode, { input, output }] = CASES[key];
  expect(commands[key].opcode).toBe(opcode);
  expectBothWays(commands[key].input, input);
  expectBothWays(commands[key].output, output);
});

it('cites a section of CXL 3.1 for every command, and none twice', () => {
  const cited = Object.values(commands).map(({ spec }) => spec);
  expect([...new Set(cited)]).toEqual(cited.map(() => expect.stringMatching(/^CXL 3\.1 §8\.2\.9\./)));
});

it.each([
  [{ dpa: 0 }, /^dpa /],
  [{ length: 1n }, /^length /],
  [{ flags: ['again'] }, /^flags /],
  [{ flags: ['bit6'] }, /bits 0 to 5/],
])('refuses to ask for the poison list with %o', (change, message) =>
  refused(() => commands.getPoisonList.input.encode({ ...range[1], ...change }), 'EINVAL', 'wire.field', message),
);

describe('an event record', () => {
  const media = {
    ...headerValue,
    address: { dpa: 0x1040n, flags: ['volatile', 'not-repairable'] },
    descriptor: ['threshold'],
    transaction: 'host-write',
    channel: 8,
    rank: 9,
  };
  const common = `${header} 4310000000000000 02 01 02`;

  it.each([
    [
      `fbcd0a77c260417f85a9088b1621eba6 ${common} 0c00 08 09 0a0b0c ${'cd'.repeat(16)} ${'ef'.repeat(46)}`,
      {
        kind: 'general-media',
        uuid: 'fbcd0a77-c260-417f-85a9-088b1621eba6',
        ...media,
        type: 'invalid-address',
        valid: ['device', 'component'],
        device: 0x0c0b0a,
        componentId: fill(0xcd, 16),
        tail: fill(0xef, 46),
      },
    ],
    [
      `601dcbb39c064eabb8af4e9bfb5c9624 ${common} 6000 08 09 0a0b0c 0d 0e 0f1011 1213 ${'cd'.repeat(32)} ${'ef'.repeat(23)}`,
      {
        kind: 'dram',
        uuid: '601dcbb3-9c06-4eab-b8af-4e9bfb5c9624',
        ...media,
        type: 'scrub-ecc-error',
        valid: ['row', 'column'],
        nibbleMask: 0x0c0b0a,
        bankGroup: 13,
        bank: 14,
        row: 0x11100f,
        column: 0x1312,
        correctionMask: fill(0xcd),
        tail: fill(0xef, 23),
      },
    ],
    [
      `fe927475dd594339a58679bab113b774 ${header} 03 ${health} ${'ef'.repeat(61)}`,
      {
        kind: 'memory-module',
        uuid: 'fe927475-dd59-4339-a586-79bab113b774',
        ...headerValue,
        type: 'temperature-change',
        health: healthValue,
        tail: fill(0xef, 61),
      },
    ],
    generic,
  ])('is told apart by its UUID (%#)', (...pair) => expectBothWays(eventRecord, pair));

  it.each([
    { kind: 'other' },
    { status: { severity: 'grave', flags: [] } },
    { kind: 'dram', address: { dpa: 1n, flags: [] }, data: undefined },
  ])('is refused with %o', (change) =>
    refused(() => eventRecord.encode({ ...generic[1], ...change }), 'EINVAL', 'wire.field', /kind|status|address/),
  );
});

it.each([{ dpa: 1n }, { source: 8 }])('refuses a media error with %o', (change) =>
  refused(
    () =>
      commands.getPoisonList.output.encode({
        flags: [],
        overflowTimestamp: 0n,
        records: [{ ...mediaError[1], ...change }],
      }),
    'EINVAL',
    'wire.field',
    /^records\.0 /,
  ),
);

it('takes a vendor command for destructive unless it says otherwise', async () => {
  expect(defineCommand({ opcode: 0xffff, name: 'Last' }).access).toBe('destructive');
  for (const opcode of [-1, 0x10000, 1.5])
    await refused(() => defineCommand({ opcode, name: 'Wrong' }), 'EINVAL', 'mbox.opcode');
});
