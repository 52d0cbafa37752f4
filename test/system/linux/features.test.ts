// Debian's kernels have Features compiled out. LINUX_WITH_FEATURES names a build with CXL_FEATURES, the CXL_EDAC
// options and FWCTL, against which this compares the bytes that we send.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { refusalOf } from '../../../src/base/error.js';
import { EmulatedMachine } from '../../../src/emulator/index.js';
import { CxlBus, commands as c, checkFwctlCommand } from '../../../src/index.js';
import { pattern, spyOn, UUID } from '../../support/helpers.js';
import { boot, shell } from './guests.js';

const linux = process.env.LINUX_WITH_FEATURES;
const EDAC = '/sys/bus/edac/devices/cxl_mem0';
const SCOPES = ['configuration', 'debug-read-only', 'debug-write', 'debug-write-full'];
const FWCTL_RPC = `
import ctypes, errno, fcntl, os, struct, sys
opcode, scope, payload = int(sys.argv[1]), int(sys.argv[2]), bytes.fromhex(sys.argv[3])
given = ctypes.create_string_buffer(struct.pack('<4I', opcode, 0, len(payload), 0) + payload)
out = ctypes.create_string_buffer(4096)
rpc = struct.pack('<4I2Q', 32, scope, 16 + len(payload), len(out), ctypes.addressof(given), ctypes.addressof(out))
try: fcntl.ioctl(os.open('/dev/fwctl/fwctl0', os.O_RDWR), 0x9a01, bytearray(rpc))
except OSError as error: print(errno.errorcode[error.errno], end='')`;

describe.runIf(linux)('a kernel with Features', () => {
  const [machine, twin] = [new EmulatedMachine('single'), new EmulatedMachine('single')];
  const [theirs, ours] = [machine, twin].map((each) =>
    [c.getSupportedFeatures, c.setFeature, c.performMaintenance].map((command) => spyOn(each.devices[0], command)),
  );
  let guest = null;
  let device = null;
  beforeAll(async () => {
    guest = await boot(machine, '7.3', { linux });
    device = (await CxlBus.enumerate(twin, { kernel: '7.3' })).memdev('mem0').device;
  });
  afterAll(() => guest?.close());

  const site = {
    dpa: 0x1240n,
    nibbleMask: 6,
    channel: 1,
    rank: 2,
    bankGroup: 3,
    bank: 4,
    row: 5,
    column: 7,
    subChannel: 1,
  };
  const repairBy = (type) =>
    `cd $(dirname $(grep -lx ${type} ${EDAC}/mem_repair*/repair_type))
     for pair in dpa=0x1240 nibble_mask=6 channel=1 rank=2 bank_group=3 bank=4 row=5 column=7 sub_channel=1 repair=1; do
       [ ! -e \${pair%=*} ] || echo \${pair#*=} >\${pair%=*}; done`;

  it.each([
    [
      'turns patrol scrub on',
      `echo 1 >${EDAC}/scrub0/enable_background`,
      () => device.scrub.setPatrol({ enabled: true }),
    ],
    [
      'sets its cycle',
      `echo 18000 >${EDAC}/scrub0/current_cycle_duration`,
      () => device.scrub.setPatrol({ cycleHours: 5 }),
    ],
    [
      'sets a threshold',
      `echo 1024 >${EDAC}/ecs_fru1/threshold`,
      () => device.scrub.setErrorCheck(1, { threshold: 1024 }),
    ],
    ['counts codewords', `echo 1 >${EDAC}/ecs_fru0/mode`, () => device.scrub.setErrorCheck(0, { counts: 'codewords' })],
    [
      'resets a counter',
      `echo 1 | tee ${EDAC}/ecs_fru0/reset*`,
      () => device.scrub.setErrorCheck(0, { resetCounter: true }),
    ],
    ['repairs a row in its package', repairBy('ppr'), () => device.repair.postPackage(site)],
    ...['cacheline', 'row', 'bank', 'rank'].map((scope) => [
      `spares a ${scope}`,
      repairBy(`${scope}-sparing`),
      () => device.repair.spare(scope, site),
    ]),
  ])('%s with the bytes that we send', async (_, script, act) => {
    const before = theirs.flat().length;
    await shell(guest, script);
    await act();
    expect([theirs.flat().length, ours]).toEqual([before + 1, theirs]);
  });

  it('lets through fwctl what we say it does', async () => {
    const features = await device.features.list();
    const requests = [
      ...[features[0].uuid, features[1].uuid, UUID].map((uuid) => [
        c.setFeature,
        { uuid, transfer: { action: 'full', save: 0 }, offset: 0, version: 1, data: pattern(32) },
      ]),
      ...[0, 8].map((startIndex) => [c.getSupportedFeatures, { length: 100, startIndex }]),
      ...[0, 4].map((length) => [c.getFeature, { uuid: features[1].uuid, offset: 0, length, selection: 'current' }]),
      [c.identify, undefined],
    ];
    for (const [{ opcode, input }, value] of requests) {
      for (const scope of opcode === c.setFeature.opcode ? [0, 2, 3] : [0]) {
        const payloadIn = input.encode(value);
        const refusal = await refusalOf(() =>
          checkFwctlCommand(
            { opcode, payloadIn, scope: SCOPES[scope] },
            { enabledCmds: device.mailbox.enabledCmds, features },
          ),
        );
        const answer = await guest.run([
          'python3',
          '-c',
          FWCTL_RPC,
          `${opcode}`,
          `${scope}`,
          Buffer.from(payloadIn).toString('hex'),
        ]);
        expect([opcode, scope, answer.stdout + answer.stderr]).toEqual([opcode, scope, refusal?.code ?? '']);
      }
    }
  });
});
