// The array of capabilities among a device's component registers, and the link capability.
import { hex } from '../../../base/format.js';
import { decoderCountOf, Hdm } from '../../../hdm/registers.js';
import { RasRegister } from '../../../pci/ras.js';
import { Component } from '../../../pci/register-maps.js';
import { bitsOf, boundedBlock, type RegisterBlock } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { skipUnless } from '../../verdict.js';
import { blocksOf } from '../hdm-bench.js';
import {
  expectAttributes,
  expectNone,
  type Finding,
  knownVersion,
  mustBe,
  noReserved,
  readOnly,
  unless,
} from './register-fields.js';

const RANGE_SIZE = 0x1000;
const LINK_SIZE = 0x38;
const INIT_DONE = 3;

interface Kind {
  readonly name: string;
  /** The highest that is defined. One that a device must not have has none. */
  readonly version?: number;
  /** At its smallest. */
  readonly size?: number;
}

/** By id: CXL 4.0 Table 8-74. */
const KINDS: Readonly<Record<number, Kind>> = {
  2: { name: 'RAS', version: 3, size: RasRegister.length },
  3: { name: 'Security' },
  4: { name: 'Link', version: 4, size: LINK_SIZE },
  5: { name: 'HDM Decoder', version: 3 },
  6: { name: 'Extended Security' },
  7: { name: 'IDE', version: 2 },
  8: { name: 'Snoop Filter' },
  9: { name: 'Timeout and Isolation' },
  10: { name: 'Extended Register', version: 1 },
  11: { name: 'BI Route Table' },
  12: { name: 'BI Decoder', version: 1 },
  13: { name: 'Cache ID Route Table' },
  14: { name: 'Cache ID Decoder' },
  15: { name: 'Extended HDM Decoder' },
  16: { name: 'Extended Metadata', version: 1 },
};

interface Entry {
  readonly id: number;
  readonly name: string;
  readonly version: number;
  readonly pointer: number;
}

/** The 4 KiB that hold the array and what it points to. */
function primaryRange(probe: Probe): RegisterBlock {
  const { component } = blocksOf(probe);
  skipUnless(component, 'the device has no component registers');
  skipUnless(component.size >= Component.capabilities + RANGE_SIZE, 'its component registers are cut short');
  return boundedBlock(component, Component.capabilities, RANGE_SIZE);
}

async function readArray(probe: Probe): Promise<{ range: RegisterBlock; count: number; entries: Entry[] }> {
  const range = primaryRange(probe);
  const header = await range.read32(0);
  skipUnless(bitsOf(header, 15, 0) === Component.headerId, 'its component registers have no capability header');
  const [count, entries] = [header >>> 24, [] as Entry[]];
  for (let index = 1; index <= count; index++) {
    const word = await range.read32(4 * index);
    const id = bitsOf(word, 15, 0);
    const name = `the ${KINDS[id]?.name ?? hex(id)} capability`;
    // An id of 0 is a gap.
    if (id !== 0) entries.push({ id, name, version: bitsOf(word, 19, 16), pointer: word >>> 20 });
  }
  return { range, count, entries };
}

/** Skips the rule unless the capability is there, with room for `size` bytes. */
export async function openCapability(
  probe: Probe,
  id: number,
  size: number,
  alignment = 4,
): Promise<{ block: RegisterBlock; version: number; isKnown: boolean }> {
  const { range, entries } = await readArray(probe);
  const entry = entries.findLast((each) => each.id === id);
  skipUnless(entry, `the device has no ${KINDS[id]?.name} capability`);
  const { name, pointer, version } = entry;
  skipUnless(pointer % alignment === 0 && pointer + size <= RANGE_SIZE, `${name} is out of place`);
  return { block: boundedBlock(range, pointer, size), version, isKnown: version <= (KINDS[id]?.version ?? 0) };
}

async function sizeOf({ id, pointer }: Entry, range: RegisterBlock): Promise<number> {
  if (id !== Component.hdmId || pointer % 4 !== 0) return KINDS[id]?.size ?? 4;
  return Hdm.firstDecoder + Hdm.decoderStride * decoderCountOf(await range.read32(pointer));
}

