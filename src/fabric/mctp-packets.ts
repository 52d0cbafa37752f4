// Cuts MCTP messages into packets, and puts them together again. The layout is that of Linux's net/mctp.

import { checkArgument, checkImplements } from '../base/arguments.js';
import { concat } from '../base/bytes.js';
import { Lock } from '../base/lock.js';
import { bits } from '../wire/named-values.js';
import { u8 } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';

/** Carries MCTP packets, each with its 4-byte header. Framing and checksums of the medium are the link's own. */
export interface PacketLink {
  /** The most bytes that follow a packet's header. Default: 64, which every endpoint takes. */
  readonly transmissionUnit?: number | undefined;
  send(packet: Uint8Array): void | Promise<void>;
  /** Calls `listener` with each packet that arrives, until the function that it returns is called. */
  listen(listener: (packet: Uint8Array) => void): () => void;
}

export interface MctpMessage {
  /** The other endpoint's id. */
  readonly peer: number;
  readonly tag: number;
  /** The sender owns the tag, as that of a request does. */
  readonly isRequest: boolean;
  readonly type: number;
  readonly body: Uint8Array;
}

const header = struct({
  version: u8,
  destination: u8,
  source: u8,
  flags: bits(u8, { tag: 3, isRequest: 1, sequence: 2, isLast: 1, isFirst: 1 }),
});

export const MCTP_TAGS = 8;
const [VERSION, SEQUENCES, BASELINE_UNIT, NULL_ID] = [1, 4, 64, 0];

/** A link may be shared by many endpoints, and none may take all memory with messages that never end. */
const MAX_UNFINISHED = 64;

export function checkEndpointId(id: unknown, what: string): void {
  checkArgument(Number.isInteger(id) && Number(id) >= 0 && Number(id) < 255, what, 'an endpoint id from 0 to 254', id);
}

interface Unfinished {
  readonly parts: Uint8Array[];
  length: number;
  sequence: number;
}

/** One endpoint on a link. */
export class PacketEndpoint {
  /** Why the latest message that was dropped is lost. */
  lastLoss: string | undefined;
  readonly close: () => void;
  readonly #unfinished = new Map<string, Unfinished>();
  readonly #unit: number;
  readonly #sending = new Lock();

  constructor(
    readonly link: PacketLink,
    readonly id: number,
    readonly maxBody: number,
    deliver: (message: MctpMessage) => void,
  ) {
    for (const method of ['send', 'listen']) checkImplements(link, 'the link', 'a PacketLink', method);
    const { transmissionUnit: unit = BASELINE_UNIT } = link;
    checkArgument(Number.isInteger(unit) && unit >= BASELINE_UNIT, 'transmissionUnit', '64 or more', unit);
    this.#unit = unit;
    this.close = link.listen((packet) => {
      const message = this.#take(packet);
      if (message) deliver(message);
    });
  }

  /** `isWanted` is asked before each packet, so that a slow link does not deliver a message that was given up. */
  send({ peer, tag, isRequest, type, body }: MctpMessage, isWanted = (): boolean => true): Promise<void> {
    const whole = concat([Uint8Array.of(type), body]);
    return this.#sending.run(async () => {
      for (let start = 0, count = 0; start < whole.length && isWanted(); start += this.#unit, count++) {
        const flags = {
          tag,
          isRequest: Number(isRequest),
          sequence: count % SEQUENCES,
          isLast: Number(start + this.#unit >= whole.length),
          isFirst: Number(start === 0),
        };
        const head = header.encode({ version: VERSION, destination: peer, source: this.id, flags });
        await this.link.send(concat([head, whole.subarray(start, start + this.#unit)]));
      }
    });
  }

  #take(packet: Uint8Array): MctpMessage | undefined {
    if (packet.length <= header.size) return this.#lose('', `a packet had only ${packet.length} bytes`);
    const { version, destination, source, flags } = header.decode(packet);
    if ((version & 0xf) !== VERSION || ![this.id, NULL_ID].includes(destination)) return undefined;
    const key = `${source} ${flags.tag} ${flags.isRequest}`;
    const message = flags.isFirst ? { parts: [], length: 0, sequence: flags.sequence } : this.#unfinished.get(key);
    if (!message) return undefined;
    if (flags.sequence !== message.sequence) return this.#lose(key, 'a packet was lost, or came out of order');
    message.parts.push(Uint8Array.from(packet.subarray(header.size)));
    message.length += packet.length - header.size;
    message.sequence = (message.sequence + 1) % SEQUENCES;
    if (message.length - 1 > this.maxBody) return this.#lose(key, `a message was longer than ${this.maxBody} bytes`);
    this.#unfinished.delete(key);
    if (flags.isLast) {
      const whole = concat(message.parts);
      return {
        peer: source,
        tag: flags.tag,
        isRequest: flags.isRequest === 1,
        type: whole[0] ?? 0,
        body: whole.subarray(1),
      };
    }
    const [oldest = ''] = this.#unfinished.set(key, message).keys();
    return this.#unfinished.size > MAX_UNFINISHED ? this.#lose(oldest, 'too many messages were unfinished') : undefined;
  }

  #lose(key: string, why: string): undefined {
    this.#unfinished.delete(key);
    this.lastLoss = why;
  }
}
