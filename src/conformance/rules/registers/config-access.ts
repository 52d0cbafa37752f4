// Which bits of config space take a write, and the lock on them.
import { Config, ExtendedId } from '../../../pci/config-space.js';
import { DeviceDvsec, DvsecId, LOCATOR_FIRST_ENTRY } from '../../../pci/dvsec.js';
import { openHdm } from '../../../pci/memory-device.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { cxlDvsecs, type DeviceView, findDvsec, layoutOf, readDevice } from '../config-view.js';
import { blocksOf, decodesByRanges, needsIdle } from '../hdm-bench.js';
import { ALL_BITS, type Attributes, expectAttributes, readOnly } from './register-fields.js';

export const VIRAL_ENABLE = 1 << 14;
const VIRAL_STATUS = 1 << 30;
/** The bits of Status2 that only the device sets. */
const STATUS2 = 0x80070000;
/** A 1 written here starts a write-back or a CXL Reset, or clears an error. */
const CONTROL2_ACTIONS = 0x00080006;
/** Cache_Enable and the hints, but for the bit that would make Cache_SF_Granularity reserved. */
const CACHE_SETTINGS = 0x0bf9;
const UPPER_HALF = 0xffff0000;

/** The device's DVSEC, if nothing is reaching the device through what it enables. */
export async function readIdleDevice(probe: Probe): Promise<DeviceView> {
  const device = await readDevice(probe);
  const control = device.half(DeviceDvsec.control);
  skipUnless(!(control & DeviceDvsec.cache), 'CXL.cache is enabled');
  if (!(control & DeviceDvsec.mem)) return device;
  const hdm = await openHdm(blocksOf(probe).component, probe.clock);
  skipUnless(hdm && !(await decodesByRanges(probe)), 'its ranges are in use');
  await needsIdle(hdm);
  return device;
}

/** The registers that CONFIG_LOCK locks, as they must behave. */
function lockable({ offset, ranges, hasCache, hasMemory }: DeviceView, isLocked: boolean): Attributes[] {
  const control = { name: 'CXL Control', offset: offset + DeviceDvsec.control, clearable: UPPER_HALF };
  const unlocked: Attributes[] = [
    { ...control, writable: VIRAL_ENABLE | (hasMemory ? DeviceDvsec.mem : 0), fixed: DeviceDvsec.io },
    // The table makes no exception for a device without a cache, but nothing there depends on these.
    { ...control, writable: CACHE_SETTINGS, ...(!hasCache && !isLocked && { severity: 'warning' }) },
    ...ranges.flatMap((range) => [
      { name: `Base High of ${range.name}`, offset: offset + range.offset + 8, writable: ALL_BITS },
      {
        name: `Base Low of ${range.name}`,
        offset: offset + range.offset + 12,
        writable: 0xf0000000,
        fixed: 0x0fffffff,
      },
    ]),
  ];
  return isLocked
    ? unlocked.map(({ writable = 0, fixed = 0, ...rest }) => ({ ...rest, fixed: BigInt(writable) | BigInt(fixed) }))
    : unlocked;
}

