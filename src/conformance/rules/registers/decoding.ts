import { hex } from '../../../base/format.js';
import { CAPACITY_UNIT, type Range } from '../../../base/size.js';
import { HdmDecoder } from '../../../hdm/registers.js';
import { DeviceDvsec } from '../../../pci/dvsec.js';
import { highWord, lowWord } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { readDevice } from '../config-view.js';
import {
  countOf,
  idleHdm,
  pathOf,
  skipUnlessCommitted,
  type Trial,
  trialRange,
  withDecoder,
  withPorts,
  withRoute,
} from '../hdm-bench.js';
import { withMark } from './decoding-mark.js';
import { interleavesOf } from './hdm.js';

/** Every granularity splits this address in another place. */
const ODD_DPA = 0x7f40n;

/** Checks that a differently programmed route does not lead to the device's first line. */
function expectOutOfReach(probe: Probe, expected: string, device: Trial, topRange?: Range): Promise<void> {
  return withMark(probe, 0n, (showsAt) =>
    withRoute(probe, device, async () => expect(!(await showsAt(0n)), expected, 'the data at DPA 0'), topRange),
  );
}

async function needsTwoUnits(probe: Probe): Promise<void> {
  pathOf(probe);
  skipUnless((await probe.identity()).totalCapacity >= 2n * CAPACITY_UNIT, 'the device has less than 512 MiB');
}

/** Puts range 1 of the DVSEC at the start of the path, with decoders enabled or not. */
async function withRange(probe: Probe, byDecoders: boolean, work: () => Promise<void>): Promise<void> {
  const [{ config }, hdm, { offset, word }] = [probe, await idleHdm(probe), await readDevice(probe)];
  skipUnless(!(word(DeviceDvsec.lock) & DeviceDvsec.configLock), 'CONFIG_LOCK is set');
  const at = DeviceDvsec.firstRange + 8;
  const set = async (high: number, low: number, enabled: boolean): Promise<void> => {
    await config.write32(offset + at, high);
    await config.write32(offset + at + 4, low);
    await hdm.setEnabled(enabled);
  };
  const [high, low, wasEnabled] = [word(at), word(at + 4), await hdm.isEnabled()];
  const restore: Restore = {
    what: 'the base of range 1, and HDM Decoder Enable',
    put: () => set(high, low, wasEnabled),
    isBack: async () =>
      (await config.read32(offset + at)) === high &&
      (await config.read32(offset + at + 4)) === low &&
      (await hdm.isEnabled()) === wasEnabled,
  };
  const { base } = pathOf(probe);
  await probe.restoring(
    () => set(highWord(base), lowWord(base), byDecoders).then(() => withPorts(probe, work)),
    [restore],
  );
}

const DECODE = 'CXL 4.0 §8.2.4.20.13';

