// Where the Register Locator says that a device's register blocks are.
import { hex } from '../../../base/format.js';
import { Config, type ConfigSpace } from '../../../pci/config-space.js';
import { DvsecId, LOCATOR_FIRST_ENTRY, type RegisterLocation, readRegisterLocator } from '../../../pci/dvsec.js';
import { Component } from '../../../pci/register-maps.js';
import { bitsOf } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { hasMemoryClass, isRestricted, readDvsec } from '../config-view.js';
import { expectNone, type Finding, mustBe, noReserved, unless, within } from './register-fields.js';

const [HOTNESS_MONITOR, VENDOR_BLOCK] = [5, 0xff];
const ONLY_ONCE = ['component', 'virtualization', 'memdev'] as const;
const ENHANCED_ALLOCATION = 0x14;
const LAST_BAR = 5;
const PREFETCHABLE = 1 << 3;

async function readBlocks(probe: Probe): Promise<{ layout: ConfigSpace; blocks: RegisterLocation[] }> {
  const { word, length, layout } = await readDvsec(probe, DvsecId.registerLocator);
  return { layout, blocks: readRegisterLocator(word, 0, length) };
}

/** The blocks, for a device that has them in ordinary BARs. */
async function readBlocksInBars(probe: Probe): ReturnType<typeof readBlocks> {
  const found = await readBlocks(probe);
  skipUnless(
    !found.layout.capabilities.some(({ id }) => id === ENHANCED_ALLOCATION),
    'the device has Enhanced Allocation in place of BARs',
  );
  return found;
}

function judgeEntry(name: string, low: number, high: number): Finding[] {
  const type = bitsOf(low, 15, 8);
  return [
    noReserved(name, low, 0xf8),
    type !== VENDOR_BLOCK && within(`the identifier of ${name}`, type, 0, HOTNESS_MONITOR),
    type === 0
      ? mustBe(`Register Offset High of the empty ${name}`, high, 0)
      : within(`the BIR of ${name}`, bitsOf(low, 2, 0), 0, LAST_BAR),
  ];
}

function judgePlace(block: RegisterLocation, { bars }: ConfigSpace, all: readonly RegisterLocation[]): Finding[] {
  const name = `the ${block.type} block`;
  const bar = bars.find(({ index }) => index === block.bar);
  // Sizing a BAR takes the device off the bus. But a BAR is aligned to its size, so its address bounds that.
  const most = bar ? bar.address & -bar.address : 0n;
  const twin = all.find((other) => other !== block && other.bar === block.bar && other.offset === block.offset);
  return [
    unless(bar, `${name} in a memory BAR`, `BAR ${block.bar}, which is none, or only the upper half of one`),
    unless(
      most === 0n || block.offset < most,
      `${name} within its BAR of at most ${hex(most)} bytes`,
      `${name} at ${hex(block.offset)}`,
    ),
    unless(!twin, 'each block in a place of its own', `two at ${hex(block.offset)} of BAR ${block.bar}`),
  ];
}

export const locatorRules: readonly Rule[] = [
  rule(
    'locator.entries',
    "The Register Locator's entries are well-formed, and none repeats",
    shall('CXL 4.0 §8.1.9'),
    async (probe) => {
      const { word, half, length } = await readDvsec(probe, DvsecId.registerLocator);
      const blocks = readRegisterLocator(word, 0, length);
      const findings = [noReserved('the Register Locator', half(0x0a), 0xffff)];
      for (let at = LOCATOR_FIRST_ENTRY, number = 1; at + 8 <= length; at += 8, number++)
        findings.push(...judgeEntry(`block ${number}`, word(at), word(at + 4)));
      for (const type of ONLY_ONCE)
        findings.push(within(`the number of ${type} blocks`, blocks.filter((each) => each.type === type).length, 0, 1));
      expectNone(...findings);
    },
  ),
  rule(
    'locator.blocks',
    'The Register Locator lists the component and device registers',
    shall('CXL 4.0 §8.1.12.1 and §8.2.2'),
    async (probe) => {
      const { layout, blocks } = await readBlocks(probe);
      const has = (wanted: string): Finding =>
        unless(
          blocks.some(({ type }) => type === wanted),
          `a ${wanted} block`,
          `no ${wanted} block`,
        );
      expectNone(hasMemoryClass(layout) && has('memdev'), !isRestricted(layout) && has('component'));
    },
  ),
  rule(
    'locator.bars',
    'Each register block lies within a memory BAR',
    shall('CXL 4.0 §8.1.9 and §8.1.9.1'),
    async (probe) => {
      const { layout, blocks } = await readBlocksInBars(probe);
      const room = probe.target.registers?.component?.size ?? Component.size;
      expectNone(
        ...blocks.flatMap((block) => judgePlace(block, layout, blocks)),
        unless(room >= Component.size, 'room for 64 KiB of component registers', `${hex(room)} bytes`),
      );
    },
  ),
  rule(
    'locator.prefetchable',
    'The BAR of the device registers is prefetchable',
    shall('CXL 3.1 §8.2.8'),
    async (probe) => {
      const { layout, blocks } = await readBlocksInBars(probe);
      const index = blocks.find(({ type }) => type === 'memdev')?.bar ?? -1;
      skipUnless(
        layout.bars.some((bar) => bar.index === index),
        'no memory BAR holds device registers',
      );
      const bar = await probe.config.read32(Config.firstBar + 4 * index);
      expect(bar & PREFETCHABLE, `BAR ${index} to be prefetchable`, 'it is not');
    },
  ),
];
