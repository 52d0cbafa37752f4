// A transport inside another one, by the Tunnel Management Command.

import { checkArgument, checkImplements, checkKeys } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { checkOptions } from '../base/options.js';
import { nameOf } from '../mbox/catalogue.js';
import { describeReturnCode, ReturnCode } from '../mbox/return-codes.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { checkReplyShape } from '../mbox/transport-errors.js';
import { TUNNEL_HEADER_SIZE } from '../mbox/tunnelled.js';
import type { ValueOf } from '../wire/layout.js';
import { fabricCommands } from './catalogue.js';
import { decodeMessage, encodeMessage } from './message.js';
import type { CciChannel, MessageOptions } from './message-transport.js';
import { openMessages } from './message-transport.js';

/**
 * Where a tunnel leads: a port of a switch, a logical device of an MLD, both in turn, or the pool of a multi-headed
 * device.
 */
export interface TunnelTarget {
  readonly port?: number | undefined;
  readonly ld?: number | undefined;
  readonly pool?: boolean | undefined;
}

type Hop = Omit<ValueOf<(typeof fabricCommands.tunnelManagement)['input']>, 'message'>;

/** A tunnel counts its message in 16 bits. */
const LARGEST_PAYLOAD = 0xffff;

function channelOf(outer: MailboxTransport, hop: Hop, name: string): CciChannel {
  const { opcode, input, output } = fabricCommands.tunnelManagement;
  return {
    room: Math.min(outer.payloadSize, LARGEST_PAYLOAD) - TUNNEL_HEADER_SIZE,
    clock: outer.clock,
    async exchange(request) {
      const payload = input.encode({ ...hop, message: encodeMessage(request) });
      const reply = checkReplyShape(opcode, await outer.send({ opcode, payload, sizeOut: outer.payloadSize }));
      if (reply.returnCode === ReturnCode.Success) return decodeMessage(output.decode(reply.payload).message);
      // The code is not that of the command inside, so it stays out of the error's `returnCode`.
      throw new CxlError(
        'ENXIO',
        'tunnel.refused',
        `${nameOf(request.opcode)} did not reach ${name}: the tunnel was answered with ${describeReturnCode(reply.returnCode)}. Check that a device which takes tunnelled commands is there.`,
      );
    },
  };
}

/** A transport to a component behind this one. It asks for that component's identity, and agrees on sizes with it. */
export async function openTunnel(
  transport: MailboxTransport,
  target: TunnelTarget,
  options: MessageOptions = {},
): Promise<MailboxTransport> {
  checkImplements(transport, 'the transport', 'a MailboxTransport', 'send');
  checkKeys(target, "the tunnel's target", ['port', 'ld', 'pool']);
  checkOptions(options, ['managed']);
  const { port, ld, pool } = target;
  checkArgument(
    port !== undefined || ld !== undefined || pool === true,
    "the tunnel's target",
    'a port, an ld or the pool',
    target,
  );
  let outer = transport;
  const enter = (name: string, hop: Hop): Promise<MailboxTransport> =>
    openMessages(channelOf(outer, hop, name), options);
  if (port !== undefined) outer = await enter(`port ${port}`, { target: 'port-or-ld', id: port });
  if (pool) outer = await enter('the pool', { target: 'pool', id: 0 });
  if (ld !== undefined) outer = await enter(`LD ${ld}`, { target: 'port-or-ld', id: ld });
  return outer;
}
