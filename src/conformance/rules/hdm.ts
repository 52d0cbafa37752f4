// A device's HDM decoders: their registers, and how they commit.
import { hex } from '../../base/format.js';
import { encodeGranularity, encodeWays, GRANULARITIES } from '../../hdm/encoding.js';
import { capabilitiesOf, Hdm, HdmDecoder, type HdmRegisters } from '../../hdm/registers.js';
import { Component, findHdm } from '../../pci/register-maps.js';
import { bitsOf } from '../../wire/registers.js';
import type { Probe } from '../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';
import { openCapability } from './component-capabilities.js';
import { bit } from './config-view.js';
import {
  blocksOf,
  COMMIT,
  commit,
  countOf,
  expectCommitted,
  hdmOf,
  idleHdm,
  saveDecoder,
  skipUnlessCommitted,
  withDecoder,
} from './hdm-bench.js';
import {
  ALL_BITS,
  type Attributes,
  expectAttributes,
  expectNone,
  type Finding,
  mustBe,
  noReserved,
  readOnly,
  unless,
  within,
} from './register-fields.js';

const MOST_DECODERS = 5;
const [ADDRESS_BITS, BELOW_256M] = [0xf0000000, 0x0fffffff];
/** Bit 15, the upstream interleave of a port, and the top four. */
const RESERVED_CONTROL = 0xf0ff8000;
const POISON_ON_ERROR = 1 << 0;
const OUTCOMES = HdmDecoder.committed | HdmDecoder.error;

/** The registers of one decoder, as they behave until it is locked. A written Commit would commit it. */
export function decoderRegisters(index: number): Attributes[] {
  const at = Hdm.firstDecoder + index * Hdm.decoderStride;
  const pair = (name: string, offset: number): Attributes[] => [
    { name: `${name} Low of decoder ${index}`, offset: at + offset, writable: ADDRESS_BITS, fixed: BELOW_256M },
    { name: `${name} High of decoder ${index}`, offset: at + offset + 4, writable: ALL_BITS },
  ];
  return [
    ...pair('Base', HdmDecoder.base),
    ...pair('Size', HdmDecoder.size),
    ...pair('DPA Skip', HdmDecoder.targets),
    {
      name: `Control of decoder ${index}`,
      offset: at + HdmDecoder.control,
      writable: 0xff | HdmDecoder.lockOnCommit,
      fixed: OUTCOMES,
    },
  ];
}

async function judgeDecoder(hdm: HdmRegisters, index: number, isKnown: boolean): Promise<Finding[]> {
  const { control, range, targetsOrSkip } = await hdm.read(index);
  const name = `decoder ${index}`;
  return [
    unless((control & OUTCOMES) !== OUTCOMES, `${name} committed or in error`, `${name} both`),
    isKnown && noReserved(`the base, size and skip of ${name}`, range.start | range.size | targetsOrSkip, BELOW_256M),
    isKnown && noReserved(`Control of ${name}`, control, RESERVED_CONTROL),
  ];
}

function reserved(field: string, control: number): Rule {
  return rule(
    `hdm.reserved-${field}`,
    `A decoder with reserved ${field} does not commit`,
    // The checks that a commit must make do not include this one.
    advised('CXL 4.0 §8.2.4.20.7 and §8.2.4.20.12', 'write'),
    async (probe) =>
      withDecoder(probe, await idleHdm(probe), { control: COMMIT | control }, (outcome) =>
        expect(outcome === 'error', 'Error Not Committed', outcome),
      ),
  );
}

/** Commits decoders that have no size, and so need no capacity. The rule is skipped if the first of them refuses. */
async function withEmptyDecoders(
  probe: Probe,
  hdm: HdmRegisters,
  count: number,
  work: () => Promise<void>,
): Promise<void> {
  const restores = [];
  for (let index = 0; index < count; index++) {
    skipUnless((await hdm.read(index)).range.size === 0n, `decoder ${index} holds a range`);
    restores.unshift(await saveDecoder(probe, hdm, index));
  }
  await probe.restoring(async () => {
    skipUnless((await commit(hdm, 0, COMMIT)) === 'committed', 'an empty decoder does not commit');
    await work();
  }, restores);
}

/** Each number of ways that the device claims, each with another of the granularities that it claims. */
export async function interleavesOf(
  hdm: HdmRegisters,
): Promise<{ ways: number; granularity: number; control: number }[]> {
  const { interleaveWays = [], interleaveAddressBits: [lowest, highest] = [0, 0] } = capabilitiesOf(
    await hdm.block.read32(Hdm.capability),
  );
  const fits = (ways: number, granularity: number): boolean =>
    granularity >= 2 ** lowest && granularity * (ways & -ways) <= 2 ** (highest + 1) && granularity <= 2 ** highest;
  return interleaveWays.flatMap((ways, index) => {
    const choices = GRANULARITIES.filter((each) => fits(ways, each));
    // The finest go to the most ways.
    const granularity = choices[(interleaveWays.length - 1 - index) % choices.length];
    return granularity
      ? [{ ways, granularity, control: COMMIT | (encodeWays(ways) << 4) | encodeGranularity(granularity) }]
      : [];
  });
}

