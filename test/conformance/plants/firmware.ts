import { commands as c } from '../../../src/index.js';
import { pattern } from '../../support/helpers.js';
import { edit, editInput, succeed } from '../support.js';
import { unlisted } from './command-list.js';
import { outlastsReset } from './resets.js';
import { around, aroundReset, recode, reply, tamper } from './tampering.js';

const { getFirmwareInfo: info, transferFirmware: transfer, activateFirmware: activate } = c;
const withImage = (plant) => ({ options: { firmware: pattern(1024, 0x41) }, plant });
const onPart = (act) =>
  tamper(transfer, ({ state, input, run }) => act(state.volatile.firmwareTransfer, input, state.volatile, run));
/** Takes a part that is out of order in this way for the next one. */
const takes = (isMeant) =>
  onPart((open, input, _, run) => {
    const next = open && open.latest.offset + open.latest.length;
    return (
      input.action === 'continue' &&
      open &&
      isMeant(Number(input.offset), open.latest, next) &&
      run({ ...input, offset: BigInt(next) })
    );
  });
const outlasts = (when) =>
  onPart(
    (open, input, volatile, run) => when(input, run()) && void Object.assign(volatile, { firmwareTransfer: open }),
  );
const afterActivation = (action, change) =>
  around(activate, ({ firmware }, input) => {
    const before = { ...firmware };
    return () => input.action === action && input.slot === 2 && change(firmware, before);
  });

export default {
  'firmware.commands': unlisted(transfer),
  'firmware.persists': withImage(
    aroundReset(
      ({ firmware }) =>
        () =>
          firmware.revisions.fill('', 1),
    ),
  ),
  'firmware.slot-count': edit(info, () => ({ slotCount: 1 })),
  'firmware.active': edit(info, () => ({ slots: { active: 0, staged: 0 } })),
  'firmware.staged': edit(info, () => ({ slots: { active: 1, staged: 3 } })),
  'firmware.active-revision': edit(info, () => ({ revisions: ['other', '', '', ''] })),
  'firmware.ascii': edit(info, () => ({ revisions: ['caf\xe9', '', '', ''] })),
  'firmware.used-slot': edit(info, () => ({ slots: { active: 1, staged: 2 } })),
  'firmware.absent-slot': edit(info, ({ revisions }) => ({ revisions: revisions.with(3, 'ghost') })),
  'firmware.online-bit': unlisted(activate),
  'firmware.in-order': onPart((_, { offset }) => offset === 256n && reply('FirmwareTransferOutOfOrder')),
  'firmware.repeat': onPart(
    (open, { action, offset }) =>
      action === 'continue' && open?.latest.offset === Number(offset) && reply('FirmwareTransferOutOfOrder'),
  ),
  'firmware.slot-ignored': onPart((_, { slot }) => slot === 0 && reply('InvalidSlot')),
  'firmware.first-slot-ignored': onPart(
    (_, { action, slot }) => action === 'initiate' && slot > 2 && reply('InvalidSlot'),
  ),
  'firmware.gap': takes((offset, _, next) => offset > next),
  'firmware.backwards': takes((offset, latest) => offset < latest.offset),
  'firmware.overlapping': takes((offset, latest, next) => offset > latest.offset && offset < next),
  'firmware.end-gap': withImage(onPart((open, { action }) => action === 'end' && open && reply('Success'))),
  'firmware.end-alone': withImage(onPart((open, { action }) => action === 'end' && !open && reply('Success'))),
  'firmware.order-aborts': outlasts((_, { returnCode }) => returnCode === 9),
  'firmware.initiate-first': onPart(
    (open, input, _, run) =>
      !open && input.action === 'continue' && input.offset === 0n && run({ ...input, action: 'initiate' }),
  ),
  'firmware.from-start': editInput(transfer, (input) =>
    input.action === 'initiate' ? { ...input, offset: 0n } : input,
  ),
  'firmware.one-at-a-time': onPart(
    (_, { action }, volatile) =>
      void (action === 'initiate' && Object.assign(volatile, { firmwareTransfer: undefined })),
  ),
  'firmware.not-busy': recode(transfer, 'FirmwareTransferInProgress', 'Busy'),
  'firmware.full-waits': withImage(
    onPart(
      (_, { action }, volatile) => void (action === 'full' && Object.assign(volatile, { firmwareTransfer: undefined })),
    ),
  ),
  'firmware.full-offset': withImage(
    onPart((_, { action, offset }) => action === 'full' && offset > 0n && reply('InvalidInput')),
  ),
  'firmware.abort-ends': outlasts(({ action }) => action === 'abort'),
  'firmware.times-out': tamper(
    transfer,
    ({ state }) => void Object.assign(state.volatile.firmwareTransfer ?? {}, { at: state.config.clock.now() }),
  ),
  'firmware.waits': onPart((open) => void Object.assign(open ?? {}, { at: open?.at - 20_000 })),
  'firmware.reset-ends': outlastsReset('firmwareTransfer'),
  'firmware.not-active': withImage(editInput(transfer, (input) => ({ ...input, slot: 2 }))),
  'firmware.end-not-active': recode(transfer, 'InvalidSlot', 'Success'),
  'firmware.stored': withImage(
    around(
      transfer,
      ({ firmware }) =>
        () =>
          firmware.revisions.fill('', 1),
    ),
  ),
  'firmware.not-yet-active': withImage(
    around(
      transfer,
      ({ firmware }, { action }) =>
        () =>
          action === 'end' && Object.assign(firmware, { active: 2 }),
    ),
  ),
  'firmware.action': onPart((_, { action }) => action === 5 && reply('Success')),
  'firmware.aligned': onPart((_, { data }) => data.length === 64 && reply('Success')),
  'firmware.activate-not-active': tamper(activate, ({ input }) => input.slot === 1 && reply('Success')),
  'firmware.activate-no-slot': tamper(activate, ({ input }) => input.slot === 3 && reply('Success')),
  'firmware.activate-stored': tamper(activate, ({ input }) => input.slot === 2 && reply('Success')),
  'firmware.activate-action': succeed(activate),
  'firmware.activated': withImage(afterActivation('online', (firmware, before) => Object.assign(firmware, before))),
  'firmware.stages': withImage(
    afterActivation('on-reset', (firmware) => Object.assign(firmware, { active: 2, staged: 0 })),
  ),
  'firmware.staged-activates': withImage(
    aroundReset(
      ({ firmware }) =>
        () =>
          Object.assign(firmware, { active: 1 }),
    ),
  ),
};
