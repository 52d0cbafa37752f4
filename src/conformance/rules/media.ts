// Where a device's media lies, and whether a rule may wipe it.

import { refusalOf } from '../../base/error.js';
import { larger, type Range } from '../../base/size.js';
import { checkNotMapped } from '../../core/wipe-rules.js';
import { readRegions } from '../../fabric/capacity-lists.js';
import type { DynamicRegion } from '../../fabric/extent-rules.js';
import { commands as c } from '../../mbox/catalogue.js';
import { POISON_LINE } from '../../mbox/commands/poison.js';
import { Mailbox } from '../../mbox/mailbox.js';
import type { Probe } from '../probe.js';
import { skipUnless } from '../verdict.js';

export const LINE = BigInt(POISON_LINE);

/** The persistent partition. The volatile one is all that lies before it. */
export async function persistentRange(probe: Probe): Promise<Range> {
  const { volatileCapacity, persistentCapacity, partitionAlignment } = await probe.identity();
  const active =
    partitionAlignment > 0n ? await probe.given('the partitions', () => probe.get(c.getPartitionInfo)) : undefined;
  return { start: active?.activeVolatile ?? volatileCapacity, size: active?.activePersistent ?? persistentCapacity };
}

export async function regionsOf(probe: Probe): Promise<DynamicRegion[]> {
  await probe.needs(c.getDynamicCapacityConfig);
  return readRegions(new Mailbox(probe));
}

/** The first address beyond all capacity, the dynamic included. */
export async function endOfMedia(probe: Probe): Promise<bigint> {
  const { totalCapacity } = await probe.identity();
  if (!(await probe.enabled()).lists(c.getDynamicCapacityConfig)) return totalCapacity;
  const regions = await probe.given('the regions', () => regionsOf(probe));
  return regions.reduce((end, { base, decodeLength }) => larger(end, base + decodeLength), totalCapacity);
}

/** Skips the rule on a device whose memory is mapped: Linux would not let it be wiped either. */
export async function needsUnused(probe: Probe): Promise<void> {
  const refusal = await refusalOf(() => checkNotMapped('a wipe', probe.target.transport));
  skipUnless(!refusal, "a region uses the device's memory, or may");
}

/** Skips the rule unless the device can be reset, and will not then be locked by a passphrase of its owner's. */
export async function needsHarmlessReset(probe: Probe): Promise<void> {
  probe.needsReset();
  await needsNoPassphrase(probe);
}

export async function needsNoPassphrase(probe: Probe): Promise<void> {
  if (!(await probe.enabled()).lists(c.getSecurityState)) return;
  const { state } = await probe.given('the security state', () => probe.get(c.getSecurityState));
  skipUnless(!state.includes('user-passphrase-set'), 'the device has a passphrase');
}