export const hdmRules: readonly Rule[] = [
  rule(
    'registers.hdm-capability',
    'The component registers have HDM decoders',
    linuxNeeds('CXL 4.0 §8.2.4.20.13; devm_cxl_setup_hdm'),
    async (probe) => {
      const { component } = blocksOf(probe);
      skipUnless(component, 'the device has no component registers');
      expect(await findHdm(component), 'an HDM decoder capability', 'none');
    },
  ),
  rule(
    'hdm.registers',
    'The device has at most 10 decoders, whose registers hold what they can',
    shall('CXL 3.2 §8.2.4.20.1 to §8.2.4.20.7'),
    async (probe) => {
      const { isKnown } = await openCapability(probe, Component.hdmId, Hdm.firstDecoder);
      const hdm = await hdmOf(probe);
      const [capability, global] = [await hdm.block.read32(Hdm.capability), await hdm.block.read32(Hdm.globalControl)];
      const findings = [
        within('the code of Decoder Count', bitsOf(capability, 3, 0), 0, MOST_DECODERS),
        within('Target Count', bitsOf(capability, 7, 4), 0, 8),
        !bit(capability, 10) && mustBe('Poison On Decode Error Enable, without the capability,', bit(global, 0), 0),
        isKnown && noReserved('HDM Decoder Capability', capability, 0xff8fc000),
        isKnown && noReserved('HDM Decoder Global Control', global, 0xfffffffc),
      ];
      for (let index = 0; index < (await countOf(hdm)); index++)
        findings.push(...(await judgeDecoder(hdm, index, isKnown)));
      expectNone(...findings);
    },
  ),
  rule(
    'hdm.global-control',
    'Decoding can be switched on and off, and the capability cannot be written',
    shall('CXL 3.2 §8.2.4.20.1 and §8.2.4.20.2', 'write'),
    async (probe) => {
      const { block } = await idleHdm(probe);
      const canPoison = bit(await block.read32(Hdm.capability), 10);
      await expectAttributes(probe, block, [
        readOnly('HDM Decoder Capability', Hdm.capability),
        {
          name: 'HDM Decoder Global Control',
          offset: Hdm.globalControl,
          writable: Hdm.enable | (canPoison ? POISON_ON_ERROR : 0),
          fixed: canPoison ? 0 : POISON_ON_ERROR,
        },
      ]);
    },
  ),
  rule(
    'hdm.writable',
    "A decoder's settings take a write, and its other bits do not",
    shall('CXL 3.2 §8.2.4.20.3 to §8.2.4.20.7; CXL 4.0 §8.2.4.20.9', 'write'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      const firstAndLast = new Set([0, (await countOf(hdm)) - 1]);
      await expectAttributes(probe, hdm.block, [...firstAndLast].flatMap(decoderRegisters));
    },
  ),
  // These come before any other commit, since a faulty decoder may stay committed once it has been.
  reserved('ways', 7 << 4),
  reserved('granularity', 0xf),
  rule('hdm.commit', 'A decoder with valid settings commits', shall('CXL 4.0 §8.2.4.20.12', 'write'), async (probe) =>
    withDecoder(probe, await idleHdm(probe), {}, (outcome) => expectCommitted(outcome)),
  ),
  rule('hdm.empty-commit', 'A decoder with no size commits', shall('CXL 4.0 §8.2.4.20.12', 'write'), async (probe) => {
    const hdm = await idleHdm(probe);
    await withDecoder(probe, hdm, {}, skipUnlessCommitted);
    await withDecoder(probe, hdm, { range: { start: 0n, size: 0n } }, (outcome) => expectCommitted(outcome));
  }),
  rule(
    'hdm.every-decoder',
    'Every decoder that the device counts commits',
    shall('CXL 3.2 §8.2.4.20.1; CXL 4.0 §8.2.4.20.12', 'write'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      const count = await countOf(hdm);
      await withEmptyDecoders(probe, hdm, count, async () => {
        for (let index = 1; index < count; index++)
          expectCommitted(await commit(hdm, index, COMMIT), `decoder ${index}`);
      });
    },
  ),
  rule(
    'hdm.interleaves',
    'A decoder commits with each interleave that the device claims',
    shall('CXL 3.2 §8.2.4.20.1 and §8.2.4.20.7', 'write'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      const interleaves = await interleavesOf(hdm);
      skipUnless(interleaves.length > 0, 'the device claims no address bits for interleaving');
      await withEmptyDecoders(probe, hdm, 1, async () => {
        for (const { ways, granularity, control } of interleaves) {
          await hdm.writeControl(0, 0);
          expectCommitted(await commit(hdm, 0, control), `${ways} ways at ${granularity} bytes`);
        }
      });
    },
  ),
  rule('hdm.reset', 'Clearing Commit clears Committed', shall('CXL 4.0 §8.2.4.20.7', 'write'), async (probe) => {
    const hdm = await idleHdm(probe);
    await withDecoder(probe, hdm, {}, async (outcome) => {
      skipUnlessCommitted(outcome);
      await hdm.reset({ index: 0 });
      const control = await hdm.readControl(0);
      expect(!(control & HdmDecoder.committed), 'Committed to be 0', `a control register of ${hex(control)}`);
    });
  }),
];
