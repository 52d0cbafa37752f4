// What the DVSEC for CXL devices says.
import { formatSize } from '../../../base/size.js';
import { DeviceDvsec, readDeviceDvsec } from '../../../pci/dvsec.js';
import { bitsOf } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import {
  bit,
  DEVICE_REVISION,
  type DeviceView,
  hasMemoryClass,
  isRestricted,
  type RangeView,
  readDevice,
} from '../config-view.js';
import { decodesByRanges } from '../hdm-bench.js';
import { expectNone, type Finding, mustBe, noReserved, unless, within } from './register-fields.js';

/** As Media_Type and Memory_Class. The two values below it are those of CXL 1.1. */
const SEE_CDAT = 2;
const NOT_MEMORY = 7;

async function readRanges(probe: Probe): Promise<DeviceView> {
  const device = await readDevice(probe);
  skipUnless(device.hasMemory, 'the device has no CXL.mem');
  return device;
}

function judgeRange({ name, sizeLow }: RangeView, restricted: boolean): Finding[] {
  const lowest = restricted ? 0 : SEE_CDAT;
  const type = bitsOf(sizeLow, 4, 2);
  const mayBeOther = restricted && name === 'range 2' && type === NOT_MEMORY;
  return [
    !mayBeOther && within(`Media_Type of ${name}`, type, lowest, SEE_CDAT),
    within(`Memory_Class of ${name}`, bitsOf(sizeLow, 7, 5), lowest, SEE_CDAT),
    within(`Desired_Interleave of ${name}`, bitsOf(sizeLow, 12, 8), 0, 7),
    within(`Memory_Active_Timeout of ${name}`, bitsOf(sizeLow, 15, 13), 0, 4),
  ];
}

function judgeReadiness({ name, sizeLow }: RangeView, initializesItself: boolean): Finding[] {
  const [active, degraded] = [bit(sizeLow, 1), bit(sizeLow, 16)];
  return [
    mustBe(`Memory_Info_Valid of ${name}`, bit(sizeLow, 0), 1),
    initializesItself && !degraded && mustBe(`Memory_Active of ${name}`, active, 1),
    unless(!(active && degraded), `${name} active or degraded`, `${name} both`),
  ];
}

