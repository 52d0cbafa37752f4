// What a decoder's hardware checks before it sets Committed.

import { hex } from '../base/format.js';
import { endOf, formatRange, formatSize, overlaps, type Range } from '../base/size.js';
import type { Decoder, DecoderSettings } from './decoder.js';

/** Such a decoder ignores every write, and goes on showing Committed. */
export const isFrozen = ({ latched }: Decoder): boolean => latched.committed && latched.locked;

/**
 * Why `range` cannot follow what the registers of the decoder `before` hold. Linux compares only regions, and so
 * misses a decoder that stays committed after its region has gone.
 */
export function addressObjection(before: Decoder | undefined, range: Range): string | undefined {
  if (!before?.latched.committed || range.start >= endOf(before.latched.range)) return undefined;
  const held = before.latched.range;
  const state = isFrozen(before) ? 'locked until the next reset' : 'still committed';
  return `${formatRange(range)} ${overlaps(range, held) ? 'overlaps' : 'lies below'} ${before.name} (${formatRange(held)}), which is ${state}; the next decoder must start at ${hex(endOf(held))} or above`;
}

const capacityTakenBy = ({ skip, range, ways }: DecoderSettings): bigint => skip + range.size / BigInt(ways);

/** A device lays its decoders' shares end to end, and a locked one keeps its share whatever Linux has given it since. */
function capacityObjection(earlier: readonly Decoder[], wanted: DecoderSettings, capacity: bigint): string | undefined {
  const frozen = earlier.findLast(isFrozen);
  const taken = earlier.reduce((sum, { latched }) => sum + (latched.committed ? capacityTakenBy(latched) : 0n), 0n);
  const needed = capacityTakenBy(wanted);
  if (!frozen || taken + needed <= capacity) return undefined;
  return `it needs ${formatSize(needed)} of the device's ${formatSize(capacity)}, and the decoders before it take ${formatSize(taken)}, since ${frozen.name} is locked and keeps its old share`;
}

/**
 * Why hardware refuses `wanted` in the decoder after `earlier`, if it does. `capacity` is given for a device.
 *
 * CXL 4.0 §8.2.4.20.12 lists five checks. Linux itself keeps four of them: decoders commit in order, a range does not
 * wrap, it divides by its ways, and its targets differ. The specification demands the checks only with Lock On Commit;
 * hardware that skips them ends up with two decoders for one address, so the model refuses in either case.
 */
export function commitObjection(
  earlier: readonly Decoder[],
  wanted: DecoderSettings,
  capacity: bigint | undefined,
): string | undefined {
  return (
    addressObjection(earlier.at(-1), wanted.range) ??
    (capacity === undefined ? undefined : capacityObjection(earlier, wanted, capacity))
  );
}
