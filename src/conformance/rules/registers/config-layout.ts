// Which capabilities a device's config space has, and the small DVSECs.
import { hex, listOf } from '../../../base/format.js';
import { type Dvsec, ExtendedId, MEMORY_DEVICE_CLASS } from '../../../pci/config-space.js';
import { DVSEC_NAMES, DvsecId, LOCATOR_FIRST_ENTRY } from '../../../pci/dvsec.js';
import { bitsOf } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import {
  bit,
  cxlDvsecs,
  findDvsec,
  hasMemoryClass,
  isRestricted,
  layoutOf,
  readDevice,
  readDvsec,
} from '../config-view.js';
import { expectNone, type Finding, knownVersion, mustBe, noReserved, unless, within } from './register-fields.js';

const FLEX_BUS_REVISION = 3;
/** By revision. */
const LENGTHS: Readonly<Record<number, readonly number[]>> = {
  [DvsecId.device]: [0x38, 0x38, 0x3c, 0x3c],
  [DvsecId.functionMap]: [0x2c],
  [DvsecId.deviceGpf]: [0x10],
  [DvsecId.flexBus]: [0x10, 0x14, 0x20, 0x20],
};
const NOT_FOR_DEVICES: readonly number[] = [DvsecId.portExtensions, DvsecId.portGpf, DvsecId.mld];

const titleOf = (id: number): string => `${DVSEC_NAMES[id]} DVSEC`;

function judgeHeader(probe: Probe, { id, revision, length }: Dvsec, restricted: boolean): Finding[] {
  const [ofRevision, ofLength] = [`the ${titleOf(id)}'s revision`, `the ${titleOf(id)}'s length`];
  if (id === DvsecId.registerLocator) {
    const entries = (length - LOCATOR_FIRST_ENTRY) / 8;
    return [
      mustBe(ofRevision, revision, 0),
      unless(
        Number.isInteger(entries) && entries > 0,
        `${ofLength} = 0xc and 8 for each block`,
        `${ofLength} = ${hex(length)}`,
      ),
    ];
  }
  const lengths = LENGTHS[id];
  if (!lengths) return [];
  const due = lengths[revision];
  return [
    lengths.length === 1
      ? mustBe(ofRevision, revision, 0)
      : knownVersion(probe, ofRevision, revision, restricted ? 0 : 1, lengths.length - 1),
    due === undefined ? within(ofLength, length, Math.max(...lengths), 0xfff) : mustBe(ofLength, length, due),
  ];
}

