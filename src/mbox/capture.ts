// Records a transport's exchanges. replay.ts plays them back.
import { CxlError, errnoOf, messageOf } from '../base/error.js';
import { toHex, toJson } from '../base/format.js';
import { Lock } from '../base/lock.js';
import { commands, findCommand } from './catalogue.js';
import type { Command } from './command.js';
import type { MailboxRequest, MailboxTransport } from './transport.js';

export const FORMAT = 'cxl-core-capture';
const SECURITY_PASSTHROUGH_SET = 0x46;

/** The input as hex, with `xx` for each byte that may be a passphrase. */
export function maskedInput({ opcode, payload }: MailboxRequest, vendorCommands: readonly Command[] = []): string {
  const known = findCommand(opcode);
  const secret =
    (known ?? vendorCommands.find((each) => each.opcode === opcode))?.secret ??
    opcode >> 8 === SECURITY_PASSTHROUGH_SET;
  if (!secret) return toHex(payload);
  // A well-formed payload starts with the passphrase's type, which is worth keeping.
  const shown = known && known !== commands.unlock && payload.length === known.input.size ? 1 : 0;
  return toHex(payload, 0, shown) + 'xx'.repeat(payload.length - shown);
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
  { vendorCommands }: RecordOptions = {},
): MailboxTransport {
  const { payloadSize, clock, managed } = transport;
  const status = transport.backgroundStatus?.bind(transport);
  const lock = new Lock();
  const emit = (line: object): unknown => write(`${toJson(line)}\n`);
  const header = Promise.resolve(
    emit({ format: FORMAT, version: 1, payloadSize, managed, background: status && true }),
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
    ...(transport.committedDecoders && { committedDecoders: transport.committedDecoders.bind(transport) }),
    send: (request) =>
      record(
        { opcode: request.opcode, in: maskedInput(request, vendorCommands), sizeOut: request.sizeOut },
        () => transport.send(request),
        ({ returnCode, payload }) => ({ returnCode, out: payload }),
      ),
    ...(status && { backgroundStatus: () => record({ poll: true }, status, (result) => ({ status: result })) }),
  };
}
