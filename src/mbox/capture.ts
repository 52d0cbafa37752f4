// Records a transport's exchanges. replay.ts plays them back.

import { CxlError, errnoOf, messageOf } from '../base/error.js';
import { toHex, toJson } from '../base/format.js';
import { Lock } from '../base/lock.js';
import { checkOptions } from '../base/options.js';
import { commands, findCommand } from './catalogue.js';
import type { Command } from './command.js';
import type { MailboxRequest, MailboxTransport } from './transport.js';
import { innermost } from './tunnelled.js';

export const FORMAT = 'cxl-core-capture';
const SECURITY_PASSTHROUGH_SET = 0x46;
const TYPED = [commands.setPassphrase.opcode, commands.disablePassphrase.opcode, commands.passphraseSecureErase.opcode];

/** The input as hex, with `xx` for each byte that may be a passphrase, inside a tunnel too. */
export function maskedInput(request: MailboxRequest, vendorCommands: readonly Command[] = []): string {
  const { opcode, payload } = innermost(request);
  const known = findCommand(opcode);
  const secret =
    (known ?? vendorCommands.find((each) => each.opcode === opcode))?.secret ??
    opcode >> 8 === SECURITY_PASSTHROUGH_SET;
  if (!secret) return toHex(request.payload);
  // A well-formed payload starts with the passphrase's type, which is worth keeping.
  const hidden = payload.length - Number(TYPED.includes(opcode) && payload.length === known?.input.size);
  return toHex(request.payload, 0, request.payload.length - hidden) + 'xx'.repeat(hidden);
}

/** The reply, with zeros for a secret. The headers of tunnels are as long on the way back. */
function maskedReply(request: MailboxRequest, reply: Uint8Array, vendorCommands: readonly Command[] = []): Uint8Array {
  const { opcode, payload } = innermost(request);
  const command = findCommand(opcode) ?? vendorCommands.find((each) => each.opcode === opcode);
  return command?.secretReply ? Uint8Array.from(reply).fill(0, request.payload.length - payload.length) : reply;
}

/** Options of {@link recordTransport}. */
export interface RecordOptions {
  /** Your own commands, so that those declared `secret` are masked too. */
  readonly vendorCommands?: readonly Command[];
}

/** Wraps a transport, and hands `write` each line of a capture file, newline included. Passphrases are masked. */
export function recordTransport(
  transport: MailboxTransport,
  write: (line: string) => unknown,
  options: RecordOptions = {},
): MailboxTransport {
  checkOptions(options, ['vendorCommands']);
  const { vendorCommands } = options;
  const { payloadSize, clock, managed, outOfBand } = transport;
  const status = transport.backgroundStatus?.bind(transport);
  const lock = new Lock();
  const emit = (line: object): unknown => write(`${toJson(line)}\n`);
  const header = Promise.resolve(
    emit({ format: FORMAT, version: 1, payloadSize, managed, outOfBand, background: status && true }),
  );
  header.catch(() => {});

  const record = <T>(asked: object, work: () => Promise<T>, describe: (result: T) => object): Promise<T> =>
    lock.run(async () => {
      await header;
      let result: T;
      try {
        result = await work();
      } catch (error) {
        const rule = error instanceof CxlError ? error.rule : undefined;
        await emit({ ...asked, errno: errnoOf(error) ?? 'ENXIO', rule, message: messageOf(error) });
        throw error;
      }
      await emit({ ...asked, ...describe(result) });
      return result;
    });

  return {
    payloadSize,
    clock,
    managed,
    outOfBand,
    ...(transport.committedDecoders && { committedDecoders: transport.committedDecoders.bind(transport) }),
    send: (request) =>
      record(
        { opcode: request.opcode, in: maskedInput(request, vendorCommands), sizeOut: request.sizeOut },
        () => transport.send(request),
        ({ returnCode, payload }) => ({ returnCode, out: maskedReply(request, payload, vendorCommands) }),
      ),
    ...(status && { backgroundStatus: () => record({ poll: true }, status, (result) => ({ status: result })) }),
  };
}
