// What tunnels and MCTP share: a mailbox made of CCI messages, with their tags and limits.

import type { Clock } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { Lock } from '../base/lock.js';
import { askBackgroundStatus } from '../mbox/background.js';
import { commands, nameOf } from '../mbox/catalogue.js';
import { Mailbox } from '../mbox/mailbox.js';
import { checkRequestSize } from '../mbox/size-rules.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import type { CciMessage } from './message.js';
import { answers } from './message.js';

/** What every transport of messages takes. */
export interface MessageOptions {
  /**
   * Whether a host may be using the device. If so, probing does not set its timestamp, and a wipe needs `force`.
   * Default: true, because that cannot be seen from here.
   */
  readonly managed?: boolean | undefined;
}

/** A way to one component. */
export interface CciChannel {
  /** The most payload that it can carry either way. */
  readonly room: number;
  readonly clock: Clock | undefined;
  exchange(request: CciMessage): Promise<CciMessage>;
}

/** A component takes 2^8 bytes or more, and can be limited to at most 2^10: CXL 3.1 §8.2.9.1.1 and §8.2.9.1.4. */
const [SMALLEST, LARGEST_LIMIT] = [8, 10];
const TAGS = 256;

class MessageTransport implements MailboxTransport {
  readonly outOfBand = true;
  readonly clock: Clock | undefined;
  payloadSize: number;
  readonly #channel: CciChannel;
  readonly #lock = new Lock();
  #tag = 0;

  constructor(
    channel: CciChannel,
    readonly managed: boolean,
  ) {
    this.#channel = channel;
    this.clock = channel.clock;
    this.payloadSize = channel.room;
  }

  send({ opcode, payload }: MailboxRequest): Promise<MailboxReply> {
    return this.#lock.run(async () => {
      checkRequestSize({ opcode, sizeIn: payload.length }, this.payloadSize);
      const request = { isResponse: false, tag: this.#tag++ % TAGS, opcode, returnCode: 0, payload };
      const reply = await this.#channel.exchange(request);
      if (!answers(reply, request)) {
        throw new CxlError(
          'EPROTO',
          'cci.mismatch',
          `${nameOf(opcode)} with tag ${request.tag} was answered by a ${reply.isResponse ? 'response' : 'request'} for ${nameOf(reply.opcode)} with tag ${reply.tag}`,
        );
      }
      return { returnCode: reply.returnCode, payload: reply.payload };
    });
  }

  backgroundStatus(): Promise<BackgroundStatus> {
    return askBackgroundStatus((request) => this.send(request));
  }
}

/** The component's limit on replies, lowered if the channel cannot carry that much. */
async function replyLimit(mailbox: Mailbox, carried: number): Promise<number> {
  let limit = carried;
  const refusal = await refusalOf(async () => {
    limit = (await mailbox.run(commands.getResponseMessageLimit)).limitLog2;
    const limitLog2 = Math.max(SMALLEST, Math.min(carried, LARGEST_LIMIT));
    if (limit > carried) limit = (await mailbox.run(commands.setResponseMessageLimit, { limitLog2 })).limitLog2;
  });
  // One that has no limit, or may not be given one, still serves every command whose reply fits.
  if (refusal && refusal.returnCode === undefined && refusal.rule !== 'host.not-allowed') throw refusal;
  return limit;
}

/** Identifies the component, and agrees on sizes with it, as CXL 3.2 §7.6.6.1 has a fabric manager do. */
export async function openMessages(channel: CciChannel, { managed = true }: MessageOptions): Promise<MailboxTransport> {
  const transport = new MessageTransport(channel, managed);
  const mailbox = new Mailbox(transport);
  const carried = Math.floor(Math.log2(channel.room));
  const { maxMessageSizeLog2 } = await mailbox.run(commands.identifyComponent);
  const agreed = Math.min(carried, maxMessageSizeLog2, await replyLimit(mailbox, carried));
  transport.payloadSize = Math.min(2 ** Math.max(agreed, SMALLEST), channel.room);
  return transport;
}
