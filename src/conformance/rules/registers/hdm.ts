// How a device's HDM decoders commit.
import { hex } from '../../../base/format.js';
import { encodeGranularity, encodeWays, GRANULARITIES } from '../../../hdm/encoding.js';
import { capabilitiesOf, Hdm, HdmDecoder, type HdmRegisters } from '../../../hdm/registers.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import {
  COMMIT,
  commit,
  countOf,
  expectCommitted,
  idleHdm,
  saveDecoder,
  skipUnlessCommitted,
  withDecoder,
} from '../hdm-bench.js';

function reserved(field: string, control: number): Rule {
  return rule(
    `hdm.reserved-${field}`,
    `A decoder with reserved ${field} does not commit`,
    // The checks that a commit must make do not include this one.
    advised('CXL 4.0 §8.2.4.20.7 and §8.2.4.20.12', 'write'),
    async (probe) =>
      withDecoder(probe, await idleHdm(probe), { control: COMMIT | control }, (outcome) =>
        expect(outcome === 'error', 'Error Not Committed', outcome),
      ),
  );
}

/** Commits decoders that have no size, and so need no capacity. The rule is skipped if the first of them refuses. */
async function withEmptyDecoders(
  probe: Probe,
  hdm: HdmRegisters,
  count: number,
  work: () => Promise<void>,
): Promise<void> {
  const restores = [];
  for (let index = 0; index < count; index++) {
    skipUnless((await hdm.read(index)).range.size === 0n, `decoder ${index} holds a range`);
    restores.unshift(await saveDecoder(probe, hdm, index));
  }
  await probe.restoring(async () => {
    skipUnless((await commit(hdm, 0, COMMIT)) === 'committed', 'an empty decoder does not commit');
    await work();
  }, restores);
}

/** Each number of ways that the device claims, each with another of the granularities that it claims. */
export async function interleavesOf(
  hdm: HdmRegisters,
): Promise<{ ways: number; granularity: number; control: number }[]> {
  const { interleaveWays = [], interleaveAddressBits: [lowest, highest] = [0, 0] } = capabilitiesOf(
    await hdm.block.read32(Hdm.capability),
  );
  const fits = (ways: number, granularity: number): boolean =>
    granularity >= 2 ** lowest && granularity * (ways & -ways) <= 2 ** (highest + 1) && granularity <= 2 ** highest;
  return interleaveWays.flatMap((ways, index) => {
    const choices = GRANULARITIES.filter((each) => fits(ways, each));
    // The finest go to the most ways.
    const granularity = choices[(interleaveWays.length - 1 - index) % choices.length];
    return granularity
      ? [{ ways, granularity, control: COMMIT | (encodeWays(ways) << 4) | encodeGranularity(granularity) }]
      : [];
  });
}

export const hdmRules: readonly Rule[] = [
  // These come before any other commit, since a faulty decoder may stay committed once it has been.
  reserved('ways', 7 << 4),
  reserved('granularity', 0xf),
  rule('hdm.commit', 'A decoder with valid settings commits', shall('CXL 4.0 §8.2.4.20.12', 'write'), async (probe) =>
    withDecoder(probe, await idleHdm(probe), {}, (outcome) => expectCommitted(outcome)),
  ),
  rule('hdm.empty-commit', 'A decoder with no size commits', shall('CXL 4.0 §8.2.4.20.12', 'write'), async (probe) => {
    const hdm = await idleHdm(probe);
    await withDecoder(probe, hdm, {}, skipUnlessCommitted);
    await withDecoder(probe, hdm, { range: { start: 0n, size: 0n } }, (outcome) => expectCommitted(outcome));
  }),
  rule(
    'hdm.every-decoder',
    'Every decoder that the device counts commits',
    shall('CXL 3.2 §8.2.4.20.1; CXL 4.0 §8.2.4.20.12', 'write'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      const count = await countOf(hdm);
      await withEmptyDecoders(probe, hdm, count, async () => {
        for (let index = 1; index < count; index++)
          expectCommitted(await commit(hdm, index, COMMIT), `decoder ${index}`);
      });
    },
  ),
  rule(
    'hdm.interleaves',
    'A decoder commits with each interleave that the device claims',
    shall('CXL 3.2 §8.2.4.20.1 and §8.2.4.20.7', 'write'),
    async (probe) => {
      const hdm = await idleHdm(probe);
      const interleaves = await interleavesOf(hdm);
      skipUnless(interleaves.length > 0, 'the device claims no address bits for interleaving');
      await withEmptyDecoders(probe, hdm, 1, async () => {
        for (const { ways, granularity, control } of interleaves) {
          await hdm.writeControl(0, 0);
          expectCommitted(await commit(hdm, 0, control), `${ways} ways at ${granularity} bytes`);
        }
      });
    },
  ),
  rule('hdm.reset', 'Clearing Commit clears Committed', shall('CXL 4.0 §8.2.4.20.7', 'write'), async (probe) => {
    const hdm = await idleHdm(probe);
    await withDecoder(probe, hdm, {}, async (outcome) => {
      skipUnlessCommitted(outcome);
      await hdm.reset({ index: 0 });
      const control = await hdm.readControl(0);
      expect(!(control & HdmDecoder.committed), 'Committed to be 0', `a control register of ${hex(control)}`);
    });
  }),
];