export const configLayoutRules: readonly Rule[] = [
  rule(
    'config.capability-list',
    'The lists of capabilities end, and stay within config space',
    shall('CXL 3.2 §8.1.1'),
    async (probe) => {
      const { vendorId, problems } = await layoutOf(probe);
      expect(vendorId !== 0xffff, 'config space to answer', 'all ones');
      expect(problems.length === 0, 'well-formed lists', listOf(problems));
    },
  ),
  rule(
    'config.dvsecs',
    'The device has the DVSECs of a device, and none of a port',
    shall('CXL 3.2 §8.1.1, Table 8-2'),
    async (probe) => {
      const layout = await layoutOf(probe);
      const has = (id: number, severity?: 'warning'): Finding =>
        unless(findDvsec(layout, id), `the ${titleOf(id)}`, `no ${titleOf(id)}`, severity);
      // These are due in function 0 alone, and config space does not say which function it is.
      const ifNotFirst = layout.multiFunction ? 'warning' : undefined;
      const isFull = !isRestricted(layout);
      expectNone(
        has(DvsecId.device, ifNotFirst),
        isFull && has(DvsecId.flexBus, ifNotFirst),
        isFull && has(DvsecId.registerLocator, ifNotFirst),
        // The table makes it mandatory, and §8.1.7 only for a device that supports the flush.
        isFull && layout.cxlDevice?.memCapable && has(DvsecId.deviceGpf, 'warning'),
        ...NOT_FOR_DEVICES.map((id) => unless(!findDvsec(layout, id), `no ${titleOf(id)}`, `the ${titleOf(id)}`)),
      );
    },
  ),
  rule(
    'config.dvsec-headers',
    'Each DVSEC has a defined revision, and the length of that',
    shall('CXL 4.0 §8.1.4, §8.1.7, §8.1.9 and §8.2.1.3; CXL 3.2 §8.1.3'),
    async (probe) => {
      const layout = await layoutOf(probe);
      skipUnless(cxlDvsecs(layout).length > 0, "there is no DVSEC of CXL's");
      const map = findDvsec(layout, DvsecId.functionMap) && (await readDvsec(probe, DvsecId.functionMap));
      if (!map) probe.untried('function-map.own-bit', `there is no ${titleOf(DvsecId.functionMap)}`);
      expectNone(
        ...cxlDvsecs(layout).flatMap((dvsec) => judgeHeader(probe, dvsec, isRestricted(layout))),
        map && mustBe("the function map's bit for function 0", bit(map.word(0x0c), 0), 0),
      );
    },
  ),
  rule('config.class-code', 'A memory device has the class code 050210h', shall('CXL 4.0 §8.1.12.1'), async (probe) => {
    const layout = await layoutOf(probe);
    const { classCode, cxlDevice, registerBlocks } = layout;
    // An accelerator with memory has a class of its own, and CXL 1.1 had none for memory.
    const isType3 = cxlDevice?.memCapable && !cxlDevice.cacheCapable;
    const isRecent = !isRestricted(layout) || registerBlocks.some(({ type }) => type === 'memdev');
    const claimsClass = classCode >>> 8 === MEMORY_DEVICE_CLASS >>> 8;
    skipUnless(isRecent && (isType3 || claimsClass), 'it is no memory device of CXL 2.0 or later');
    expect(hasMemoryClass(layout), hex(MEMORY_DEVICE_CLASS, 6), hex(classCode, 6));
  }),
  rule('config.serial', 'A memory device has a serial number', shall('CXL 4.0 §8.1.12.2'), async (probe) => {
    const layout = await layoutOf(probe);
    skipUnless(hasMemoryClass(layout), "it does not have a memory device's class code");
    expect(
      layout.extendedCapabilities.some(({ id }) => id === ExtendedId.serial),
      'a Device Serial Number capability',
      'none',
    );
  }),
  rule(
    'config.express',
    'The device is a PCI Express endpoint with Advanced Error Reporting',
    shall('CXL 3.2 §8.1.3; CXL 3.1 §14.8.2'),
    async (probe) => {
      const layout = await layoutOf(probe);
      const { portType, extendedCapabilities } = layout;
      if (isRestricted(layout)) return probe.untried('config.aer', 'the device may be one of CXL 1.1');
      const found = portType === undefined ? 'no PCI Express capability' : `the type ${portType}`;
      const hasAer = extendedCapabilities.some(({ id }) => id === ExtendedId.aer);
      expectNone(
        unless(portType === 'endpoint', 'the Device/Port Type of a PCI Express endpoint', found),
        unless(hasAer, 'an AER capability', 'no AER capability'),
      );
    },
  ),
  rule(
    'dvsec.gpf',
    'The time for a Global Persistent Flush has a defined scale',
    shall('CXL 4.0 §8.1.7'),
    async (probe) => {
      const { half, layout } = await readDvsec(probe, DvsecId.deviceGpf);
      expectNone(
        within('GPF Phase 2 Time Scale', bitsOf(half(0x0a), 11, 8), 0, 7),
        noReserved('GPF Phase 2 Duration', half(0x0a), 0xf0f0),
        unless(layout.cxlDevice?.memCapable ?? true, 'this DVSEC only with CXL.mem', 'Mem_Capable = 0'),
      );
    },
  ),
  rule(
    'dvsec.flex-bus',
    "The Flex Bus port's registers hold what the port of a device can",
    shall('CXL 4.0 §8.2.1.3'),
    async (probe) => {
      const { half, word, revision, layout } = await readDvsec(probe, DvsecId.flexBus);
      const [capability, control, status] = [half(0x0a), half(0x0c), half(0x0e)];
      const isKnown = revision <= FLEX_BUS_REVISION;
      // A streamlined port has only flits of 256 bytes.
      const needsSmallFlits = !isRestricted(layout) && !bit(word(0x14), 1);
      const unoffered = status & ~capability & 0x6067;
      expectNone(
        mustBe("the port's IO_Capable", bit(capability, 1), 1),
        mustBe("the port's IO_Enable", bit(control, 1), 1),
        needsSmallFlits && mustBe('68B Flit and VH Capable', bit(capability, 5), 1),
        unless(
          !unoffered,
          'only what the port is capable of to be enabled',
          `also the bits ${hex(unoffered)} of its status`,
        ),
        isKnown && noReserved('Flex Bus Port Capability', capability, 0x9f98),
        isKnown && noReserved('Flex Bus Port Control', control, 0x9f00),
        isKnown && noReserved('Flex Bus Port Status', status, 0x9800),
        isKnown && noReserved('Received Modified TS Data', word(0x10), 0xff000000),
      );
    },
  ),
  rule(
    'dvsec.protocols',
    'The port carries the protocols that the device has',
    shall('CXL 4.0 §8.2.1.3.1 and §8.2.1.3.3'),
    async (probe) => {
      const { hasCache, hasMemory } = await readDevice(probe);
      const { half } = await readDvsec(probe, DvsecId.flexBus);
      expectNone(
        hasCache && mustBe("the port's Cache_Capable", bit(half(0x0a), 0), 1),
        hasMemory && mustBe("the port's Mem_Capable", bit(half(0x0a), 2), 1),
        // The slot, or the host's firmware, may be why the link came up without it.
        hasMemory && mustBe("the port's Mem_Enabled", bit(half(0x0e), 2), 1, 'warning'),
      );
    },
  ),
];