async function describingRegisters(probe: Probe): Promise<Attributes[]> {
  const layout = await layoutOf(probe);
  const { offset, ranges, word } = await readDevice(probe);
  // A 1 is written to Viral_Status only while it is 0, so that nothing is lost.
  const viral = word(DeviceDvsec.control) & VIRAL_STATUS;
  if (viral) probe.untried('dvsec.viral-not-settable', 'Viral_Status is set');
  const serial = layout.extendedCapabilities.find(({ id }) => id === ExtendedId.serial)?.offset;
  const [gpf, locator] = [findDvsec(layout, DvsecId.deviceGpf), findDvsec(layout, DvsecId.registerLocator)];
  const entryWords = locator ? Math.max(0, (locator.length - LOCATOR_FIRST_ENTRY) >> 2) : 0;
  return [
    { name: 'the class code', offset: Config.classCode, fixed: 0xffffff00 },
    ...(serial ? [readOnly('the serial number', serial + 4), readOnly('the serial number', serial + 8)] : []),
    ...cxlDvsecs(layout)
      .filter(({ id }) =>
        [DvsecId.device, DvsecId.deviceGpf, DvsecId.flexBus, DvsecId.registerLocator].some((each) => each === id),
      )
      .flatMap(({ name, offset }) => [
        readOnly(`the ${name} DVSEC's header`, offset + 4),
        readOnly(`the ${name} DVSEC's id and capabilities`, offset + 8),
      ]),
    { name: 'CXL Status', offset: offset + DeviceDvsec.control, clearable: viral, fixed: VIRAL_STATUS ^ viral },
    { name: 'CXL Status2', offset: offset + DeviceDvsec.control2, clearable: CONTROL2_ACTIONS, fixed: STATUS2 },
    { name: 'CXL Capability2', offset: offset + DeviceDvsec.lock, fixed: UPPER_HALF },
    ...ranges.flatMap((range) => [
      readOnly(`Size High of ${range.name}`, offset + range.offset),
      readOnly(`Size Low of ${range.name}`, offset + range.offset + 4),
    ]),
    ...(gpf ? [readOnly('GPF Phase 2 Power', gpf.offset + 0x0c)] : []),
    ...Array.from({ length: entryWords }, (_, word) =>
      readOnly(
        `block ${(word >> 1) + 1} of the Register Locator`,
        (locator?.offset ?? 0) + LOCATOR_FIRST_ENTRY + 4 * word,
      ),
    ),
  ];
}

export const isLocked = ({ half }: DeviceView): boolean => (half(DeviceDvsec.lock) & DeviceDvsec.configLock) !== 0;

export const configAccessRules: readonly Rule[] = [
  rule(
    'config.read-only',
    'What describes the device in config space cannot be written',
    shall('CXL 3.2 §8.1.3; CXL 4.0 §8.1.7, §8.1.9 and §8.1.12.1', 'write'),
    async (probe) => expectAttributes(probe, probe.config, await describingRegisters(probe)),
  ),
  rule(
    'dvsec.writable',
    "The DVSEC's settings take a write, unless CONFIG_LOCK is set",
    shall('CXL 3.2 §8.1.3.2 and §8.1.3.6; CXL 4.0 §8.1.3.8.3', 'write'),
    async (probe) => {
      const device = await readIdleDevice(probe);
      if (isLocked(device))
        for (const row of ['dvsec.enables-writable', 'range.base-writable']) probe.untried(row, 'CONFIG_LOCK is set');
      await expectAttributes(probe, probe.config, lockable(device, isLocked(device)));
    },
  ),
  rule(
    'dvsec.lock',
    'CONFIG_LOCK locks the settings and itself, until a reset',
    shall('CXL 3.2 §8.1.3.6', 'destructive'),
    async (probe) => {
      const device = await readIdleDevice(probe);
      probe.needsReset();
      skipUnless(!isLocked(device), 'CONFIG_LOCK is set already');
      const [{ config }, offset] = [probe, device.offset + DeviceDvsec.lock];
      const isOpen = async (): Promise<boolean> => !((await config.read32(offset)) & DeviceDvsec.configLock);
      const lock = async (): Promise<void> => {
        await config.write32(offset, DeviceDvsec.configLock);
        expect(!(await isOpen()), 'CONFIG_LOCK to take a 1', 'it stays 0');
        await expectAttributes(probe, config, lockable(device, true));
        await config.write32(offset, 0);
        expect(!(await isOpen()), 'CONFIG_LOCK to stay 1', 'a written 0 clears it');
      };
      const put = async (): Promise<unknown> => (await isOpen()) || probe.reset();
      await probe.restoring(lock, [{ what: 'CONFIG_LOCK', put, isBack: isOpen }]);
      expect(await isOpen(), 'a reset to clear CONFIG_LOCK', 'it stays 1');
    },
  ),
];
