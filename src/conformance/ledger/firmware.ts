import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const FIRMWARE_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.3', title: 'Firmware Update' }, [
    {
      id: 'firmware.commands',
      text: 'A device with firmware update has Get FW Info and Transfer FW.',
      rule: 'mandatory.firmware',
    },
    { id: 'firmware.persists', text: 'A stored package outlasts a power cycle.', rule: 'firmware.store' },
  ]),
  section({ revision: '3.1', number: '8.2.9.3.1', title: 'Get FW Info' }, [
    { id: 'firmware.slot-count', text: 'A device has 2 to 4 slots.', rule: 'firmware.slots' },
    { id: 'firmware.active', text: 'The active slot is one of them.', rule: 'firmware.slots' },
    { id: 'firmware.staged', text: 'The staged slot is one of them, or 0.', rule: 'firmware.slots' },
    {
      id: 'firmware.active-revision',
      text: 'The revision of the active slot is the one that Identify gives.',
      rule: 'firmware.revision',
    },
    { id: 'firmware.ascii', text: 'A revision is ASCII.', rule: 'firmware.revisions' },
    { id: 'firmware.used-slot', text: 'A slot that holds firmware has a revision.', rule: 'firmware.revisions' },
    {
      id: 'firmware.absent-slot',
      text: 'A slot that the device does not have has no revision.',
      rule: 'firmware.revisions',
    },
    {
      id: 'firmware.online-bit',
      text: 'The capability bit says that Activate FW can activate firmware online.',
      rule: 'firmware.online',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.3.2', title: 'Transfer FW' }, [
    { id: 'firmware.in-order', text: 'Parts in order are taken.', rule: 'firmware.parts' },
    { id: 'firmware.repeat', text: 'The latest part may be sent again.', rule: 'firmware.parts' },
    {
      id: 'firmware.slot-ignored',
      text: 'The slot counts only in a full transfer and in the last part.',
      rule: 'firmware.parts',
    },
    { id: 'firmware.first-slot-ignored', text: 'It does not count in Initiate either.', rule: 'firmware.parts' },
    { id: 'firmware.gap', text: 'A part after a gap gets FW Transfer Out of Order.', rule: 'firmware.order' },
    { id: 'firmware.backwards', text: 'So does a part from before the latest one.', rule: 'firmware.order' },
    { id: 'firmware.overlapping', text: 'So does a part that overlaps the latest one.', rule: 'firmware.overlap' },
    { id: 'firmware.end-gap', text: 'So does an End after a gap.', rule: 'firmware.end-order' },
    { id: 'firmware.end-alone', text: 'An End with no transfer is refused.', rule: 'firmware.end-order' },
    { id: 'firmware.order-aborts', text: 'A part out of order ends the transfer.', rule: 'firmware.order' },
    { id: 'firmware.initiate-first', text: 'A transfer in parts begins with Initiate.', rule: 'firmware.start' },
    { id: 'firmware.from-start', text: 'A transfer begins at the start of the package.', rule: 'firmware.start' },
    {
      id: 'firmware.one-at-a-time',
      text: 'Initiate gets FW Transfer in Progress while a transfer is open.',
      rule: 'firmware.in-progress',
    },
    {
      id: 'firmware.not-busy',
      text: 'That answer is not Busy, which is for background commands.',
      rule: 'firmware.in-progress',
    },
    { id: 'firmware.full-waits', text: 'So does a full transfer.', rule: 'firmware.full' },
    { id: 'firmware.full-offset', text: 'A full transfer ignores the offset.', rule: 'firmware.full' },
    { id: 'firmware.abort-ends', text: 'After Abort, a transfer must begin again.', rule: 'firmware.abort' },
    { id: 'firmware.times-out', text: 'A transfer is given up 30 s after its latest part.', rule: 'firmware.timeout' },
    { id: 'firmware.waits', text: 'It is not given up sooner.', rule: 'firmware.timeout' },
    { id: 'firmware.reset-ends', text: 'A reset ends a transfer.', rule: 'firmware.reset' },
    {
      id: 'firmware.not-active',
      text: 'A package for the active slot gets Invalid Slot.',
      rule: 'firmware.active-slot',
    },
    {
      id: 'firmware.end-not-active',
      text: 'An End for the active slot, or for one that does not exist, is refused.',
      rule: 'firmware.end-slot',
    },
    { id: 'firmware.stored', text: 'A complete package is stored in the slot that is named.', rule: 'firmware.store' },
    { id: 'firmware.not-yet-active', text: 'Storing a package does not activate it.', rule: 'firmware.store' },
    { id: 'firmware.action', text: 'The actions are 0 to 4.', rule: 'firmware.malformed' },
    { id: 'firmware.aligned', text: 'Each part is a multiple of 128 bytes.', rule: 'firmware.malformed' },
    {
      id: 'firmware.verified',
      text: 'A package that fails verification is not stored.',
      whyNot: 'A device that did not verify would store a broken package.',
    },
    {
      id: 'firmware.other-interface',
      text: 'While a transfer is open, another interface answers FW Transfer in Progress.',
      whyNot: 'A target has one interface that takes firmware.',
    },
    {
      id: 'firmware.tsp',
      text: 'A device that is locked for confidential computing refuses to transfer or activate firmware, unless that was allowed.',
      whyNot: NEEDS_TSP,
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.3.3', title: 'Activate FW' }, [
    {
      id: 'firmware.activate-not-active',
      text: 'The active slot gets Invalid Slot.',
      rule: 'firmware.activate-active',
    },
    { id: 'firmware.activate-no-slot', text: 'So does a slot that does not exist.', rule: 'firmware.bad-slot' },
    {
      id: 'firmware.activate-stored',
      text: 'Only a slot that holds firmware can be activated.',
      rule: 'firmware.activate-empty',
    },
    { id: 'firmware.activate-action', text: 'The actions are 0 and 1.', rule: 'firmware.activate-reserved' },
    {
      id: 'firmware.activated',
      text: 'Online activation makes the slot the active one at once.',
      rule: 'firmware.activate-online',
    },
    {
      id: 'firmware.stages',
      text: 'Activation at the next reset stages the slot, and leaves the active one.',
      rule: 'firmware.activate-on-reset',
    },
    {
      id: 'firmware.staged-activates',
      text: 'Staged firmware is active after the reset.',
      rule: 'firmware.activate-on-reset',
    },
    {
      id: 'firmware.rolls-back',
      text: 'If new firmware fails to start, the device goes back to the old one.',
      whyNot: 'It takes firmware that passes verification and does not start.',
    },
  ]),
];
