import { decoderCountOf, Hdm, HdmDecoder, type HdmRegisters } from '../../hdm/registers.js';
import { type DeviceBlocks, openHdm } from '../../pci/memory-device.js';
import { CAPACITY_UNIT, type Range } from '../../wire/size.js';
import type { Probe } from '../probe.js';
import { expect, skipUnless } from '../verdict.js';

/** One way at 256 bytes, for host-only memory. */
export const COMMIT = HdmDecoder.commit | HdmDecoder.hostOnly;

export function blocksOf({ target }: Probe): DeviceBlocks {
  skipUnless(target.registers, "it needs the device's registers, and only its mailbox is given");
  return target.registers;
}

/** The device's decoders, if none is in use. */
export async function idleHdm(probe: Probe): Promise<HdmRegisters> {
  const hdm = await openHdm(blocksOf(probe).component, probe.clock);
  skipUnless(hdm, 'the device has no HDM decoders');
  for (let index = 0; index < decoderCountOf(await hdm.block.read32(Hdm.capability)); index++) {
    const { control, range } = await hdm.read(index);
    skipUnless(!(control & HdmDecoder.committed) || range.size === 0n, `decoder ${index} is in use`);
  }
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
  await probe.restoring(run, async () => {
    await hdm.reset({ index: 0 });
    await hdm.write(0, { ...original, control: original.control & ~HdmDecoder.commit });
  });
}

export function expectCommitted(outcome: string): void {
  expect(outcome === 'committed', 'Committed within 20 ms', outcome);
}

export function skipUnlessCommitted(outcome: string): void {
  skipUnless(outcome === 'committed', 'a decoder does not commit');
}
