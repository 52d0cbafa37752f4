// Gets a host's answers to the device, when any exchange may be refused, lost or repeated.
// What an answer did is never taken from its reply, but from the device's extent list.

import { CxlError, refusalOf } from '../base/error.js';
import { commands } from '../mbox/catalogue.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import { updatedExtent } from '../mbox/commands/dynamic-capacity.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { ReturnCode } from '../mbox/return-codes.js';
import { readExtents } from './capacity-lists.js';
import { isInDoubt } from './doubt.js';
import { entriesThatFit } from './paging.js';
import type { Span } from './spans.js';
import { describeSpan, partsWithin, totalLength } from './spans.js';

/** Work that yields each failure that stops it for now, and goes on from there when it is resumed. */
export type Resumable<T> = AsyncGenerator<unknown, T, void>;

export interface Outcome {
  /** The device's list afterwards. */
  readonly listed: readonly Extent[];
  readonly refusal: CxlError | undefined;
}

/** One Add Dynamic Capacity Response, or one Release Dynamic Capacity. */
interface Answer {
  readonly command: typeof commands.releaseDynamicCapacity;
  readonly spans: readonly Span[];
  hasRun(listed: readonly Extent[]): boolean;
  /** Whether a failure ends it, as long as the device has nothing of it. */
  readonly mayWithdraw?: boolean;
}

const { InvalidInput, InvalidPhysicalAddress, InvalidExtentList, ResourcesExhausted, InternalError } = ReturnCode;
const MAX_PASSES = 8;

const hasCode = (error: CxlError, ...codes: number[]): boolean => codes.some((code) => code === error.returnCode);
/** The device has judged the list, so waiting would not help. */
const isVerdict = (error: CxlError): boolean =>
  hasCode(error, InvalidInput, InvalidPhysicalAddress, InvalidExtentList, ResourcesExhausted);
const mayHaveRun = (error: CxlError): boolean => isInDoubt(error) || hasCode(error, InternalError);
const stillListed = (span: Span): CxlError =>
  new CxlError('EIO', 'extent.not-released', `the device took the release, and still lists ${describeSpan(span)}`);

export class CapacityAnswers {
  /**
   * How many declined offers may still be open. The device matches answers to offers by their order, and an empty answer
   * leaves no trace in the list. So one that is in doubt is not repeated while it could end a later offer.
   */
  #mayBeOpen = 0;

  constructor(readonly mailbox: Mailbox) {}

