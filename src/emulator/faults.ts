import { checkArgument, checkKeys } from '../base/arguments.js';
import { NO_BYTES, resized } from '../base/bytes.js';
import type { Clock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { checkByteCount } from '../mbox/size-rules.js';
import type { MailboxReply, MailboxRequest } from '../mbox/transport.js';
import { DOORBELL_TIMEOUT_MS } from '../pci/doorbell.js';

/** One way for a command to go wrong. */
export type Fault = (
  | {
      /** Answer with this code, and do nothing. */
      readonly returnCode: number;
    }
  | {
      /** Run the command, then cut its reply to this length, or pad it with zeros. */
      readonly length: number;
    }
  | {
      /** Give no answer: 2 s pass on the device's clock. */
      readonly timeout: true;
    }
  | {
      /**
       * Answer in the device's place. `run` executes a request normally, by default this one. Await it if the command
       * is implemented by an async function.
       */
      readonly handler: (
        request: MailboxRequest,
        run: (request?: MailboxRequest) => MailboxReply,
      ) => MailboxReply | Promise<MailboxReply>;
    }
) & {
  /** Only the nth time from now, counted from 1. Default: every time. */
  readonly nth?: number | undefined;
};

const KINDS = ['returnCode', 'length', 'timeout', 'handler'];

/** The faults that a test has set on a device. */
export class Faults {
  readonly #active = new Set<{ readonly opcode: number; readonly fault: Fault; seen: number }>();

  add(opcode: number, fault: Fault): () => void {
    checkKeys<Record<string, unknown>>(fault, 'a fault', [...KINDS, 'nth']);
    const { nth = 1 } = fault;
    checkArgument(Number.isInteger(nth) && nth >= 1, 'nth', 'a count from 1', nth);
    if (KINDS.filter((kind) => kind in fault).length !== 1) {
      throw new CxlError(
        'EINVAL',
        'emulator.fault',
        'a fault has exactly one of returnCode, length, timeout and handler',
      );
    }
    if ('returnCode' in fault)
      checkArgument(Number.isInteger(fault.returnCode), 'returnCode', 'a ReturnCode', fault.returnCode);
    if ('length' in fault) checkByteCount("a fault's length", fault.length);
    if ('timeout' in fault) checkArgument(fault.timeout === true, 'timeout', 'true', fault.timeout);
    if ('handler' in fault) checkArgument(typeof fault.handler === 'function', 'handler', 'a function', fault.handler);
    const entry = { opcode, fault, seen: 0 };
    this.#active.add(entry);
    return () => void this.#active.delete(entry);
  }

  /** Counts this request against every fault on its opcode. Of those that are due, the latest wins. */
  due(opcode: number): Fault | undefined {
    let due: Fault | undefined;
    for (const entry of this.#active) {
      if (entry.opcode === opcode && ++entry.seen === (entry.fault.nth ?? entry.seen)) due = entry.fault;
    }
    return due;
  }
}

/** What `run` gives a fault's handler while the reply is still to come. It says so if it is read too early. */
class PendingReply extends Promise<MailboxReply> implements MailboxReply {
  get returnCode(): never {
    return this.payload;
  }

  get payload(): never {
    // This error is the one to hear, whatever becomes of the command.
    this.catch(() => {});
    throw new CxlError(
      'EINVAL',
      'emulator.fault',
      "the command is implemented by an async function, so the fault's handler must await run()",
    );
  }
}

export async function misbehave(
  fault: Fault,
  request: MailboxRequest,
  run: (request: MailboxRequest) => MailboxReply | Promise<MailboxReply>,
  clock: Clock,
): Promise<MailboxReply> {
  if ('returnCode' in fault) return { returnCode: fault.returnCode, payload: NO_BYTES };
  if ('handler' in fault) {
    return fault.handler(request, (other = request) => {
      const reply = run(other);
      return reply instanceof Promise ? new PendingReply((resolve) => resolve(reply)) : reply;
    });
  }
  if ('length' in fault) {
    const { returnCode, payload } = await run(request);
    return { returnCode, payload: resized(payload, fault.length) };
  }
  await clock.sleep(DOORBELL_TIMEOUT_MS);
  throw new CxlError(
    'ETIMEDOUT',
    'emulator.timeout',
    'the emulated device gave no answer in 2 s, because a timeout fault is set on this command',
  );
}
