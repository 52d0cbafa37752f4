// The far end of the Tunnel Management Command.

import { NO_BYTES } from '../../base/bytes.js';
import { fabricCommands } from '../../fabric/catalogue.js';
import type { CciMessage } from '../../fabric/message.js';
import { decodeMessage, encodeMessage, respondTo } from '../../fabric/message.js';
import { commands } from '../../mbox/catalogue.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import { TUNNEL_HEADER_SIZE } from '../../mbox/tunnelled.js';
import type { ValueOf } from '../../wire/layout.js';
import type { EmulatedComponent } from '../component.js';
import type { ComponentState } from '../component-state.js';
import { eventHandlers } from '../handlers/events.js';
import type { Handler } from '../handlers/handler.js';
import { handle, need, Refusal } from '../handlers/handler.js';
import { messageHandlers, timestampHandlers } from '../handlers/information.js';
import { basicLogHandlers } from '../handlers/logs.js';

type Hop = ValueOf<(typeof fabricCommands)['tunnelManagement']['input']>;

function requestIn(message: Uint8Array): CciMessage {
  try {
    return decodeMessage(message);
  } catch {
    throw new Refusal(ReturnCode.InvalidInput);
  }
}

export const tunnelHandler = (find: (hop: Hop) => EmulatedComponent | undefined): Handler<unknown> =>
  handle(fabricCommands.tunnelManagement, [], (_, hop, { replyLimit }) => {
    const [target, request] = [find(hop), requestIn(hop.message)];
    need(target && !request.isResponse, 'InvalidInput');
    const { payloadSize } = target;
    return respondTo(request, { payloadSize, send: (each) => target.send(each, 'tunnel') }).then((reply) => {
      const fits = TUNNEL_HEADER_SIZE + reply.payload.length <= replyLimit;
      return {
        message: encodeMessage(fits ? reply : { ...reply, returnCode: ReturnCode.InvalidInput, payload: NO_BYTES }),
      };
    });
  });

/** What a switch and the fabric manager's part of a device have, like any component. */
export const COMPONENT_HANDLERS: readonly Handler<ComponentState>[] = [
  ...messageHandlers,
  // The interrupts of the event logs are for a device's register mailbox.
  ...eventHandlers.filter(
    ({ command }) => command === commands.getEventRecords || command === commands.clearEventRecords,
  ),
  ...timestampHandlers,
  ...basicLogHandlers,
];
