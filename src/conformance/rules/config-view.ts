// A device's config space, as the rules read it.
import { CONFIG_SIZE, type ConfigSpace, type Dvsec, MEMORY_DEVICE_CLASS } from '../../pci/config-space.js';
import { CXL_VENDOR, DeviceDvsec, DVSEC_NAMES, DvsecId } from '../../pci/dvsec.js';
import { readConfig } from '../../pci/function.js';
import { bitsOf } from '../../wire/registers.js';
import type { Probe } from '../probe.js';
import { skipUnless } from '../verdict.js';

/** The highest revision of the DVSEC for CXL devices that the rules know. */
export const DEVICE_REVISION = 3;

const layouts = new WeakMap<Probe, ConfigSpace>();

/** Where the capabilities are. That is read once for a check, so a rule reads what can change by `readDvsec`. */
export async function layoutOf(probe: Probe): Promise<ConfigSpace> {
  const { config } = probe;
  skipUnless(config.size >= CONFIG_SIZE, `it needs all of config space, and only ${config.size} bytes are given`);
  const layout = layouts.get(probe) ?? (await readConfig({ config }));
  layouts.set(probe, layout);
  return layout;
}

/** For a rule that judges more if it has config space too. */
export const layoutIfGiven = async (probe: Probe): Promise<ConfigSpace | undefined> =>
  (probe.target.config?.size ?? 0) >= CONFIG_SIZE ? layoutOf(probe) : undefined;

/** It works as CXL 1.1 has it. Software cannot tell whether it could do more, so it is held to that alone. */
export const isRestricted = ({ portType }: ConfigSpace): boolean => portType === 'integrated-endpoint';
export const hasMemoryClass = ({ classCode }: ConfigSpace): boolean => classCode === MEMORY_DEVICE_CLASS;
export const cxlDvsecs = ({ dvsecs }: ConfigSpace): Dvsec[] => dvsecs.filter(({ vendorId }) => vendorId === CXL_VENDOR);
export const findDvsec = (layout: ConfigSpace, id: number): Dvsec | undefined =>
  cxlDvsecs(layout).find((each) => each.id === id);

/** A DVSEC as it is now. What lies past its length reads as 0. */
export interface DvsecView extends Dvsec {
  readonly layout: ConfigSpace;
  word(offset: number): number;
  /** The 16-bit register at this offset. */
  half(offset: number): number;
}

/** Skips the rule if the device has none, which is for another rule to judge. */
export async function readDvsec(probe: Probe, id: number): Promise<DvsecView> {
  const layout = await layoutOf(probe);
  const dvsec = findDvsec(layout, id);
  skipUnless(dvsec, `there is no ${DVSEC_NAMES[id]} DVSEC`);
  const { config } = probe;
  const words: number[] = [];
  for (let at = 0; at < dvsec.length && dvsec.offset + at < CONFIG_SIZE; at += 4)
    words.push(await config.read32(dvsec.offset + at));
  const word = (offset: number): number => words[offset >> 2] ?? 0;
  return { ...dvsec, layout, word, half: (offset) => (word(offset) >>> (8 * (offset & 2))) & 0xffff };
}

/** One of the ranges that HDM_Count counts. */
export interface RangeView {
  readonly name: string;
  /** Of its registers, within the DVSEC. */
  readonly offset: number;
  readonly sizeLow: number;
}

export interface DeviceView extends DvsecView {
  readonly capability: number;
  readonly hasCache: boolean;
  readonly hasMemory: boolean;
  readonly ranges: readonly RangeView[];
}

export async function readDevice(probe: Probe): Promise<DeviceView> {
  const dvsec = await readDvsec(probe, DvsecId.device);
  const capability = dvsec.half(0x0a);
  const hasMemory = (capability & DeviceDvsec.mem) !== 0;
  const ranges = [0, 1].slice(0, hasMemory ? Math.max(1, bitsOf(capability, 5, 4)) : 0).map((index) => {
    const offset = DeviceDvsec.firstRange + index * DeviceDvsec.rangeStride;
    return { name: `range ${index + 1}`, offset, sizeLow: dvsec.word(offset + 4) };
  });
  return { ...dvsec, capability, hasCache: (capability & DeviceDvsec.cache) !== 0, hasMemory, ranges };
}

export const bit = (register: number, position: number): number => bitsOf(register, position, position);
