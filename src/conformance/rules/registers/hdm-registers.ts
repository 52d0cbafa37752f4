import { Hdm, HdmDecoder, type HdmRegisters } from '../../../hdm/registers.js';
import { Component, findHdm } from '../../../pci/register-maps.js';
import { bitsOf } from '../../../wire/registers.js';
import { linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { bit } from '../config-view.js';
import { blocksOf, countOf, hdmOf, idleHdm } from '../hdm-bench.js';
import { openCapability } from './component-capabilities.js';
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
const BOTH_MODELS = 3;

export const controlOf = (index: number, writable: number): Attributes => ({
  name: `Control of decoder ${index}`,
  offset: Hdm.firstDecoder + index * Hdm.decoderStride + HdmDecoder.control,
  writable,
});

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
    { ...controlOf(index, 0xff | HdmDecoder.lockOnCommit), fixed: OUTCOMES },
    readOnly(`the reserved word of decoder ${index}`, at + Hdm.decoderStride - 4),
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

export const hdmRegisterRules: readonly Rule[] = [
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
      const decoders = Array.from({ length: await countOf(hdm) }, (_, index) => decoderRegisters(index));
      await expectAttributes(probe, hdm.block, decoders.flat());
    },
  ),
  rule(
    'hdm.range-type',
    'Target Range Type takes a write in a device that has both coherency models',
    shall('CXL 3.2 §8.2.4.20.1', 'write'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      const models = bitsOf(await hdm.block.read32(Hdm.capability), 22, 21);
      skipUnless(models === BOTH_MODELS, 'the device does not claim both coherency models');
      const controls = Array.from({ length: await countOf(hdm) }, (_, index) => controlOf(index, HdmDecoder.hostOnly));
      await expectAttributes(probe, hdm.block, controls);
    },
  ),
];