function judgeKind(probe: Probe, { id, name, version }: Entry, all: readonly Entry[]): Finding[] {
  const kind = KINDS[id];
  if (!kind) return [];
  return [
    kind.version
      ? knownVersion(probe, `the version of ${name}`, version, 1, kind.version)
      : unless(false, 'no capability of a port or a host bridge', name),
    unless(all.filter((each) => each.id === id).length === 1, `${name} once`, `${name} more often`),
  ];
}

export const componentCapabilityRules: readonly Rule[] = [
  rule(
    'component.header',
    'The component registers start with a capability header',
    shall('CXL 4.0 §8.2.4.1'),
    async (probe) => {
      const header = await primaryRange(probe).read32(0);
      expectNone(
        mustBe('CXL_Capability_ID', bitsOf(header, 15, 0), Component.headerId),
        mustBe('CXL_Capability_Version', bitsOf(header, 19, 16), 1),
        mustBe('CXL_Cache_Mem_Version', bitsOf(header, 23, 20), 1),
      );
    },
  ),
  rule(
    'component.capabilities',
    'The device has RAS and link capabilities, none of a port, and each in a defined version',
    shall('CXL 4.0 §8.2.4, Table 8-74'),
    async (probe) => {
      const { entries } = await readArray(probe);
      const has = (id: number): Finding =>
        unless(
          entries.some((each) => each.id === id),
          `a ${KINDS[id]?.name} capability`,
          `no ${KINDS[id]?.name} capability`,
        );
      expectNone(
        has(Component.rasId),
        has(Component.linkId),
        ...entries.flatMap((entry) => judgeKind(probe, entry, entries)),
      );
    },
  ),
  rule(
    'component.pointers',
    'Each capability has a place of its own within the 4 KiB',
    shall('CXL 4.0 §8.2.4'),
    async (probe) => {
      const { range, count, entries } = await readArray(probe);
      const findings: Finding[] = [];
      let before = { name: 'the array', end: 4 * (count + 1) };
      for (const entry of entries.toSorted((a, b) => a.pointer - b.pointer)) {
        const { name, pointer } = entry;
        const [end, where] = [pointer + (await sizeOf(entry, range)), `${name} at ${hex(pointer)}`];
        findings.push(
          unless(pointer % 4 === 0 && end <= RANGE_SIZE, `${name} aligned, and whole below ${hex(RANGE_SIZE)}`, where),
          unless(pointer >= before.end, `${name} after ${before.name}, which ends at ${hex(before.end)}`, where),
        );
        before = { name, end };
      }
      expectNone(...findings);
    },
  ),
  rule(
    'component.link',
    'The link layer is up, and its reserved bits are 0',
    shall('CXL 3.2 §8.2.4.19'),
    async (probe) => {
      const { block, isKnown } = await openCapability(probe, Component.linkId, LINK_SIZE, 8);
      const reservedFrom = async (register: string, offset: number, lowest: bigint): Promise<Finding> =>
        isKnown && noReserved(register, await block.read64(offset), BigInt.asUintN(64, -1n << lowest));
      expectNone(
        // A link that came up without CXL.mem has no such layer.
        mustBe('INIT_State', Number(((await block.read64(0x08)) >> 3n) & 3n), INIT_DONE, 'warning'),
        await reservedFrom('Link Layer Capability', 0x00, 59n),
        await reservedFrom('Link Layer Control and Status', 0x08, 13n),
        await reservedFrom('Rx Credit Control', 0x10, 60n),
        await reservedFrom('Rx Credit Return Status', 0x18, 60n),
        await reservedFrom('Tx Credit Status', 0x20, 60n),
        await reservedFrom('Ack Timer Control', 0x28, 18n),
        await reservedFrom('Defeature', 0x30, 1n),
      );
    },
  ),
  rule(
    'component.read-only',
    'The array of capabilities cannot be written',
    shall('CXL 4.0 §8.2.4.1 to §8.2.4.16', 'write'),
    async (probe) => {
      const { range, count } = await readArray(probe);
      const headers = Array.from({ length: count + 1 }, (_, index) =>
        readOnly(`capability header ${index}`, 4 * index),
      );
      await expectAttributes(probe, range, headers);
    },
  ),
];
