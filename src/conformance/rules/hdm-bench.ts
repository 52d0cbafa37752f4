// Lends a rule an idle decoder, and restores it.
import { poll } from '../../base/clock.js';
import { CAPACITY_UNIT, type Range, sameRange } from '../../base/size.js';
import { decoderCountOf, Hdm, HdmDecoder, HdmRegisters } from '../../hdm/registers.js';
import { DeviceDvsec } from '../../pci/dvsec.js';
import { type DeviceBlocks, openHdm } from '../../pci/memory-device.js';
import type { Probe } from '../probe.js';
import type { Restore } from '../restore.js';
import type { DataPath } from '../target.js';
import { expect, skipUnless } from '../verdict.js';
import { layoutIfGiven } from './config-view.js';

const COMMIT_MS = 10;

/** One way at 256 bytes, for host-only memory. */
export const COMMIT = HdmDecoder.commit | HdmDecoder.hostOnly;

export function blocksOf(probe: Probe): DeviceBlocks {
  const { registers } = probe.target;
  skipUnless(registers, "it needs the device's registers, which are not given");
  const { memdev, component } = registers;
  return { memdev: probe.watched(memdev), component: component && probe.watched(component) };
}

export const countOf = async (hdm: HdmRegisters): Promise<number> =>
  decoderCountOf(await hdm.block.read32(Hdm.capability));

export async function hdmOf(probe: Probe): Promise<HdmRegisters> {
  const { component } = blocksOf(probe);
  const hdm = await probe.given('the HDM decoders', () => openHdm(component, probe.clock));
  skipUnless(hdm, 'the device has no HDM decoders');
  return hdm;
}

/** Whether the ranges of the DVSEC map the device's memory, as far as the target shows. */
export async function decodesByRanges(probe: Probe): Promise<boolean> {
  // There is a path only to a device that the bus knows to be idle.
  if (probe.target.dataPath) return false;
  const dvsec = (await layoutIfGiven(probe))?.cxlDevice;
  if (!dvsec || !((await probe.config.read32(dvsec.offset + DeviceDvsec.control)) & DeviceDvsec.mem)) return false;
  const component = probe.target.registers && blocksOf(probe).component;
  return !(await (await probe.given('the HDM decoders', () => openHdm(component, probe.clock)))?.isEnabled());
}

/** Skips the rule unless software has committed none of these decoders. A size of 0 is a legal thing to commit. */
export async function needsIdle(hdm: HdmRegisters): Promise<void> {
  const count = await countOf(hdm);
  for (let index = 0; index < count; index++) {
    const { control, range } = await hdm.read(index);
    const committed = control & HdmDecoder.committed;
    skipUnless(!isLocked(control), `decoder ${index} is locked`);
    // An empty decoder that shows Committed without Commit is stuck from an earlier trial, and has nothing to lose.
    skipUnless(!(control & HdmDecoder.commit || (committed && range.size > 0n)), `decoder ${index} is in use`);
  }
}

/** The device's decoders, if none is in use and it has the capacity for a trial. */
export async function idleHdm(probe: Probe): Promise<HdmRegisters> {
  const hdm = await hdmOf(probe);
  await needsIdle(hdm);
  skipUnless(!(await decodesByRanges(probe)), 'its ranges are in use');
  const evidence = probe.last;
  skipUnless((await probe.identity()).totalCapacity >= CAPACITY_UNIT, 'the device has no capacity to decode');
  probe.last = evidence;
  return hdm;
}

export interface Trial {
  /** Default: 0. */
  readonly index?: number;
  readonly range?: Range;
  readonly control?: number;
  readonly targetsOrSkip?: bigint;
}

/** The range of a trial, `units` of 256 MiB long and `skipped` of them above the lowest. */
export const trialRange = ({ target }: Probe, units = 1, skipped = 0): Range => ({
  start: (target.dataPath?.base ?? 1n << 40n) + BigInt(skipped) * CAPACITY_UNIT,
  size: BigInt(units) * CAPACITY_UNIT,
});

const isLocked = (control: number): boolean =>
  (control & HdmDecoder.committed) !== 0 && (control & HdmDecoder.lockOnCommit) !== 0;

