// The host's side of dynamic capacity: CXL 3.1 §8.2.9.9.9.

import { checkArgument, checkImplements, checkKeys, checkList } from '../base/arguments.js';
import { CxlError, refusalOf } from '../base/error.js';
import { Lock } from '../base/lock.js';
import type { CxlDevState } from '../core/dev-state.js';
import type { Memdev } from '../core/ports.js';
import { commands } from '../mbox/catalogue.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import { capacityLimits, dynamicRegion, extent, updatedExtent } from '../mbox/commands/dynamic-capacity.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { EventGroup } from './capacity-log.js';
import { CapacityLog } from './capacity-log.js';
import type { DynamicRegion } from './extent-rules.js';
import { checkExtents, checkPlaces } from './extent-rules.js';
import { acceptedOf, entriesThatFit, readPaged } from './paging.js';
import type { Span } from './spans.js';
import { describeSpan, partsOutside, partsWithin } from './spans.js';

/** All of the extents, none, or these parts of them. */
export type ExtentChoice = boolean | readonly Span[];

/** How a host answers the device. Each function may be async. If one throws, it is called again next time. */
export interface CapacityPolicy {
  /** What to take of an offer that has passed `checkExtents`. Default: all. */
  readonly accept?: ((extents: readonly Extent[]) => ExtentChoice | Promise<ExtentChoice>) | undefined;
  /** What to give back when asked. Stop using it before you return. Default: nothing, since it may be in use. */
  readonly release?: ((extents: readonly Extent[]) => ExtentChoice | Promise<ExtentChoice>) | undefined;
  /** Hears of each change, before the next event is answered. */
  readonly onChange?: ((change: CapacityChange) => unknown) | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** What came of an event. `kept` was asked for and not given back; `lost` was taken by force. */
export interface CapacityChange {
  readonly type: 'added' | 'declined' | 'released' | 'kept' | 'lost' | 'reconfigured';
  readonly extents: readonly Extent[];
  /** Why an offer had to be declined, or the device refused a release. */
  readonly error?: CxlError;
}

type Report = (type: CapacityChange['type'], extents: readonly Extent[], error?: CxlError) => void;

/** The device has judged the answer, so sending it again would not help. */
const FINAL: readonly (number | undefined)[] = [
  ReturnCode.InvalidInput,
  ReturnCode.InvalidPhysicalAddress,
  ReturnCode.InvalidExtentList,
  ReturnCode.ResourcesExhausted,
];

async function finalRefusalOf(answering: Promise<void>): Promise<CxlError | undefined> {
  const refusal = await refusalOf(() => answering);
  if (refusal && !FINAL.includes(refusal.returnCode)) throw refusal;
  return refusal;
}

export function readRegions(mailbox: Mailbox): Promise<DynamicRegion[]> {
  const command = commands.getDynamicCapacityConfig;
  const maxRegions = entriesThatFit(mailbox, command.output.size + capacityLimits.maxSize, dynamicRegion.size);
  return readPaged(command, async (startIndex) => {
    const { total, regions } = await mailbox.run(command, { maxRegions, startIndex });
    return { total, items: regions };
  });
}

export function readExtents(mailbox: Mailbox): Promise<Extent[]> {
  const command = commands.getDynamicCapacityExtents;
  const maxExtents = entriesThatFit(mailbox, command.output.size, extent.size);
  return readPaged(command, async (startIndex) => {
    const page = await mailbox.run(command, { maxExtents, startIndex });
    return acceptedOf(page, startIndex);
  });
}

/** One host's dynamic capacity on one device. Keep one of these for each device, since an event can span two calls. */
export class HostCapacity {
  readonly #mailbox: Mailbox;
  readonly #log: CapacityLog;
  readonly #lock = new Lock();
  #regions: readonly DynamicRegion[] = [];
  #extents: readonly Extent[] = [];
  /** A failure between an answer and the clearing of its event leaves an event that must not be answered again. */
  #mayRepeat = true;
  readonly #untold: CapacityChange[] = [];

  /** Reads the configuration and the extent list of a probed device, or of a memdev's. */
  static async open(source: CxlDevState | Memdev): Promise<HostCapacity> {
    const device = 'mailbox' in Object(source) ? (source as CxlDevState) : (source as Memdev)?.device;
    checkImplements(device?.mailbox, 'the device', 'a CxlDevState, or a memdev that has one', 'run');
    if (!device?.mailbox.enabledCmds.lists(commands.getDynamicCapacityConfig))
      throw new CxlError(
        'EOPNOTSUPP',
        'capacity.none',
        'the device has no dynamic capacity: it does not list its commands',
      );
    const capacity = new HostCapacity(device.mailbox);
    await capacity.#refresh();
    return capacity;
  }

  private constructor(mailbox: Mailbox) {
    this.#mailbox = mailbox;
    this.#log = new CapacityLog(mailbox);
  }

  get regions(): readonly DynamicRegion[] {
    return this.#regions;
  }

  /** What the host holds, as the device last said. */
  get extents(): readonly Extent[] {
    return this.#extents;
  }