export const decodingRules: readonly Rule[] = [
  rule(
    'decode.reaches',
    'Data reaches the device through committed decoders',
    shall(DECODE, 'destructive'),
    async (probe) => {
      const { isInterleaved } = pathOf(probe);
      const isLarge = (await probe.identity()).totalCapacity > CAPACITY_UNIT;
      const dpas = isInterleaved ? [0n] : [0n, ODD_DPA, ...(isLarge ? [CAPACITY_UNIT] : [])];
      const demand = (works: boolean, problem: string): void =>
        expect(works, 'what is written to be read back', problem);
      for (const dpa of dpas) await withMark(probe, dpa, async () => {}, demand);
    },
  ),
  rule(
    'decode.uncommitted',
    'A decoder that is not committed decodes nothing',
    advised('CXL 4.0 §8.2.4.20.12', 'destructive'),
    (probe) => expectOutOfReach(probe, 'no answer', { control: HdmDecoder.hostOnly }),
  ),
  rule(
    'decode.skip',
    'A decoder passes over its DPA skip',
    advised('CXL 4.0 §8.2.4.20.9 and §8.2.4.20.13', 'destructive'),
    async (probe) => {
      await needsTwoUnits(probe);
      await expectOutOfReach(probe, 'the data at DPA 0x10000000', { targetsOrSkip: CAPACITY_UNIT });
      if (pathOf(probe).isInterleaved) return;
      await withMark(probe, CAPACITY_UNIT, (showsAt) =>
        withRoute(probe, { targetsOrSkip: CAPACITY_UNIT }, async () =>
          expect(await showsAt(0n), 'the data at DPA 0x10000000', 'other data, or none'),
        ),
      );
    },
  ),
  rule(
    'decode.bridge-range',
    'The host bridge passes on only the range of its decoder',
    advised(DECODE, 'destructive'),
    async (probe) => {
      skipUnless(pathOf(probe).hops.length > 0, 'there is no decoder above the device');
      await expectOutOfReach(probe, 'no answer below the base', {}, trialRange(probe, 1, 1));
    },
  ),
  rule(
    'decode.device-range',
    'A decoder of the device takes only its own range',
    shall(DECODE, 'destructive'),
    async (probe) => {
      await needsTwoUnits(probe);
      await expectOutOfReach(probe, 'no answer below the base', { range: trialRange(probe, 1, 1) });
      await withMark(probe, CAPACITY_UNIT, (showsAt) =>
        withRoute(probe, {}, async () =>
          expect(!(await showsAt(CAPACITY_UNIT)), 'no answer past the size', 'the data at DPA 0x10000000'),
        ),
      );
    },
  ),
  rule(
    'decode.next-decoder',
    'A decoder maps the memory that follows that of the one before',
    shall(DECODE, 'destructive'),
    async (probe) => {
      await needsTwoUnits(probe);
      const hdm = await idleHdm(probe);
      skipUnless((await countOf(hdm)) > 1, 'the device has only one decoder');
      await withMark(probe, CAPACITY_UNIT, (showsAt) =>
        withRoute(probe, {}, () =>
          withDecoder(probe, hdm, { index: 1, range: trialRange(probe, 1, 1) }, async (outcome) => {
            skipUnlessCommitted(outcome);
            expect(await showsAt(CAPACITY_UNIT), 'the data at DPA 0x10000000 through decoder 1', 'other data, or none');
          }),
        ),
      );
    },
  ),
  rule(
    'decode.interleave',
    'A decoder drops the part of an address that chooses the way',
    shall(DECODE, 'destructive'),
    async (probe) => {
      pathOf(probe);
      const interleaves = await interleavesOf(await idleHdm(probe));
      skipUnless(interleaves.length > 0, 'the device claims no address bits for interleaving');
      await withMark(probe, ODD_DPA, async (showsAt) => {
        for (const { ways, granularity, control } of interleaves) {
          const within = ODD_DPA % BigInt(granularity);
          const offset = (ODD_DPA - within) * BigInt(ways) + within;
          const expected = `DPA ${hex(ODD_DPA)} at offset ${hex(offset)} of ${ways} ways at ${granularity} bytes`;
          await withRoute(probe, { range: trialRange(probe, ways), control }, async () =>
            expect(await showsAt(offset), expected, 'other data, or none'),
          );
        }
      });
    },
  ),
  rule(
    'decode.dvsec-range',
    'The DVSEC range decodes while HDM decoding is off, and only then',
    shall('CXL 4.0 §8.1.3.8.4; CXL 3.2 §8.2.4.20.2', 'destructive'),
    (probe) =>
      withMark(probe, 0n, async (showsAt) => {
        // The mark went through a decoder that starts at the path's base, so the range must too.
        await withRange(probe, false, async () =>
          expect(await showsAt(0n), 'the data at DPA 0 through range 1', 'other data, or none'),
        );
        await withRange(probe, true, async () =>
          expect(!(await showsAt(0n)), 'no answer with HDM Decoder Enable set', 'the data at DPA 0'),
        );
      }),
  ),
];
