// Marks a line of a device's memory, so that a rule can see which addresses lead there.
import { sameBytes } from '../../../base/bytes.js';
import { refusalOf } from '../../../base/error.js';
import { hex } from '../../../base/format.js';
import { CAPACITY_UNIT } from '../../../base/size.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { skipUnless } from '../../verdict.js';
import { pathOf, trialRange, withRoute } from '../hdm-bench.js';

const LINE = 64;

/** Says whether the marked line shows this far above the path's first address. */
type ShowsAt = (offset: bigint) => Promise<boolean>;

/**
 * Marks the line at `dpa` through a plain route, lets `look` search for it through others, and restores the line.
 * `demand` decides what it means that the plain route does not work.
 */
export async function withMark(
  probe: Probe,
  dpa: bigint,
  look: (showsAt: ShowsAt) => Promise<void>,
  demand: (works: boolean, problem: string) => void = skipUnless,
): Promise<void> {
  const { memory, hpa, isInterleaved } = pathOf(probe);
  skipUnless(dpa === 0n || !isInterleaved, 'the window sends only some of its addresses to the device');
  const plain = { range: trialRange(probe, dpa < CAPACITY_UNIT ? 1 : 2) };
  const read = (offset: bigint): Promise<Uint8Array | undefined> =>
    memory.read(hpa + offset, LINE).catch(() => undefined);
  const holds = async (offset: bigint, bytes: Uint8Array): Promise<boolean> =>
    sameBytes((await read(offset)) ?? new Uint8Array(0), bytes);
  const marker = crypto.getRandomValues(new Uint8Array(LINE));
  let original: Uint8Array | undefined;
  let isBack = true;
  const mark = async (): Promise<void> => {
    const problem = `data does not reach DPA ${hex(dpa)} even with every decoder committed`;
    // Poison, and a device that is locked, give another error than an address that leads nowhere.
    demand((await refusalOf(() => memory.read(hpa + dpa, LINE)))?.code !== 'EFAULT', problem);
    original = await read(dpa);
    skipUnless(original, `the line at DPA ${hex(dpa)} cannot be read`);
    isBack = false;
    await memory.write(hpa + dpa, marker);
    demand(await holds(dpa, marker), problem);
  };
  const unmark = async (): Promise<void> => {
    if (original) await memory.write(hpa + dpa, original);
    isBack = !original || (await holds(dpa, original));
  };
  const restore: Restore = {
    what: `the line at DPA ${hex(dpa)}`,
    put: async () => isBack || withRoute(probe, plain, unmark),
    isBack: async () => isBack,
  };
  await probe.restoring(async () => {
    await withRoute(probe, plain, mark);
    await look((offset) => holds(offset, marker));
  }, [restore]);
}