  /** Answers every event in the log, in order. Call it when the device interrupts, or now and then. */
  handleEvents(policy: CapacityPolicy = {}): Promise<CapacityChange[]> {
    return this.#lock.run(async () => {
      checkKeys(policy, 'the policy', ['accept', 'release', 'onChange', 'signal']);
      const changes: CapacityChange[] = [];
      const report: Report = (type, extents, error) => {
        if (extents.length > 0 || type === 'reconfigured')
          this.#untold.push({ type, extents, ...(error && { error }) });
      };
      const tell = async (): Promise<void> => {
        for (const change of [...this.#untold]) {
          await policy.onChange?.(change);
          changes.push(...this.#untold.splice(0, 1));
        }
      };
      await tell();
      try {
        for await (const _ of this.#log.drain((group) => this.#handle(group, policy, report), policy.signal))
          await tell();
      } catch (error) {
        this.#mayRepeat = true;
        throw error;
      }
      // A full log drops the event of a forced release, so the list has the last word.
      const before = this.#extents;
      await this.#refresh();
      report('lost', partsOutside(before, this.#extents));
      await tell();
      return changes;
    });
  }

  /** Gives capacity back, asked or not. Its data is lost. */
  release(extents: readonly Span[]): Promise<void> {
    return this.#lock.run(async () => {
      checkList(extents, 'the extents');
      checkPlaces(this.#regions, extents);
      const [stranger] = partsOutside(extents, this.#extents);
      if (stranger)
        throw new CxlError('EINVAL', 'extent.not-held', `${describeSpan(stranger)} is not the host's to release`);
      await this.#release(partsWithin(this.#extents, extents));
    });
  }

  async #refresh(): Promise<void> {
    this.#regions = await readRegions(this.#mailbox);
    this.#extents = await readExtents(this.#mailbox);
  }

  async #handle(group: EventGroup, policy: CapacityPolicy, report: Report): Promise<void> {
    const held = partsWithin(this.#extents, group.extents);
    const isRepeat = this.#mayRepeat && held.length > 0;
    this.#mayRepeat = false;
    if (group.type === 'add' && isRepeat) report('added', held);
    else if (group.type === 'add') await this.#answerOffer(group, policy, report);
    else if (group.type === 'release' && held.length > 0) {
      const chosen = this.#chosen(held, (await policy.release?.(held)) ?? false);
      // It may have been taken by force meanwhile, which a later event tells.
      const refusal = await finalRefusalOf(this.#release(chosen));
      report('released', refusal ? [] : chosen);
      report('kept', refusal ? held : partsOutside(held, chosen), refusal);
    } else if (group.type === 'forced-release') {
      this.#extents = partsOutside(this.#extents, group.extents);
      report('lost', group.extents);
    } else if (group.type === 'region-updated') {
      this.#regions = await readRegions(this.#mailbox);
      report('reconfigured', []);
    }
  }

  /** Every offer gets one answer, even an empty one, because the device matches them by their order. */
  async #answerOffer({ extents, isCutShort }: EventGroup, { accept }: CapacityPolicy, report: Report): Promise<void> {
    const respond = (spans: readonly Span[]): Promise<CxlError | undefined> =>
      finalRefusalOf(this.#send(commands.addDynamicCapacityResponse, spans));
    const fault = isCutShort
      ? new CxlError('EPROTO', 'extent.more', 'the offer says that more extents follow, and another kind of event does')
      : await refusalOf(() => checkExtents(this.#regions, extents, this.#extents));
    const chosen = fault ? [] : this.#chosen(extents, (await accept?.(extents)) ?? !accept);
    const refusal = await respond(chosen);
    if (refusal && chosen.length > 0) await respond([]);
    const added = refusal ? [] : chosen;
    this.#extents = [...this.#extents, ...added];
    report('added', added);
    report('declined', refusal || fault ? extents : partsOutside(extents, added), fault ?? refusal);
  }

  #chosen(extents: readonly Extent[], choice: ExtentChoice): readonly Extent[] {
    if (typeof choice === 'boolean') return choice ? extents : [];
    checkArgument(Array.isArray(choice), "the policy's answer", 'true, false or a list of extents', choice);
    const [stranger] = partsOutside(choice, extents);
    if (stranger)
      throw new CxlError(
        'EINVAL',
        'extent.choice',
        `${describeSpan(stranger)} was chosen, and is no part of the event`,
      );
    checkPlaces(this.#regions, choice);
    return partsWithin(extents, choice);
  }

  async #release(spans: readonly Span[]): Promise<void> {
    if (spans.length === 0) return;
    await this.#send(commands.releaseDynamicCapacity, spans);
    this.#extents = partsOutside(this.#extents, spans);
  }

  /** A list that is too long for the mailbox goes in parts, which the More flag links. */
  async #send(command: typeof commands.releaseDynamicCapacity, spans: readonly Span[]): Promise<void> {
    const most = entriesThatFit(this.#mailbox, command.input.size, updatedExtent.size);
    for (let start = 0; start === 0 || start < spans.length; start += most) {
      const flags = start + most < spans.length ? (['more'] as const) : [];
      await this.#mailbox.run(command, { flags, extents: spans.slice(start, start + most) });
    }
  }
}
