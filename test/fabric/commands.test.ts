// The bytes are laid out from the specification's tables, and not by the declarations.
import { expect, it } from 'vitest';
import { fabricCommands } from '../../src/fabric/index.js';
import { bytes, expectBothWays, onlyCxlError, pattern, refused, UUID } from '../support/helpers.js';

const zeros = (count) => '00'.repeat(count);
const TAG = UUID.replaceAll('-', '');
const [MAP, EMPTY_MAP] = [`0501${zeros(30)}`, zeros(32)];
const extent = [
  `0010000000000000 0020000000000000 ${TAG} 0300 ${zeros(6)}`,
  { dpa: 0x1000n, length: 0x2000n, tag: UUID, sharedSequence: 3 },
];
const selection = [
  `0030000000000000 ${TAG} 01000000 ${extent[0]}`,
  { length: 0x3000n, tag: UUID, extents: [extent[1]] },
];
const link = ['10 08 1f 05 04', { maxWidth: 16, width: 8, supportedSpeeds: 0x1f, maxSpeed: 5, speed: 4 }];
const request = ['34f280', { register: 0x234, byteEnables: 15, reserved: 0, write: 1 }];
const data = ['04030201', { data: 0x01020304 }];
const [isSet, secret, vcs, tag] = [
  ['01', { state: 'set' }],
  [TAG, { secret: UUID }],
  ['02', { vcs: 2 }],
  [TAG, { tag: UUID }],
];
const allocations = [
  '01 02 0000 0300000000000000 0400000000000000',
  { startLd: 2, allocations: [{ range1: 3n, range2: 4n }] },
];
const qos = [
  '01 0a 19 08 0201 40',
  {
    control: ['egress-congestion'],
    egressModeratePercent: 10,
    egressSeverePercent: 25,
    backpressureSampleInterval: 8,
    requestCompletionBasis: 0x102,
    completionCollectionInterval: 64,
  },
];
const [someLds, fractions] = [
  ['02 01', { count: 2, startLd: 1 }],
  ['02 01 4080', { startLd: 1, fractions: [0x40, 0x80] }],
];

