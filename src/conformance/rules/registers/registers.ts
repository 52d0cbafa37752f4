// The array of capabilities among the device registers.
import { refusalOf } from '../../../base/error.js';
import { hex } from '../../../base/format.js';
import { MailboxRegister } from '../../../pci/doorbell.js';
import {
  DEVICE_CAPABILITY_STRIDE,
  DeviceCapabilityId,
  type DeviceRegisters,
  findDeviceRegisters,
} from '../../../pci/register-maps.js';
import { bitsOf } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { expect } from '../../verdict.js';
import { blocksOf } from '../hdm-bench.js';
import {
  expectAttributes,
  expectNone,
  type Finding,
  knownVersion,
  mustBe,
  noReserved,
  readOnly,
  readOnly64,
  unless,
  within,
} from './register-fields.js';

const MEMORY_DEVICE_TYPE = 1;
const FIRST_VENDOR_ID = 0x8000;
/** These registers gain fields without a new version, so a set bit that CXL 3.1 reserves is only doubtful. */
export const LATER_REVISION = 'warning';

const KINDS: Readonly<Record<number, { readonly name: string; readonly version: number; readonly size: number }>> = {
  [DeviceCapabilityId.status]: { name: 'device status', version: 2, size: 8 },
  [DeviceCapabilityId.mailbox]: { name: 'primary mailbox', version: 1, size: MailboxRegister.payload },
  [DeviceCapabilityId.secondaryMailbox]: { name: 'secondary mailbox', version: 1, size: MailboxRegister.payload },
  [DeviceCapabilityId.memoryStatus]: { name: 'memory device status', version: 1, size: 8 },
};

interface Header {
  readonly id: number;
  readonly name: string;
  readonly version: number;
  readonly offset: number;
  readonly length: number;
  readonly reserved: number;
}

export function deviceRegisters(probe: Probe): Promise<DeviceRegisters> {
  const { memdev } = blocksOf(probe);
  return probe.given('the capability array', () => findDeviceRegisters(memdev));
}

export async function readHeaders(probe: Probe): Promise<Header[]> {
  await deviceRegisters(probe);
  const { memdev } = blocksOf(probe);
  const listed = Number(((await memdev.read64(0)) >> 32n) & 0xffffn);
  const headers: Header[] = [];
  for (let index = 1; index <= listed && (index + 1) * DEVICE_CAPABILITY_STRIDE <= memdev.size; index++) {
    const word = (offset: number): Promise<number> => memdev.read32(index * DEVICE_CAPABILITY_STRIDE + offset);
    const first = await word(0);
    const id = bitsOf(first, 15, 0);
    const name = `the ${KINDS[id]?.name ?? hex(id)} registers`;
    const reserved = (bitsOf(first, 31, 24) | (await word(12))) >>> 0;
    headers.push({ id, name, version: bitsOf(first, 23, 16), offset: await word(4), length: await word(8), reserved });
  }
  return headers;
}

function judgeHeader(probe: Probe, { id, name, version, length, reserved }: Header, all: readonly Header[]): Finding[] {
  const kind = KINDS[id];
  if (!kind)
    return [unless(id >= FIRST_VENDOR_ID, 'only defined capabilities', `the reserved id ${hex(id)}`, LATER_REVISION)];
  return [
    knownVersion(probe, `the version of ${name}`, version, 1, kind.version),
    unless(length >= kind.size, `at least ${kind.size} bytes of ${name}`, `${length} bytes of ${name}`),
    unless(all.filter((each) => each.id === id).length === 1, `${name} once`, `${name} more often`),
    noReserved(`the header of ${name}`, reserved, 0xffffffff, LATER_REVISION),
  ];
}

function judgePlaces(headers: readonly Header[]): Finding[] {
  let before = { name: 'the array', end: (headers.length + 1) * DEVICE_CAPABILITY_STRIDE };
  const placed = headers.filter(({ length }) => length > 0).toSorted((a, b) => a.offset - b.offset);
  return placed.map(({ name, offset, length }) => {
    const expected = `${name} after ${before.name}, which end at ${hex(before.end)}`;
    const finding = unless(offset >= before.end, expected, `${name} at ${hex(offset)}`);
    before = { name, end: offset + length };
    return finding;
  });
}

export const registerRules: readonly Rule[] = [
  rule(
    'registers.device-capabilities',
    'The capability array has status, mailbox and memory status registers',
    linuxNeeds('CXL 3.1 §8.2.8.2.1, Table 8-35; cxl_probe_regs'),
    async (probe) => {
      const { memdev } = blocksOf(probe);
      const refusal = await refusalOf(() => findDeviceRegisters(memdev));
      expect(!refusal, 'all three, within the BAR', refusal?.message ?? '');
    },
  ),
  rule(
    'registers.capability-array',
    "The capability array is of version 1, and a memory device's",
    shall('CXL 3.1 §8.2.8.1'),
    async (probe) => {
      const { memdev } = blocksOf(probe);
      const header = await memdev.read64(0);
      const low = Number(BigInt.asUintN(32, header));
      expectNone(
        mustBe("the array's Capability ID", bitsOf(low, 15, 0), 0),
        mustBe("the array's Version", bitsOf(low, 23, 16), 1),
        within("the array's Type", bitsOf(low, 27, 24), 0, MEMORY_DEVICE_TYPE),
        noReserved(
          'the array register',
          header | ((await memdev.read64(8)) << 64n),
          (-1n << 48n) | 0xf0000000n,
          LATER_REVISION,
        ),
      );
    },
  ),
  rule(
    'registers.capability-headers',
    'Each capability is listed once, with its version and a place of its own',
    shall('CXL 3.1 §8.2.8.2'),
    async (probe) => {
      const headers = await readHeaders(probe);
      expectNone(...headers.flatMap((header) => judgeHeader(probe, header, headers)), ...judgePlaces(headers));
    },
  ),
  rule(
    'registers.read-only',
    'The capability array and the status registers cannot be written',
    shall('CXL 3.1 §8.2.8.1 to §8.2.8.3, and §8.2.8.5.1.1', 'destructive'),
    async (probe) => {
      const headers = await readHeaders(probe);
      // A device may hang on such a write, as QEMU 7.2 does.
      probe.needsReset();
      const { memdev } = blocksOf(probe);
      const statuses = headers.filter(
        ({ id }) => id === DeviceCapabilityId.status || id === DeviceCapabilityId.memoryStatus,
      );
      await expectAttributes(probe, memdev, [
        readOnly64('the array register', 0),
        ...headers.flatMap(({ name }, index) =>
          [0, 4, 8].map((word) => readOnly(`the header of ${name}`, (index + 1) * DEVICE_CAPABILITY_STRIDE + word)),
        ),
        ...statuses.map(({ name, offset }) => readOnly64(name, offset)),
      ]);
    },
  ),
];
