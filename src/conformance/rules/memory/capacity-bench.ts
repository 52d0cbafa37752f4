// Lends a rule blocks of dynamic capacity that nobody has, and the fabric manager's way to offer them.

import { poll } from '../../../base/clock.js';
import { refusalOf } from '../../../base/error.js';
import { readExtents } from '../../../fabric/capacity-lists.js';
import { type CapacityEvent, eventIn } from '../../../fabric/capacity-log.js';
import { CapacityManager } from '../../../fabric/capacity-manager.js';
import { fabricCommands } from '../../../fabric/catalogue.js';
import { describeSpan, partsOutside, partsWithin, type Span, spanEnd } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { type Extent, updatedExtent } from '../../../mbox/commands/dynamic-capacity.js';
import { Mailbox } from '../../../mbox/mailbox.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { expect, Failure, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer } from '../answers.js';
import { regionsOf } from '../media.js';

const EVENT_WAIT_MS = 2000;
const log = 'dynamic-capacity';
/** Sharable capacity needs a tag. */
export const TAG = '5f0c7a1e-3b64-4d29-8e17-c4a9d2b6f083';

const bare = (spans: readonly Span[]): Span[] => spans.map(({ dpa, length }) => ({ dpa, length }));

export const extentsAtOnce = ({ payloadSize }: Probe): number =>
  Math.floor((payloadSize - c.releaseDynamicCapacity.input.size) / updatedExtent.size);

export const accept = (extents: readonly Span[], ...flags: 'more'[]): Call =>
  call(c.addDynamicCapacityResponse, { flags, extents: bare(extents) });
export const release = (extents: readonly Span[], ...flags: 'more'[]): Call =>
  call(c.releaseDynamicCapacity, { flags, extents: bare(extents) });

export async function extentsOf(probe: Probe): Promise<Extent[]> {
  await probe.needs(c.getDynamicCapacityExtents);
  return readExtents(new Mailbox(probe));
}

export interface Blocks {
  readonly area: Span;
  readonly blockSize: bigint;
}

/** While the log holds an event, an answer would be taken for the answer to that. */
export async function idleBlocks(probe: Probe, count: number, isWanted = (_index: number) => true): Promise<Blocks> {
  await probe.needs(c.addDynamicCapacityResponse, c.releaseDynamicCapacity, c.getEventRecords, c.clearEventRecords);
  const regions = await probe.given('the regions', () => regionsOf(probe));
  const held = await probe.given('the extents', () => extentsOf(probe));
  const { records } = await probe.given('the event log', () => probe.get(c.getEventRecords, { log }));
  skipUnless(records.length === 0, 'dynamic capacity events await their answer');
  const [blocks] = regions
    .filter(({ blockSize }, index) => blockSize > 0n && isWanted(index))
    .flatMap(({ base, length: size, blockSize }) => {
      const length = BigInt(count) * blockSize;
      const free = partsOutside([{ dpa: base, length: size }], held).filter((span) => span.length >= length);
      return free.map((span) => ({ area: { dpa: spanEnd(span) - length, length }, blockSize }));
    });
  skipUnless(blocks, `no region of the kind that it needs has ${count} free blocks in a row`);
  return blocks;
}

export class CapacityBench {
  /** Offers whose event was taken, and that await their answer. An answer with none open ends QEMU 11.1. */
  open = 0;
  /** The events that `open` has counted, and that may still be in the log. */
  readonly #counted = new Set<number>();

  constructor(
    readonly probe: Probe,
    readonly blocks: Blocks,
    readonly manager: CapacityManager,
    readonly host: number,
    readonly isSharable: boolean,
  ) {}

  span(index: number, count = 1): Span {
    const { area, blockSize } = this.blocks;
    return { dpa: area.dpa + BigInt(index) * blockSize, length: BigInt(count) * blockSize };
  }

  async held(): Promise<Extent[]> {
    return partsWithin(await extentsOf(this.probe), [this.blocks.area]);
  }

  async expectHeld(wanted: readonly Span[], when: string): Promise<void> {
    const held = await this.held();
    const [[missing], [extra]] = [partsOutside(wanted, held), partsOutside(held, wanted)];
    if (missing) throw new Failure(`${describeSpan(missing)} to be listed ${when}`, 'it is not');
    if (extra) throw new Failure(`${describeSpan(extra)} not to be listed ${when}`, 'it is');
  }