/** The opcode, the access, the input and the output. */
const CASES = {
  identifySwitch: [
    0x5100,
    'read',
    undefined,
    [
      `07 00 09 02 ${MAP} 03${zeros(31)} 0401 0300 08`,
      {
        ingressPort: 7,
        portCount: 9,
        vcsCount: 2,
        activePorts: [0, 2, 8],
        activeVcs: [0, 1],
        vppbCount: 0x104,
        boundVppbs: 3,
        decoders: 8,
      },
    ],
  ],
  getPhysicalPortState: [
    0x5101,
    'read',
    ['02 0407', { ports: [4, 7] }],
    [
      `01 000000 04 03 02 00 05 06 ${link[0]} 04 08 0500 0f`,
      {
        ports: [
          {
            port: 4,
            config: { state: 'downstream', gae: 0 },
            mode: '68b-flit',
            device: 'mld',
            supportedModes: ['68b-flit', '256b-flit'],
            ...link[1],
            ltssm: 'l0',
            firstLane: 8,
            flags: ['lanes-reversed', 'present'],
            additionalLds: 15,
          },
        ],
      },
    ],
  ],
  physicalPortControl: [0x5102, 'destructive', ['03 02', { port: 3, action: 'reset-ppb' }]],
  sendPpbConfigRequest: [
    0x5103,
    'destructive',
    [`03 ${request[0]} ${data[0]}`, { port: 3, request: request[1], ...data[1] }],
    data,
  ],
  getDomainValidationState: [0x5104, 'read', undefined, isSet],
  setDomainValidationSecret: [0x5105, 'destructive', secret],
  getVcsDomainValidationState: [0x5106, 'read', vcs, isSet],
  getDomainValidationSecret: [0x5107, 'read', vcs, secret],
  getVirtualSwitchInfo: [
    0x5200,
    'read',
    ['01 02 02 0003', { startVppb: 1, maxVppbs: 2, vcs: [0, 3] }],
    [
      '02 000000 00 01 08 05 02010000 03020400 03 01 09 01 00000000',
      {
        switches: [
          {
            vcs: 0,
            state: 'enabled',
            upstreamPort: 8,
            vppbCount: 5,
            vppbs: [
              { status: 'port', port: 1, ld: 0 },
              { status: 'ld', port: 2, ld: 4 },
            ],
          },
          { vcs: 3, state: 'enabled', upstreamPort: 9, vppbCount: 1, vppbs: [{ status: 'unbound', port: 0, ld: 0 }] },
        ],
      },
    ],
  ],
  bindVppb: [0x5201, 'write', ['01 02 03 00 ffff', { vcs: 1, vppb: 2, port: 3, ld: 0xffff }]],
  unbindVppb: [0x5202, 'destructive', ['01 02 02', { vcs: 1, vppb: 2, option: 'surprise' }]],
  generateAerEvent: [
    0x5203,
    'destructive',
    [
      `01 02 0000 16000080 ${'ab'.repeat(32)}`,
      {
        vcs: 1,
        instance: 2,
        error: { bit: 22, reserved: 0, severity: 'uncorrectable' },
        header: new Uint8Array(32).fill(0xab),
      },
    ],
  ],
  tunnelManagement: [
    0x5300,
    'destructive',
    ['05 01 0200 aabb', { id: 5, target: 'pool', message: bytes('aabb') }],
    ['0100 0000 cc', { message: bytes('cc') }],
  ],
  sendLdConfigRequest: [
    0x5301,
    'destructive',
    [`03 ${request[0]} 0600 0000 ${data[0]}`, { port: 3, request: request[1], ld: 6, ...data[1] }],
    data,
  ],
  sendLdMemoryRequest: [
    0x5302,
    'destructive',
    [
      '03 00f081 0600 0100 0010000000000000 aa',
      {
        port: 3,
        request: { reserved: 0, firstByteEnables: 15, lastByteEnables: 1, reserved2: 0, write: 1 },
        ld: 6,
        length: 1,
        address: 0x1000n,
        data: bytes('aa'),
      },
    ],
    ['0100 0000 bb', { transferred: 1, data: bytes('bb') }],
  ],
  getLdInfo: [
    0x5400,
    'read',
    undefined,
    ['0000004000000000 0400 02', { memorySize: 1n << 30n, ldCount: 4, qosCapabilities: ['throughput-reduction'] }],
  ],
  getLdAllocations: [
    0x5401,
    'read',
    ['02 01', { startLd: 2, maxEntries: 1 }],
    ['04 01 02 01 0300000000000000 0400000000000000', { total: 4, granularity: '512m', ...allocations[1] }],
  ],
  setLdAllocations: [0x5402, 'destructive', allocations, allocations],
  getMldQosControl: [0x5403, 'read', undefined, qos],
  setMldQosControl: [0x5404, 'write', qos, qos],
  getMldQosStatus: [0x5405, 'read', undefined, ['21', { backpressurePercent: 33 }]],
  getAllocatedBandwidth: [0x5406, 'read', someLds, fractions],
  setAllocatedBandwidth: [0x5407, 'write', fractions, fractions],
  getBandwidthLimit: [0x5408, 'read', someLds, fractions],
  setBandwidthLimit: [0x5409, 'write', fractions, fractions],
  getMultiHeadedInfo: [
    0x5500,
    'read',
    ['01 02', { startLd: 1, maxEntries: 2 }],
    ['04 03 0000 01 02 0000 0002', { ldCount: 4, headCount: 3, startLd: 1, heads: [0, 2] }],
  ],
  getHeadInfo: [
    0x5501,
    'read',
    ['01 02', { startHead: 1, count: 2 }],
    [
      `01 000000 01 ${link[0]} 04 08 02`,
      { heads: [{ port: 1, ...link[1], ltssm: 'l0', firstLane: 8, flags: ['in-reset'] }] },
    ],
  ],
  getDcdInfo: [
    0x5600,
    'read',
    undefined,
    [
      `04 02 0000 0500 0000 0200 02 00 0400000000000000 0000200000000000 ${zeros(56)}`,
      {
        hostCount: 4,
        regionCount: 2,
        addPolicies: ['free', 'prescriptive'],
        releasePolicies: ['prescriptive'],
        sanitizeConfigurable: [1],
        totalCapacity: 1n << 30n,
        blockSizeMasks: [1n << 21n, ...Array(7).fill(0n)],
      },
    ],
  ],
  getHostRegions: [
    0x5601,
    'read',
    ['0300 08 01', { host: 3, maxRegions: 8, startIndex: 1 }],
    [
      '0300 02 01 0000001000000000 0100000000000000 0000000800000000 4000000000000000 28 000000 01 000000 01000000 02000000 03000000 04000000',
      {
        host: 3,
        total: 2,
        regions: [
          {
            base: 1n << 28n,
            decodeLength: 1n << 28n,
            length: 1n << 27n,
            blockSize: 64n,
            attributes: ['sharable', 'dynamic'],
            flags: ['sanitize-on-release'],
          },
        ],
        limits: { extentsSupported: 1, extentsAvailable: 2, tagsSupported: 3, tagsAvailable: 4 },
      },
    ],
  ],
  setRegionConfig: [
    0x5602,
    'destructive',
    ['02 000000 0010000000000000 01 000000', { region: 2, blockSize: 0x1000n, flags: ['sanitize-on-release'] }],
  ],
  getHostExtents: [
    0x5603,
    'read',
    ['0300 0000 05000000 06000000', { host: 3, maxExtents: 5, startIndex: 6 }],
    [
      `0300 0000 06000000 01000000 07000000 08000000 00000000 ${extent[0]}`,
      { host: 3, startIndex: 6, total: 7, generation: 8, extents: [extent[1]] },
    ],
  ],
  initiateCapacityAdd: [
    0x5604,
    'write',
    [`0300 02 01 ${selection[0]}`, { host: 3, policy: 'prescriptive', region: 1, ...selection[1] }],
  ],
  initiateCapacityRelease: [
    0x5605,
    'destructive',
    [
      `0300 21 00 ${selection[0]}`,
      { host: 3, how: { policy: 'prescriptive', forced: 0, sanitize: 1 }, ...selection[1] },
    ],
  ],
  addCapacityReference: [0x5606, 'write', tag],
  removeCapacityReference: [0x5607, 'destructive', tag],
  listCapacityTags: [
    0x5608,
    'read',
    ['01000000 02000000', { startIndex: 1, maxTags: 2 }],
    [
      `09000000 02000000 01000000 03 000000 ${TAG} 01 000000 ${MAP} ${EMPTY_MAP}`,
      {
        generation: 9,
        total: 2,
        valid: ['hosts', 'pending-hosts'],
        tags: [{ tag: UUID, flags: ['referenced'], hosts: [0, 2, 8], pendingHosts: [] }],
      },
    ],
  ],
};

it.each(Object.entries(fabricCommands))('%s has its opcode, access and layouts', (key, command) => {
  const [opcode, access, input, output] = CASES[key];
  expect([command.opcode, command.access]).toEqual([opcode, access]);
  expectBothWays(command.input, input);
  expectBothWays(command.output, output);
});

it.each([
  'getPhysicalPortState',
  'tunnelManagement',
  'getLdAllocations',
  'getBandwidthLimit',
  'getMultiHeadedInfo',
  'getHeadInfo',
  'getHostExtents',
  'listCapacityTags',
])('refuses a reply to %s that holds less than it counts', async (key) => {
  const { output } = fabricCommands[key];
  await refused(() => output.decode(bytes(CASES[key][3][0]).subarray(0, -1)), 'EIO', 'wire.count');
});

it('throws only CxlError on any reply', async () => {
  const outcomes = new Set();
  for (const { output } of Object.values(fabricCommands))
    for (let length = 0; length < 130; length += 3)
      outcomes.add((await onlyCxlError(() => output.decode(pattern(length, length % 5)))) === undefined);
  expect(outcomes.size).toBe(2);
});