export const deviceDvsecRules: readonly Rule[] = [
  rule(
    'dvsec.capability',
    'The device has the capabilities that its kind must have',
    shall('CXL 3.2 §8.1.3.1'),
    async (probe) => {
      const { capability, hasCache, hasMemory, layout, revision } = await readDevice(probe);
      const [isFull, isMemoryDevice, isLogical] = [
        !isRestricted(layout),
        hasMemoryClass(layout),
        bit(capability, 13) === 1,
      ];
      const count = bitsOf(capability, 5, 4);
      expectNone(
        mustBe('IO_Capable', bit(capability, 1), 1),
        (isMemoryDevice || isLogical) && mustBe('Mem_Capable', Number(hasMemory), 1),
        isLogical && mustBe('Cache_Capable of a logical device', Number(hasCache), 0),
        isMemoryDevice && mustBe('Mem_HwInit_Mode', bit(capability, 3), 1),
        hasMemory ? within('HDM_Count', count, 1, 2) : mustBe('HDM_Count', count, 0),
        isFull && hasCache && mustBe('Cache Writeback and Invalidate Capable', bit(capability, 6), 1),
        bit(capability, 7) === 1 && within('CXL Reset Timeout', bitsOf(capability, 10, 8), 0, 4),
        // Revision 0 is older than the text that was read.
        mustBe('Viral_Capable', bit(capability, 14), 1, revision === 0 ? 'warning' : undefined),
        isFull && mustBe('PM Init Completion Reporting Capable', bit(capability, 15), 1),
      );
    },
  ),
  rule(
    'dvsec.control',
    'The control and status registers hold what they can',
    shall('CXL 3.2 §8.1.3.2 to §8.1.3.5'),
    async (probe) => {
      const { half, capability } = await readDevice(probe);
      const [control, control2, status2] = [half(0x0c), half(0x10), half(0x12)];
      expectNone(
        mustBe('IO_Enable', bit(control, 1), 1),
        within('Cache_SF_Granularity', bitsOf(control, 10, 8), 0, 6),
        mustBe('Initiate Cache Write Back and Invalidation', bit(control2, 1), 0),
        mustBe('Initiate CXL Reset', bit(control2, 2), 0),
        !bit(control2, 0) && mustBe('Cache Invalid', bit(status2, 0), 0),
        // The port at the other end may be why the flow did not complete.
        bit(capability, 15) === 1 && mustBe('Power Management Initialization Complete', bit(status2, 15), 1, 'warning'),
      );
    },
  ),
  rule('dvsec.cache-size', 'Only a device with CXL.cache reports a cache', shall('CXL 3.2 §8.1.3.7'), async (probe) => {
    const { half, hasCache, revision } = await readDevice(probe);
    const capability2 = half(0x16);
    const [unit, isPeerRequester] = [bitsOf(capability2, 3, 0), bit(half(DeviceDvsec.capability3), 4)];
    if (hasCache) {
      // Revision 0 has no such field. The register may say "not reported", which compliance test 14.8.8 fails.
      expectNone(
        within('Cache Size Unit', unit, 0, 2),
        revision > 0 && unit === 0 && within('Cache Size Unit', unit, 1, 2, 'warning'),
      );
      return;
    }
    expectNone(
      mustBe('Cache Size Unit without CXL.cache', unit, 0),
      mustBe('Cache Size without CXL.cache', bitsOf(capability2, 15, 8), 0),
      revision >= 3 && !isPeerRequester && mustBe('No Clean Writeback', bit(capability2, 7), 1),
    );
  }),
  rule(
    'dvsec.reserved',
    "The DVSEC's reserved bits are 0",
    shall('CXL 3.2 §8.1.3; CXL 4.0 §8.1.3.8.4 and §8.1.3.9'),
    async (probe) => {
      const { half, word, ranges, revision } = await readDevice(probe);
      skipUnless(revision <= DEVICE_REVISION, `revision ${revision} of the DVSEC may define more bits`);
      expectNone(
        noReserved('CXL Control', half(0x0c), 0xa000),
        noReserved('CXL Status', half(0x0e), 0xbfff),
        noReserved('CXL Control2', half(0x10), 0xffc0),
        noReserved('CXL Status2', half(0x12), 0x7ff0),
        noReserved('CXL Lock', half(0x14), 0xfffe),
        noReserved('CXL Capability3', half(DeviceDvsec.capability3), 0xffe0),
        ...ranges.flatMap(({ name, offset, sizeLow }) => [
          noReserved(`Size Low of ${name}`, sizeLow, 0x0ffe0000),
          noReserved(`Base Low of ${name}`, word(offset + 12), 0x0fffffff),
        ]),
      );
    },
  ),
  rule(
    'dvsec.range-fields',
    'Each range leaves its memory for the CDAT to describe, and has defined hints',
    shall('CXL 3.2 §8.1.3.8.2; CXL 4.0 §8.1.3.8.6'),
    async (probe) => {
      const { ranges, layout } = await readRanges(probe);
      expectNone(...ranges.flatMap((range) => judgeRange(range, isRestricted(layout))));
    },
  ),
  rule(
    'dvsec.range-ready',
    'Each range is valid, and active',
    shall('CXL 3.2 §8.1.3.8.2; cxl_await_media_ready'),
    async (probe) => {
      const { ranges, capability } = await readRanges(probe);
      expectNone(...ranges.flatMap((range) => judgeReadiness(range, bit(capability, 3) === 1)));
    },
  ),
  rule(
    'dvsec.range-size',
    'The ranges are as large as the capacity in Identify',
    shall('CXL 3.2 §8.1.3.8.1 and §8.1.3.8.2'),
    async (probe) => {
      const { word, ranges } = await readRanges(probe);
      const counted = readDeviceDvsec(word, 0).ranges.slice(0, ranges.length);
      const size = counted.reduce((sum, range) => sum + range.size, 0n);
      const { totalCapacity } = await probe.identity();
      skipUnless(size > 0n || totalCapacity === 0n, 'the ranges report no size, as they may');
      skipUnless(
        size === totalCapacity || !(await decodesByRanges(probe)),
        'firmware has set the ranges up, and may have sized them',
      );
      expect(
        size === totalCapacity,
        formatSize(totalCapacity),
        formatSize(size),
        size < totalCapacity ? 'warning' : 'error',
      );
    },
  ),
];
