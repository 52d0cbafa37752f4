import { toLatin1 } from '../../base/bytes.js';
import { toHex } from '../../base/format.js';
import { commands } from '../../mbox/catalogue.js';
import { FIRMWARE_ALIGNMENT } from '../../mbox/commands/firmware.js';
import type { DeviceState } from '../state.js';
import { isInOrder } from '../transfer.js';
import { type Handler, handle, InBackground, need } from './handler.js';

/** A longer pause between two parts aborts the transfer. */
const PART_TIMEOUT_MS = 30_000;

/** An image's revision is the text that it starts with, or else its first bytes in hex. */
function revisionOf(image: Uint8Array): string {
  const head = image.subarray(0, 16);
  return /^[ -~]+/.exec(toLatin1(head))?.[0] ?? toHex(head.subarray(0, 8));
}

function needSpareSlot({ firmware }: DeviceState, slot: number): void {
  need(slot >= 1 && slot <= firmware.revisions.length && slot !== firmware.active, 'InvalidSlot');
}

/** A device that lacks Activate FW stages what it is sent, since nothing else could. */
const transferEffects: Handler['effects'] = (cci) =>
  cci.has(commands.activateFirmware)
    ? ['background-operation']
    : ['config-change-after-cold-reset', 'background-operation'];

export const firmwareHandlers: readonly Handler[] = [
  handle(commands.getFirmwareInfo, [], ({ firmware: { revisions, active, staged } }, _, cci) => ({
    slotCount: revisions.length,
    slots: { active, staged },
    capabilities: cci.has(commands.activateFirmware) ? ['online-activation' as const] : [],
    revisions: [0, 1, 2, 3].map((i) => revisions[i] ?? ''),
  })),
  handle(commands.transferFirmware, transferEffects, (state, { action, slot, offset, data }, cci) => {
    const { volatile, firmware } = state;
    const now = state.config.clock.now();
    if (now - (volatile.firmwareTransfer?.at ?? now) > PART_TIMEOUT_MS) volatile.firmwareTransfer = undefined;
    if (action === 'abort') {
      volatile.firmwareTransfer = undefined;
      return undefined;
    }
    const [starts, ends] = [action === 'full' || action === 'initiate', action === 'full' || action === 'end'];
    if (ends) needSpareSlot(state, slot);
    need(
      typeof action === 'string' && data.length > 0 && (ends || data.length % FIRMWARE_ALIGNMENT === 0),
      'InvalidInput',
    );
    need(!starts || !volatile.firmwareTransfer, 'FirmwareTransferInProgress');

    const before = volatile.firmwareTransfer;
    const part = { offset: action === 'full' ? 0 : Number(offset), length: data.length };
    // A part out of order aborts the transfer.
    volatile.firmwareTransfer = undefined;
    need(before ? isInOrder(part, before.latest) : starts && part.offset === 0, 'FirmwareTransferOutOfOrder');
    const head = before && part.offset > 0 ? before.head : data.slice(0, 16);
    if (!ends) {
      volatile.firmwareTransfer = { head, latest: part, at: now };
      return undefined;
    }
    return new InBackground(() => {
      firmware.revisions[slot - 1] = revisionOf(head);
      if (!cci.has(commands.activateFirmware)) firmware.staged = slot;
    });
  }),
  handle(
    commands.activateFirmware,
    ['config-change-after-cold-reset', 'immediate-config-change'],
    (state, { action, slot }) => {
      need(typeof action === 'string', 'InvalidInput');
      need(state.volatile.job?.opcode !== commands.transferFirmware.opcode, 'Busy');
      needSpareSlot(state, slot);
      need(state.firmware.revisions[slot - 1], 'InvalidSlot');
      Object.assign(state.firmware, action === 'online' ? { active: slot, staged: 0 } : { staged: slot });
    },
  ),
];
