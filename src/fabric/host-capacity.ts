// The host's side of dynamic capacity: CXL 3.1 §8.2.9.9.9.

import { checkArgument, checkImplements, checkKeys } from '../base/arguments.js';
import { CxlError, refusalOf } from '../base/error.js';
import { Lock } from '../base/lock.js';
import type { CxlDevState } from '../core/dev-state.js';
import type { Memdev } from '../core/ports.js';
import { commands } from '../mbox/catalogue.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { CapacityAnswers, type Resumable } from './capacity-answers.js';
import { readExtents, readRegions } from './capacity-lists.js';
import type { EventGroup } from './capacity-log.js';
import { CapacityLog } from './capacity-log.js';
import type { DynamicRegion } from './extent-rules.js';
import { checkExtents, checkPlaces, checkSpans } from './extent-rules.js';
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

function notHeld(spans: readonly Span[], held: readonly Span[]): CxlError | undefined {
  const [stranger] = partsOutside(spans, held);
  return (
    stranger && new CxlError('EINVAL', 'extent.not-held', `${describeSpan(stranger)} is not the host's to release`)
  );
}

/** One host's dynamic capacity on one device. Keep one of these for each device, since an event can span two calls. */
export class HostCapacity {
  readonly #mailbox: Mailbox;
  readonly #log: CapacityLog;
  readonly #answers: CapacityAnswers;
  readonly #lock = new Lock();
  #regions: readonly DynamicRegion[] = [];
  /** Changes only together with a report, so that each change is told once. */
  #extents: readonly Extent[] = [];
  /** An earlier host may have answered the first event, and ended before it was cleared. */
  #isFirstEvent = true;
  /** The answer that is under way. It is finished before anything else is sent. */
  #answer: Resumable<void> | undefined;
  #untold: CapacityChange[] = [];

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
    capacity.#regions = await readRegions(device.mailbox);
    capacity.#extents = await readExtents(device.mailbox);
    return capacity;
  }

  private constructor(mailbox: Mailbox) {
    this.#mailbox = mailbox;
    this.#log = new CapacityLog(mailbox);
    this.#answers = new CapacityAnswers(mailbox);
  }

  get regions(): readonly DynamicRegion[] {
    return this.#regions;
  }

  /** What the host holds, as the device last said. */
  get extents(): readonly Extent[] {
    return this.#extents;
  }

  /**
   * Answers every event in the log, in order. Call it when the device interrupts, or now and then. If it rejects, the next
   * call goes on from there, and tells what this one could not.
   */
  handleEvents(policy: CapacityPolicy = {}): Promise<CapacityChange[]> {
    return this.#lock.run(async () => {
      checkKeys(policy, 'the policy', ['accept', 'release', 'onChange', 'signal']);
      const told: CapacityChange[] = [];
      const tell = async (): Promise<void> => {
        for (const change of policy.onChange ? [...this.#untold] : []) {
          await policy.onChange?.(change);
          told.push(...this.#untold.splice(0, 1));
        }
      };
      await this.#finishAnswer();
      await tell();
      const steps = { decide: (group: EventGroup) => this.#decide(group, policy), answer: () => this.#finishAnswer() };
      for await (const _ of this.#log.drain(steps, policy.signal)) await tell();
      if (this.#log.isEmpty) await this.#answers.endDeclined();
      // A full log drops the event of a forced release, so the list has the last word.
      this.#regions = await readRegions(this.#mailbox);
      this.#follow(await readExtents(this.#mailbox));
      await tell();
      return [...told, ...this.#untold.splice(0)];
    });
  }

  /**
   * Gives capacity back, asked or not. Its data is lost. If this rejects once the device has a part of the list, the next
   * call of either method finishes it, and `handleEvents` tells of it as `released`.
   */
  release(extents: readonly Span[]): Promise<void> {
    return this.#lock.run(async () => {
      checkSpans(extents, 'the extents');
      checkPlaces(this.#regions, extents);
      const stranger = notHeld(extents, this.#extents);
      if (stranger) throw stranger;
      const reported = this.#untold.length;
      await this.#finishAnswer();
      const [spans, listed] = [partsWithin(this.#extents, extents), await readExtents(this.#mailbox)];
      this.#follow(listed);
      let refusal = notHeld(spans, listed);
      if (!refusal && spans.length > 0) this.#answer = this.#releaseUnasked(spans, (why) => (refusal = why));
      await this.#finishAnswer();
      if (refusal) throw refusal;
      // The caller knows of these.
      this.#untold = this.#untold.flatMap((change, index) => {
        if (index < reported || change.type !== 'released') return change;
        const others = partsOutside(change.extents, extents);
        return others.length > 0 ? { ...change, extents: others } : [];
      });
    });
  }

  #report(type: CapacityChange['type'], extents: readonly Extent[], error?: CxlError): void {
    if (extents.length === 0 && type !== 'reconfigured') return;
    if (type === 'added') this.#extents = [...this.#extents, ...partsOutside(extents, this.#extents)];
    if (type === 'released' || type === 'lost') this.#extents = partsOutside(this.#extents, extents);
    this.#untold.push({ type, extents, ...(error && { error }) });
  }

  #follow(listed: readonly Extent[]): void {
    this.#report('lost', partsOutside(this.#extents, listed));
    this.#report('added', partsOutside(listed, this.#extents));
    this.#extents = listed;
  }

  async #finishAnswer(): Promise<void> {
    const step = await this.#answer?.next();
    if (step && !step.done) throw step.value;
    this.#answer = undefined;
  }

  /** Sends nothing that changes the device, so it can be done again if it fails. */
  async #decide(group: EventGroup, policy: CapacityPolicy): Promise<void> {
    const held = partsWithin(this.#extents, group.extents);
    if (group.type === 'add') await this.#decideOffer(group, held, policy);
    else if (group.type === 'release' && held.length > 0) {
      const listed = await readExtents(this.#mailbox);
      this.#answer = this.#releaseAsked(held, this.#chosen(held, (await policy.release?.(held)) ?? false), listed);
    } else if (group.type === 'forced-release') this.#report('lost', held);
    else if (group.type === 'region-updated') {
      this.#regions = await readRegions(this.#mailbox);
      this.#report('reconfigured', []);
    }
    this.#isFirstEvent = false;
  }

  /** Every offer gets one answer, even an empty one, because the device matches them by their order. */
  async #decideOffer({ extents, isCutShort }: EventGroup, held: Extent[], { accept }: CapacityPolicy): Promise<void> {
    // What is offered again was taken by force, if a full log dropped that event.
    const stillHeld = held.length > 0 ? partsWithin(held, await readExtents(this.#mailbox)) : [];
    this.#report('lost', partsOutside(held, stillHeld));
    if (stillHeld.length > 0 && this.#isFirstEvent) return this.#report('added', stillHeld);
    const fault = isCutShort
      ? new CxlError('EPROTO', 'extent.more', 'the offer says that more extents follow, and another kind of event does')
      : await refusalOf(() => checkExtents(this.#regions, extents, this.#extents));
    if (stillHeld.length > 0) {
      this.#answers.declineLater();
      return this.#report('declined', extents, fault);
    }
    const chosen = fault ? [] : this.#chosen(extents, (await accept?.(extents)) ?? !accept);
    this.#answer = chosen.length > 0 ? this.#accept(extents, chosen) : this.#decline(extents, fault);
  }

  async *#accept(offered: readonly Extent[], chosen: readonly Extent[]): Resumable<void> {
    const { listed, refusal } = yield* this.#answers.accept(chosen);
    const added = partsWithin(chosen, listed);
    this.#report('added', added);
    this.#report('declined', partsOutside(offered, added), refusal);
  }

  async *#decline(offered: readonly Extent[], fault: CxlError | undefined): Resumable<void> {
    yield* this.#answers.decline();
    this.#report('declined', offered, fault);
  }

  /** What is not `listed` was taken by force meanwhile, which a later event tells. */
  async *#releaseAsked(asked: readonly Extent[], chosen: readonly Extent[], listed: Extent[]): Resumable<void> {
    const spans = partsWithin(chosen, listed);
    const outcome = spans.length > 0 ? yield* this.#answers.release(spans, false) : undefined;
    const released = partsOutside(spans, outcome?.listed ?? []);
    this.#report('released', released);
    this.#report('kept', partsOutside(asked, released), outcome?.refusal ?? notHeld(chosen, listed));
  }

  async *#releaseUnasked(spans: readonly Extent[], onRefusal: (why: CxlError) => unknown): Resumable<void> {
    const { listed, refusal } = yield* this.#answers.release(spans, true);
    this.#report('released', partsOutside(spans, listed));
    this.#follow(listed);
    if (refusal) onRefusal(refusal);
  }

  #chosen(extents: readonly Extent[], choice: ExtentChoice): readonly Extent[] {
    if (typeof choice === 'boolean') return choice ? extents : [];
    checkArgument(Array.isArray(choice), "the policy's answer", 'true, false or a list of extents', choice);
    checkSpans(choice, "the policy's answer");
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
}