  async offer(span: Span): Promise<void> {
    const extents = [this.isSharable ? { ...span, tag: TAG } : span];
    // Another host may have it.
    const refusal = await refusalOf(() => this.manager.offer(this.host, { extents }));
    if (refusal && refusal.returnCode === undefined) throw refusal;
    skipUnless(!refusal, `the device does not offer ${describeSpan(span)}: ${refusal?.message}`);
    await this.takeEvent('add', span);
  }

  /** Clears the event that is due. Any other is somebody else's, and stays for its host to answer. */
  async takeEvent(type: CapacityEvent['type'], span: Span): Promise<void> {
    const { probe } = this;
    const wanted = `the event ${type} of ${describeSpan(span)}`;
    const record = await poll(
      probe.clock,
      EVENT_WAIT_MS,
      async () => (await probe.get(c.getEventRecords, { log })).records[0],
    );
    expect(record, wanted, `none in ${EVENT_WAIT_MS} ms`, 'warning');
    const event = eventIn(record);
    skipUnless(event?.type === type && event.extent.dpa === span.dpa, 'an event came that is not of this check');
    await this.#clear(record.handle, type);
    expect(
      event.extent.length === span.length && !event.flags.includes('more'),
      wanted,
      `more than ${describeSpan(span)}`,
    );
  }

  async #clear(handle: number, type: CapacityEvent['type']): Promise<void> {
    if (type === 'add' && !this.#counted.has(handle)) this.open++;
    this.#counted.add(handle);
    await this.probe.bytes(c.clearEventRecords, { log, flags: [], handles: [handle] });
    this.#counted.delete(handle);
  }

  /** Sends the last part of an answer to the oldest offer. */
  async answers(sent: Call, code: keyof typeof ReturnCode, when: string): Promise<void> {
    this.open--;
    try {
      await mustAnswer(this.probe, sent, code, when);
    } finally {
      // If the reply was lost, the device is taken to have done as it should.
      if ((this.probe.last?.returnCode ?? ReturnCode[code]) !== ReturnCode.Success) this.open++;
    }
  }

  async take(span: Span): Promise<void> {
    await this.offer(span);
    await this.answers(accept([span]), 'Success', 'for what is on offer');
  }

  async giveBack(): Promise<void> {
    // A rule that broke off may have left the event of its last request.
    const [record] = (await this.probe.get(c.getEventRecords, { log })).records;
    const event = record && eventIn(record);
    if (record && event && partsWithin([event.extent], [this.blocks.area]).length > 0)
      await this.#clear(record.handle, event.type);

    while (this.open > 0) {
      this.open--;
      await this.probe.ask(c.addDynamicCapacityResponse, { flags: [], extents: [] });
    }
    const held = bare(await this.held());
    const atOnce = extentsAtOnce(this.probe);
    for (let at = 0; at < held.length; at += atOnce)
      await this.probe.bytes(c.releaseDynamicCapacity, { flags: [], extents: held.slice(at, at + atOnce) });
  }
}

/** With `sharable` unset, any region will do. */
export async function withBlocks(
  probe: Probe,
  { count, sharable }: { readonly count: number; readonly sharable?: boolean },
  work: (bench: CapacityBench) => Promise<void>,
): Promise<void> {
  await probe.needs(c.addDynamicCapacityResponse);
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
  const regions = await probe.given("the host's regions", () => manager.regions(host));
  const isShared = (index: number): boolean => regions[index]?.attributes.includes('sharable') ?? false;
  const blocks = await idleBlocks(probe, count, (index) => isShared(index) === (sharable ?? isShared(index)));
  const index = regions.findLastIndex(({ base, length }) => length > 0n && base <= blocks.area.dpa);
  const bench = new CapacityBench(probe, blocks, manager, host, isShared(index));
  const restore = {
    what: 'the dynamic capacity',
    put: () => bench.giveBack(),
    isBack: async () => (await bench.held()).length === 0,
  };
  await probe.restoring(() => work(bench), [restore]);
}

/** A rule's body, for capacity that is not sharable. */
export const inPrivate =
  (count: number, work: (bench: CapacityBench) => Promise<void>) =>
  (probe: Probe): Promise<void> =>
    withBlocks(probe, { count, sharable: false }, work);
