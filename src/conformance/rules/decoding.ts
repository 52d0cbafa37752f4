import { sameBytes } from '../../base/bytes.js';
import { CAPACITY_UNIT, type Range } from '../../base/size.js';
import { HdmDecoder } from '../../hdm/registers.js';
import type { Probe } from '../probe.js';
import { advised, type Rule, rule } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';
import { pathOf, type Trial, withRoute } from './hdm-bench.js';

const LINE = 64;

/**
 * Marks the device's first line, checks that a differently programmed route does not lead there, and restores the
 * line.
 */
async function expectOutOfReach(probe: Probe, expected: string, device: Trial, topRange?: Range): Promise<void> {
  const { memory, hpa } = pathOf(probe);
  const read = (): Promise<Uint8Array | undefined> => memory.read(hpa, LINE).catch(() => undefined);
  const marker = crypto.getRandomValues(new Uint8Array(LINE));
  let original: Uint8Array | undefined;
  const mark = async (): Promise<void> => {
    original = await read();
    skipUnless(original, 'the first line of the device cannot be read');
    await memory.write(hpa, marker);
    skipUnless(
      sameBytes((await read()) ?? original, marker),
      'data does not reach the device even with every decoder committed',
    );
  };
  const look = async (): Promise<void> => {
    const got = await read();
    expect(!got || !sameBytes(got, marker), expected, 'the data at DPA 0');
  };
  const restore = async (): Promise<void> => {
    const line = original;
    if (line) await withRoute(probe, {}, () => memory.write(hpa, line));
  };
  await probe.restoring(async () => {
    await withRoute(probe, {}, mark);
    await withRoute(probe, device, look, topRange);
  }, [restore]);
}

export const decodingRules: readonly Rule[] = [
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
      pathOf(probe);
      skipUnless((await probe.identity()).totalCapacity >= 2n * CAPACITY_UNIT, 'the device has less than 512 MiB');
      await expectOutOfReach(probe, 'the data at DPA 0x10000000', { targetsOrSkip: CAPACITY_UNIT });
    },
  ),
  rule(
    'decode.bridge-range',
    'The host bridge passes on only the range of its decoder',
    advised('CXL 4.0 §8.2.4.20.13', 'destructive'),
    async (probe) => {
      const { hops, base } = pathOf(probe);
      skipUnless(hops.length > 0, 'there is no decoder above the device');
      await expectOutOfReach(
        probe,
        'no answer below the base',
        {},
        { start: base + CAPACITY_UNIT, size: CAPACITY_UNIT },
      );
    },
  ),
];
