// A capture, as a device that can be asked only what it was asked then.
import { NO_BYTES, sameBytes } from '../base/bytes.js';
import { InstantClock } from '../base/clock.js';
import { groupBy } from '../base/collections.js';
import { fromHex } from '../base/format.js';
import { commands, findCommand, nameOf } from '../mbox/catalogue.js';
import type { Capture } from '../mbox/read-capture.js';
import { isAccepted } from '../mbox/return-codes.js';
import type { MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { outOfReach } from './blame.js';

export interface RecordedExchange {
  readonly line: number;
  readonly request: MailboxRequest;
  readonly reply: MailboxReply;
}

const commandSetOf = (opcode: number): number => opcode >> 8;

/** A passphrase is masked in a capture, and reads as zeros. */
export const requestOf = (asked: NonNullable<Capture['entries'][number]['asked']>): MailboxRequest => ({
  opcode: asked.opcode,
  sizeOut: asked.sizeOut,
  payload: fromHex(asked.in.replaceAll('x', '0')) ?? NO_BYTES,
});

/** Whether the answer to `query` may be another after `change`. */
function mayAffect({ request: { opcode } }: RecordedExchange, query: RecordedExchange): boolean {
  return findCommand(opcode)?.access !== 'write' || commandSetOf(opcode) === commandSetOf(query.request.opcode);
}

export class Recorded implements MailboxTransport {
  readonly payloadSize: number;
  readonly outOfBand: boolean;
  readonly managed: boolean;
  readonly clock = new InstantClock();
  /** Those that were answered, in their order. */
  readonly exchanges: readonly RecordedExchange[];
  readonly #byOpcode: ReadonlyMap<number, readonly RecordedExchange[]>;
  readonly #changes: readonly RecordedExchange[];
  /** By the running rule. An answer serves it once, so that it never compares an answer with itself. */
  #used: RecordedExchange[] = [];

  constructor(readonly capture: Capture) {
    this.payloadSize = capture.payloadSize;
    this.outOfBand = capture.outOfBand;
    this.managed = capture.managed;
    this.exchanges = capture.entries.flatMap(({ line, asked, answer }) =>
      asked && 'payload' in answer ? [{ line, request: requestOf(asked), reply: answer }] : [],
    );
    this.#byOpcode = groupBy(this.exchanges, ({ request }) => request.opcode);
    this.#changes = this.exchanges.filter(
      ({ request, reply }) => isAccepted(reply.returnCode) && findCommand(request.opcode)?.access !== 'read',
    );
  }

  beginRule(): void {
    this.#used = [];
  }

  of(opcode: number): readonly RecordedExchange[] {
    return this.#byOpcode.get(opcode) ?? [];
  }

  async send({ opcode, payload }: MailboxRequest): Promise<MailboxReply> {
    // The time of day differs on every run.
    const isSame = ({ request }: RecordedExchange): boolean =>
      opcode === commands.setTimestamp.opcode || sameBytes(request.payload, payload);
    // The host cuts a reply to the room that it left, so replies compare only if they had the same.
    const room = this.#used.find((each) => each.request.opcode === opcode && isSame(each))?.request.sizeOut;
    const found = this.of(opcode).find(
      (each) => isSame(each) && !this.#used.includes(each) && each.request.sizeOut === (room ?? each.request.sizeOut),
    );
    if (!found) {
      const has = this.of(opcode).length > 0;
      throw outOfReach(
        has ? `the capture lacks the ${nameOf(opcode)} that it needs` : `the capture has no ${nameOf(opcode)}`,
      );
    }
    if (this.#used.some((earlier) => this.#changedBetween(earlier, found)))
      throw outOfReach('the device was changed between the exchanges that it needs');
    this.#used.push(found);
    return found.reply;
  }

  #changedBetween(a: RecordedExchange, b: RecordedExchange): boolean {
    const [first, last] = [Math.min(a.line, b.line), Math.max(a.line, b.line)];
    return this.#changes.some(
      (change) =>
        change.line > first &&
        change.line < last &&
        !this.#used.includes(change) &&
        (mayAffect(change, a) || mayAffect(change, b)),
    );
  }
}
