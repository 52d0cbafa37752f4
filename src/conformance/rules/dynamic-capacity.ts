import { poll } from '../../base/clock.js';
import { refusalOf } from '../../base/error.js';
import { hex } from '../../base/format.js';
import { CAPACITY_UNIT, formatSize, isPowerOfTwo } from '../../base/size.js';
import type { CapacityEvent } from '../../fabric/capacity-log.js';
import { eventIn } from '../../fabric/capacity-log.js';
import { CapacityManager } from '../../fabric/capacity-manager.js';
import { fabricCommands } from '../../fabric/catalogue.js';
import type { DynamicRegion } from '../../fabric/extent-rules.js';
import { checkPlaces } from '../../fabric/extent-rules.js';
import { readExtents, readRegions } from '../../fabric/host-capacity.js';
import type { Span } from '../../fabric/spans.js';
import { describeSpan, partsOutside, partsWithin, spanEnd } from '../../fabric/spans.js';
import { commands as c } from '../../mbox/catalogue.js';
import type { Extent } from '../../mbox/commands/dynamic-capacity.js';
import { Mailbox } from '../../mbox/mailbox.js';
import type { Probe } from '../probe.js';
import { type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';

const SECTION = 'CXL 3.1 §8.2.9.9.9';
const SMALLEST_BLOCK = 0x40n;
const EVENT_WAIT_MS = 2000;
const log = 'dynamic-capacity';

async function regionsOf(probe: Probe): Promise<DynamicRegion[]> {
  await probe.needs(c.getDynamicCapacityConfig);
  return readRegions(new Mailbox(probe));
}

async function extentsOf(probe: Probe): Promise<Extent[]> {
  await probe.needs(c.getDynamicCapacityExtents);
  return readExtents(new Mailbox(probe));
}

/** A block that nobody has. While the log holds an event, an answer would be taken for the answer to that. */
async function idleBlock(probe: Probe): Promise<Span> {
  await probe.needs(c.addDynamicCapacityResponse, c.releaseDynamicCapacity, c.getEventRecords, c.clearEventRecords);
  const regions = await probe.given('the regions', () => regionsOf(probe));
  const held = await probe.given('the extents', () => extentsOf(probe));
  const { records } = await probe.given('the event log', () => probe.get(c.getEventRecords, { log }));
  skipUnless(records.length === 0, 'dynamic capacity events await their answer');
  const [block] = regions.flatMap(({ base, length, blockSize }) =>
    partsOutside([{ dpa: base, length }], held).map((free) => ({ dpa: spanEnd(free) - blockSize, length: blockSize })),
  );
  skipUnless(block, 'the host holds all of the dynamic capacity');
  return block;
}

/** Clears the event that is due. Any other is somebody else's, and stays for its host to answer. */
async function takeEvent(probe: Probe, type: CapacityEvent['type'], block: Span): Promise<void> {
  const wanted = `${type} of ${describeSpan(block)}`;
  const record = await poll(
    probe.clock,
    EVENT_WAIT_MS,
    async () => (await probe.get(c.getEventRecords, { log })).records[0],
  );
  expect(record, `the event ${wanted}`, `none in ${EVENT_WAIT_MS} ms`, 'warning');
  const event = eventIn(record);
  skipUnless(event?.type === type && event.extent.dpa === block.dpa, 'an event came that is not of this check');
  await probe.bytes(c.clearEventRecords, { log, flags: [], handles: [record.handle] });
  expect(
    event.extent.length === block.length && !event.flags.includes('more'),
    `the event ${wanted}`,
    `more than ${describeSpan(block)}`,
  );
}

async function takeAndGiveBack(probe: Probe): Promise<void> {
  const block = await idleBlock(probe);
  const own = (await probe.enabled()).lists(fabricCommands.initiateCapacityAdd) ? probe.target.transport : undefined;
  const { transport = own, host: given } = probe.target.manager ?? {};
  skipUnless(transport, "it needs the fabric manager's way to the device");
  const manager = new CapacityManager(probe.beside(transport));
  const { hostCount } = await probe.given('Get DCD Info', () => manager.info());
  skipUnless(
    given !== undefined || hostCount <= 1,
    `the device has ${hostCount} hosts, and it is not said which this is`,
  );
  const host = given ?? 0;
  const answer = { flags: [], extents: [block] };
  const generation = async (): Promise<number> =>
    (await probe.get(c.getDynamicCapacityExtents, { maxExtents: 0, startIndex: 0 })).generation;
  const isHeld = async (): Promise<boolean> => partsWithin(await extentsOf(probe), [block]).length > 0;
  const before = await generation();
  // Another host may have it, or the region may want a tag.
  const refusal = await refusalOf(() => manager.offer(host, { extents: [block] }));
  if (refusal && refusal.returnCode === undefined) throw refusal;
  skipUnless(!refusal, `the device does not offer ${describeSpan(block)}: ${refusal?.message}`);
  let mustAnswer = false;
  const giveBack = async (): Promise<void> => {
    // Only once: an answer with no offer open ends QEMU 11.1.
    const declines = mustAnswer;
    mustAnswer = false;
    if (declines) await probe.ask(c.addDynamicCapacityResponse, { flags: [], extents: [] });
    if (await isHeld()) await probe.bytes(c.releaseDynamicCapacity, answer);
  };
  await probe.restoring(async () => {
    await takeEvent(probe, 'add', block);
    mustAnswer = true;
    expect(!(await isHeld()), 'the extent to be listed only once it is accepted', 'it is listed while on offer');
    const { total, extents } = await probe.get(c.getDynamicCapacityExtents, { maxExtents: 1, startIndex: 0 });
    await probe.bytes(c.addDynamicCapacityResponse, answer);
    mustAnswer = false;
    expect(await isHeld(), 'the accepted extent to be listed', 'it is not');
    const after = await generation();
    await manager.release(host, { extents: [block] });
    await takeEvent(probe, 'release', block);
    await probe.bytes(c.releaseDynamicCapacity, answer);
    expect(!(await isHeld()), 'the released extent to be gone from the list', 'it is still there');
    expect(
      extents.length <= total,
      `at most the ${total} extents that it counts, while an offer is open`,
      extents.length,
    );
    expect(after !== before, 'another generation number once the list has changed', `${after}, as before`);
  }, [giveBack]);
}

export const dynamicCapacityRules: readonly Rule[] = [
  rule(
    'dynamic.regions',
    'Dynamic capacity regions are aligned, and follow each other',
    shall(`${SECTION}.1`),
    async (probe) => {
      const regions = await regionsOf(probe);
      expect(regions.length >= 1 && regions.length <= 8, '1 to 8 regions', regions.length);
      let end = (await probe.identity()).totalCapacity;
      for (const [index, { base, decodeLength, length, blockSize }] of regions.entries()) {
        // One that is unavailable reports zeros.
        if (decodeLength === 0n) continue;
        const name = `region ${index}`;
        expect(base % CAPACITY_UNIT === 0n, `${name} at a multiple of 256 MiB`, hex(base));
        expect(
          blockSize >= SMALLEST_BLOCK && isPowerOfTwo(Number(blockSize)),
          `the blocks of ${name} to be a power of two from 64 bytes`,
          blockSize,
        );
        expect(
          length <= decodeLength && length % blockSize === 0n,
          `${name} to have whole blocks, up to ${formatSize(decodeLength)}`,
          formatSize(length),
        );
        expect(base >= end, `${name} from ${hex(end)} up`, hex(base), 'warning');
        end = base + decodeLength;
      }
    },
  ),
  rule(
    'dynamic.extents',
    'Extents are whole blocks of one region, and do not overlap',
    shall(`${SECTION}.1, Table 8-165, and Table 8-51`),
    async (probe) => {
      const regions = await probe.given('the regions', () => regionsOf(probe));
      const extents = await extentsOf(probe);
      const fault = await refusalOf(() => checkPlaces(regions, extents));
      expect(!fault, 'a sound extent list', fault?.message ?? '');
    },
  ),
  rule('dynamic.start-index', 'A start index past the extent list is refused', shall(`${SECTION}.2`), async (probe) => {
    const { length } = await probe.given('the extents', () => extentsOf(probe));
    await probe.refuses(
      probe.ask(c.getDynamicCapacityExtents, { maxExtents: 1, startIndex: length + 1 }),
      'InvalidInput',
    );
  }),
  rule(
    'dynamic.event-log',
    'A device with dynamic capacity has an event log for it',
    shall('CXL 3.1 §8.2.9.9.1.1, Table 8-127'),
    async (probe) => {
      await probe.needs(c.getDynamicCapacityConfig, c.getEventRecords);
      const { dynamicCapacityLogSize: size } = await probe.identity();
      expect(size, 'a size for the log in Identify', size ?? 'none');
      await probe.get(c.getEventRecords, { log });
    },
  ),
  rule(
    'dynamic.not-offered',
    'Capacity that was never offered can be neither accepted nor released',
    shall(`${SECTION}.3 and §8.2.9.9.9.4`, 'destructive'),
    async (probe) => {
      const answer = { flags: [], extents: [await idleBlock(probe)] };
      await probe.refuses(probe.ask(c.releaseDynamicCapacity, answer), 'InvalidPhysicalAddress');
      await probe.restoring(
        () => probe.refuses(probe.ask(c.addDynamicCapacityResponse, answer), 'InvalidPhysicalAddress', 'InvalidInput'),
        [() => probe.ask(c.releaseDynamicCapacity, answer)],
      );
    },
  ),
  rule(
    'dynamic.life-cycle',
    'An extent goes through offer, event, acceptance and release',
    shall(`${SECTION}; CXL 3.2 §7.6.7.6.5 and §7.6.7.6.6`, 'destructive'),
    takeAndGiveBack,
  ),
];
