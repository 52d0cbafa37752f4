// Lends a rule an idle decoder, and restores it.
import { hex } from '../../base/format.js';
import { CAPACITY_UNIT, type Range } from '../../base/size.js';
import { decoderCountOf, Hdm, HdmDecoder, type HdmRegisters } from '../../hdm/registers.js';
import { type DeviceBlocks, openHdm } from '../../pci/memory-device.js';
import type { Probe } from '../probe.js';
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
    skipUnless(!(committed && control & HdmDecoder.lockOnCommit), `decoder ${index} is locked`);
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
  readonly range?: Range;
  readonly control?: number;
  readonly targetsOrSkip?: bigint;
}

/** Programs decoder 0, runs `work` on the outcome, and puts the registers back. */
export async function withDecoder(
  probe: Probe,
  hdm: HdmRegisters,
  trial: Trial,
  work: (outcome: string) => Promise<void> | void,
): Promise<void> {
  const {
    range = { start: probe.target.dataPath?.base ?? 1n << 40n, size: CAPACITY_UNIT },
    control = COMMIT,
    targetsOrSkip = 0n,
  } = trial;
  const original = await hdm.read(0);
  const run = async (): Promise<void> => {
    await hdm.write(0, { range, control, targetsOrSkip });
    await work(control & HdmDecoder.commit ? await hdm.outcome(0) : 'programmed');
  };
  const restore = async (): Promise<void> => {
    await hdm.reset({ index: 0 });
    await hdm.write(0, original);
    const { control: left } = await hdm.read(0);
    expect(left === original.control, hex(original.control), `decoder 0 keeps a control register of ${hex(left)}`);
  };
  await probe.restoring(run, [restore]);
}

export function expectCommitted(outcome: string): void {
  expect(outcome === 'committed', 'Committed within 20 ms', outcome);
}

export function skipUnlessCommitted(outcome: string): void {
  skipUnless(outcome === 'committed', 'a decoder does not commit');
}