  /** Takes these parts of the oldest offer. */
  async *accept(spans: readonly Span[]): Resumable<Outcome> {
    const hasRun = (listed: readonly Extent[]): boolean => partsWithin(spans, listed).length > 0;
    // A host that ran before this one may have left an offer open too.
    for (let earlier = this.#mayBeOpen + 1; ; ) {
      const { listed, refusal } = yield* this.#deliver({ command: commands.addDynamicCapacityResponse, spans, hasRun });
      if (hasRun(listed)) {
        this.#mayBeOpen = 0;
        return { listed, refusal: undefined };
      }
      if (!refusal) {
        // The answer went to an offer that was taken back: this one, or an earlier one of the same addresses.
        if (this.#mayBeOpen === 0) return { listed, refusal };
        this.#mayBeOpen--;
      } else if (hasCode(refusal, InvalidInput) && earlier > 0) {
        // The answer is out of order, so an earlier offer is open.
        const failure = await this.#sendNothing();
        if (failure && !isVerdict(failure)) yield failure;
        else earlier--;
      } else {
        if (hasCode(refusal, InvalidInput, InvalidPhysicalAddress)) this.declineLater();
        else yield* this.decline();
        return { listed: yield* this.#list(), refusal };
      }
    }
  }

  /** Takes nothing of the oldest offer. */
  async *decline(): Resumable<void> {
    let failure = await this.#sendNothing();
    for (; failure && !isVerdict(failure) && !mayHaveRun(failure); failure = await this.#sendNothing()) yield failure;
    if (failure) this.declineLater();
  }

  /** For an offer that may have ended already. */
  declineLater(): void {
    this.#mayBeOpen++;
  }

  /** Ends the offers that may still be open. Only for when the log has no other. */
  async endDeclined(): Promise<void> {
    for (; this.#mayBeOpen > 0; this.#mayBeOpen--) {
      const failure = await this.#sendNothing();
      if (failure && !isVerdict(failure)) throw failure;
    }
  }

  /** Gives back spans that the device has just listed. */
  async *release(spans: readonly Span[], mayWithdraw: boolean): Resumable<Outcome> {
    const command = commands.releaseDynamicCapacity;
    for (let left = spans, pass = 1; ; pass++) {
      const hasRun = (listed: readonly Extent[]): boolean => partsWithin(left, listed).length === 0;
      const outcome = yield* this.#deliver({ command, spans: left, hasRun, mayWithdraw: mayWithdraw && pass === 1 });
      const rest = partsWithin(left, outcome.listed);
      const [kept] = rest;
      if (!kept) return { ...outcome, refusal: undefined };
      if (totalLength(rest) === totalLength(left) || pass === MAX_PASSES)
        return { ...outcome, refusal: outcome.refusal ?? stillListed(kept) };
      // Some went, so the device had dropped the first parts of the list.
      left = rest;
    }
  }

  /** A device may drop the earlier parts of a list when it refuses one, such as a repeat. Then the list starts over. */
  async *#deliver(answer: Answer): Resumable<Outcome> {
    const { command, spans, hasRun } = answer;
    const most = entriesThatFit(this.mailbox, command.input.size, updatedExtent.size);
    const parts = Array.from({ length: Math.ceil(spans.length / most) }, (_, index) =>
      spans.slice(index * most, (index + 1) * most),
    );
    if (parts.length === 1) return yield* this.#sendWhole(answer);
    for (let pass = 1; ; pass++) {
      // One that keeps them refuses every new start, and only the last part ends what it has.
      const sent = pass < MAX_PASSES ? parts : parts.slice(-1);
      const refusal = yield* this.#sendParts(command, sent, pass === 1 && answer.mayWithdraw === true);
      const listed = yield* this.#list();
      const mayBeRepeat = refusal && isVerdict(refusal) && (pass === 1 || !hasCode(refusal, ResourcesExhausted));
      if (!mayBeRepeat || hasRun(listed) || pass === MAX_PASSES) return { listed, refusal };
    }
  }

  async *#sendWhole({ command, spans, hasRun, mayWithdraw }: Answer): Resumable<Outcome> {
    for (;;) {
      const refusal = await refusalOf(() => this.mailbox.run(command, { flags: [], extents: spans }));
      if (!refusal || isVerdict(refusal) || mayWithdraw) return { listed: yield* this.#list(), refusal };
      // If the list cannot be read either, the answer is sent again. The device refuses one that it has carried out.
      const listed = await readExtents(this.mailbox).catch(() => undefined);
      if (listed && hasRun(listed)) return { listed, refusal };
      yield refusal;
    }
  }

  /** Nothing may come between the parts, not even a look at the list: CXL 3.1 Table 8-170. */
  async *#sendParts(
    command: Answer['command'],
    parts: readonly (readonly Span[])[],
    mayWithdraw: boolean,
  ): Resumable<CxlError | undefined> {
    for (const [index, extents] of parts.entries()) {
      const flags = index + 1 < parts.length ? (['more'] as const) : [];
      for (let attempt = 1; ; attempt++) {
        const failure = await refusalOf(() => this.mailbox.run(command, { flags, extents }));
        if (!failure) break;
        if (isVerdict(failure)) return failure;
        if (mayWithdraw && index === 0 && attempt === 1 && !mayHaveRun(failure)) return failure;
        if (attempt > 1 || !mayHaveRun(failure)) yield failure;
      }
    }
    return undefined;
  }

  #sendNothing(): Promise<CxlError | undefined> {
    return refusalOf(() => this.mailbox.run(commands.addDynamicCapacityResponse, { flags: [], extents: [] }));
  }

  async *#list(): Resumable<Extent[]> {
    for (;;) {
      try {
        return await readExtents(this.mailbox);
      } catch (error) {
        yield error;
      }
    }
  }
}
