import { commands } from '../../mbox/catalogue.js';
import { FIRMWARE_ALIGNMENT } from '../../mbox/commands/firmware.js';
import { toLatin1 } from '../../wire/bytes.js';
import { toHex } from '../../wire/format.js';
import type { DeviceState } from '../state.js';
import { type Handler, handle, InBackground, need } from './handler.js';

/** An image's revision is the text that it starts with, or else its first bytes in hex. */
function revisionOf(image: Uint8Array): string {
  const head = image.subarray(0, 16);
  return /^[ -~]+/.exec(toLatin1(head))?.[0] ?? toHex(head.subarray(0, 8));
}

function needSpareSlot({ firmware }: DeviceState, slot: number): void {
  need(slot >= 1 && slot <= firmware.revisions.length && slot !== firmware.active, 'InvalidSlot');
}

export const firmwareHandlers: readonly Handler[] = [
  handle(commands.getFirmwareInfo, [], ({ firmware: { revisions, active, staged } }) => ({
    slotCount: revisions.length,
    slots: { active, staged },
    capabilities: ['online-activation' as const],
    revisions: [0, 1, 2, 3].map((i) => revisions[i] ?? ''),
  })),
  handle(commands.transferFirmware, ['background-operation'], (state, { action, slot, offset, data }) => {
    const { volatile } = state;
    if (action === 'abort') {
      volatile.firmwareTransfer = undefined;
      return undefined;
    }
    const [starts, ends] = [action === 'full' || action === 'initiate', action === 'full' || action === 'end'];
    need(
      typeof action === 'string' && data.length > 0 && (ends || data.length % FIRMWARE_ALIGNMENT === 0),
      'InvalidInput',
    );
    need(!starts || !volatile.firmwareTransfer, 'FirmwareTransferInProgress');
    if (ends) needSpareSlot(state, slot);

    const received = starts ? 0 : volatile.firmwareTransfer?.received;
    const head = volatile.firmwareTransfer?.head ?? data.slice(0, 16);
    // A part out of order aborts the transfer.
    volatile.firmwareTransfer = undefined;
    need(received !== undefined && (action === 'full' || offset === BigInt(received)), 'FirmwareTransferOutOfOrder');
    if (!ends) volatile.firmwareTransfer = { head, received: received + data.length };
    return ends ? new InBackground(() => state.firmware.revisions.splice(slot - 1, 1, revisionOf(head))) : undefined;
  }),
  handle(
    commands.activateFirmware,
    ['config-change-after-cold-reset', 'immediate-config-change'],
    (state, { action, slot }) => {
      need(typeof action === 'string', 'InvalidInput');
      needSpareSlot(state, slot);
      need(state.firmware.revisions[slot - 1], 'InvalidSlot');
      Object.assign(state.firmware, action === 'online' ? { active: slot, staged: 0 } : { staged: slot });
    },
  ),
];
