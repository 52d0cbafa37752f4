// Lends a rule an idle decoder, and restores it.
import { CAPACITY_UNIT, type Range, sameRange } from '../../base/size.js';
import { decoderCountOf, Hdm, HdmDecoder, HdmRegisters } from '../../hdm/registers.js';
import { type DeviceBlocks, openHdm } from '../../pci/memory-device.js';
import type { Restore } from '../link.js';
import type { Probe } from '../probe.js';
import type { DataPath } from '../target.js';
import { expect, skipUnless } from '../verdict.js';

/** One way at 256 bytes, for host-only memory. */
export const COMMIT = HdmDecoder.commit | HdmDecoder.hostOnly;

export function blocksOf(probe: Probe): DeviceBlocks {
  const { registers } = probe.target;
  skipUnless(registers, "it needs the device's registers, and only its mailbox is given");
  const { memdev, component } = registers;
  return { memdev: probe.watched(memdev), component: component && probe.watched(component) };
}

/** Skips the rule unless software has committed none of these decoders. A size of 0 is a legal thing to commit. */
export async function needsIdle(hdm: HdmRegisters): Promise<void> {
  const count = decoderCountOf(await hdm.block.read32(Hdm.capability));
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
  const hdm = await openHdm(blocksOf(probe).component, probe.clock);
  skipUnless(hdm, 'the device has no HDM decoders');
  await needsIdle(hdm);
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
  return {
    what: `decoder ${index}`,
    async put() {
      const control = await hdm.readControl(index);
      if (isLocked(control) && probe.allow === 'destructive' && probe.canReset) await probe.reset();
      else await hdm.writeControl(index, control & ~HdmDecoder.commit);
      await hdm.write(index, original);
    },
    async isBack() {
      const { control, range, targetsOrSkip } = await hdm.read(index);
      return (
        control === original.control && sameRange(range, original.range) && targetsOrSkip === original.targetsOrSkip
      );
    },
  };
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
    await work(control & HdmDecoder.commit ? await hdm.outcome(index) : 'programmed');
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

export function expectCommitted(outcome: string): void {
  expect(outcome === 'committed', 'Committed within 20 ms', outcome);
}