/** The way back to a decoder as it is now. Only a reset frees one that a rule has locked. */
export async function saveDecoder(probe: Probe, hdm: HdmRegisters, index: number): Promise<Restore> {
  const original = await hdm.read(index);
  const isBack = async (): Promise<boolean> => {
    const { control, range, targetsOrSkip } = await hdm.read(index);
    return control === original.control && sameRange(range, original.range) && targetsOrSkip === original.targetsOrSkip;
  };
  return {
    what: `decoder ${index}`,
    async put() {
      if (isLocked(await hdm.readControl(index)) && probe.allow === 'destructive' && probe.canReset)
        await probe.reset();
      else await hdm.writeControl(index, original.control);
      if (!(await isBack())) await hdm.write(index, original);
    },
    isBack,
  };
}

/** The driver waits twice as long as a decoder may take. */
async function outcomeOf(hdm: HdmRegisters, index: number): Promise<string> {
  const flags = await poll(
    hdm.clock,
    COMMIT_MS,
    async () => (await hdm.readControl(index)) & (HdmDecoder.committed | HdmDecoder.error),
  );
  if (!flags) return 'timeout';
  if (flags === HdmDecoder.committed) return 'committed';
  return flags === HdmDecoder.error ? 'error' : 'both Committed and Error Not Committed';
}

/** Writes a control register with Commit in it, and gives the outcome. */
export async function commit(hdm: HdmRegisters, index: number, control: number): Promise<string> {
  await hdm.writeControl(index, control);
  return outcomeOf(hdm, index);
}

/** Programs a decoder, runs `work` on the outcome, and puts the registers back. */
export async function withDecoder(
  probe: Probe,
  hdm: HdmRegisters,
  trial: Trial,
  work: (outcome: string) => Promise<void> | void,
): Promise<void> {
  const { index = 0, range = trialRange(probe), control = COMMIT, targetsOrSkip = 0n } = trial;
  const run = async (): Promise<void> => {
    await hdm.write(index, { range, control, targetsOrSkip });
    await work(control & HdmDecoder.commit ? await outcomeOf(hdm, index) : 'programmed');
  };
  await probe.restoring(run, [await saveDecoder(probe, hdm, index)]);
}

export function skipUnlessCommitted(outcome: string): void {
  skipUnless(outcome === 'committed', 'a decoder does not commit');
}

export function pathOf({ target }: Probe): DataPath {
  skipUnless(target.dataPath, 'it needs an idle way to the device from host memory');
  return target.dataPath;
}

/** Has the ports above the device send it the path's 512 MiB, or the topmost only `topRange`, while `work` runs. */
export async function withPorts(probe: Probe, work: () => Promise<void>, topRange?: Range): Promise<void> {
  const hops = pathOf(probe).hops.map(({ hdm, dport }) => ({
    hdm: new HdmRegisters(probe.watched(hdm.block), probe.clock),
    dport,
  }));
  for (const hop of hops) await needsIdle(hop.hdm);
  const program = (depth: number): Promise<void> => {
    const hop = hops[depth];
    if (!hop) return work();
    const range = (depth === 0 && topRange) || trialRange(probe, 2);
    return withDecoder(probe, hop.hdm, { range, targetsOrSkip: BigInt(hop.dport) }, (outcome) => {
      skipUnlessCommitted(outcome);
      return program(depth + 1);
    });
  };
  await program(0);
}

/** Programs the ports above the device and then the device, runs `work`, and puts everything back. */
export async function withRoute(
  probe: Probe,
  device: Trial,
  work: () => Promise<void>,
  topRange?: Range,
): Promise<void> {
  pathOf(probe);
  const hdm = await idleHdm(probe);
  const program = (): Promise<void> =>
    withDecoder(probe, hdm, device, (outcome) => {
      if ((device.control ?? COMMIT) & HdmDecoder.commit) skipUnlessCommitted(outcome);
      return work();
    });
  await withPorts(probe, program, topRange);
}

export function expectCommitted(outcome: string, what?: string): void {
  expect(outcome === 'committed', `Committed within ${COMMIT_MS} ms${what ? ` for ${what}` : ''}`, outcome);
}
