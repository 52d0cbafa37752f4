// The DVSECs that CXL adds to a function's config space. They are those of CXL 2.0.

import { DeviceDvsec, DvsecId, FlexBusDvsec } from '../../pci/dvsec.js';
import { highWord, lowWord } from '../../wire/registers.js';
import type { ConfigRegisters } from './config.js';

const REVISION = 1;
const PROTOCOLS = DeviceDvsec.io | DeviceDvsec.mem;
const Capability = { initializesMemory: 1 << 3, oneRange: 1 << 4, viral: 1 << 14, reportsPmInit: 1 << 15 } as const;
const PM_INIT_COMPLETE = 1 << 31;
/** Media_Type and Memory_Class, which both leave the memory for the CDAT to describe. */
const DESCRIBED_BY_CDAT = (2 << 2) | (2 << 5);

/** One range, as large as the device. Returns the DVSEC's offset. */
export function addDeviceDvsec(config: ConfigRegisters, capacity: bigint): number {
  const offset = config.addDvsec(DvsecId.device, DeviceDvsec.length, REVISION);
  const { initializesMemory, oneRange, viral, reportsPmInit } = Capability;
  const base = offset + DeviceDvsec.firstRange + 8;
  config.raise(
    offset + DeviceDvsec.capability,
    (PROTOCOLS | initializesMemory | oneRange | viral | reportsPmInit) << 16,
  );
  config.set(offset + DeviceDvsec.control2, PM_INIT_COMPLETE);
  setRangeSize(config, offset, capacity);
  resetDeviceDvsec(config, offset);
  config.addLock({ offset: offset + DeviceDvsec.lock, bit: DeviceDvsec.configLock }, [
    offset + DeviceDvsec.control,
    base,
    base + 4,
  ]);
  return offset;
}

/** Gives what software can write its default. */
export function resetDeviceDvsec(config: ConfigRegisters, offset: number): void {
  config.set(offset + DeviceDvsec.control, DeviceDvsec.io, DeviceDvsec.lockable);
  config.set(
    offset + DeviceDvsec.lock,
    config.read(offset + DeviceDvsec.lock) & ~DeviceDvsec.configLock,
    DeviceDvsec.configLock,
  );
  config.set(offset + DeviceDvsec.firstRange + 8, 0, -1);
  config.set(offset + DeviceDvsec.firstRange + 12, 0, 0xf0000000);
}

export function setRangeSize(config: ConfigRegisters, offset: number, size: bigint): void {
  const range = offset + DeviceDvsec.firstRange;
  config.set(range, highWord(size));
  config.set(range + 4, lowWord(size) | DESCRIBED_BY_CDAT | DeviceDvsec.rangeValid | DeviceDvsec.rangeActive);
}

/** Says that the link has come up with CXL.io and CXL.mem, and unless it is `restricted` as CXL 2.0. */
export function addFlexBus(config: ConfigRegisters, restricted = false): void {
  const offset = config.addDvsec(DvsecId.flexBus, FlexBusDvsec.length, REVISION);
  const offered = PROTOCOLS | FlexBusDvsec.virtualHierarchy;
  config.raise(offset + FlexBusDvsec.capability, offered << 16);
  config.set(offset + FlexBusDvsec.control, offered | ((restricted ? PROTOCOLS : offered) << 16));
}

/** Global Persistent Flush. Its last word holds timeouts, which the host sets on a port. */
export function addGpf(config: ConfigRegisters, kind: 'portGpf' | 'deviceGpf'): void {
  config.set(config.addDvsec(DvsecId[kind], 0x10) + 0x0c, 0, kind === 'portGpf' ? 0x0f0f0f0f : 0);
}
