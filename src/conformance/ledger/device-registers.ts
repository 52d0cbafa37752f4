// The device registers, with the mailboxes.
import { type Section, section } from './requirement.js';

const NO_INTERRUPTS = 'No target delivers interrupts.';
const NO_CLOCK = 'A reset returns once the device can be reached, so the time before that is not seen.';

export const DEVICE_REGISTER_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.8', title: 'Device register interface' }, [
    {
      id: 'registers.prefetchable',
      text: 'The BAR that holds the device registers is prefetchable.',
      rule: 'locator.prefetchable',
    },
    {
      id: 'registers.any-width',
      text: 'They take accesses of any width up to 64 bits.',
      whyNot: "A target's registers are reached in 32 and 64 bits alone.",
    },
  ]),
  section({ revision: '3.1', number: '8.2.8.1', title: 'Device Capabilities Array register' }, [
    { id: 'array.id', text: 'Its id is 0.', rule: 'registers.capability-array' },
    { id: 'array.version', text: 'Its version is 1.', rule: 'registers.capability-array' },
    { id: 'array.type', text: 'A memory device gives the type 0 or 1.', rule: 'registers.capability-array' },
    { id: 'array.reserved', text: 'Its reserved bits are 0.', rule: 'registers.capability-array' },
    { id: 'array.read-only', text: 'Neither it nor a capability header can be written.', rule: 'registers.read-only' },
  ]),
  section({ revision: '3.1', number: '8.2.8.2', title: 'Device capability headers' }, [
    {
      id: 'array.has-status',
      text: 'The array lists the device status registers.',
      rule: 'registers.device-capabilities',
    },
    { id: 'array.has-mailbox', text: 'It lists the primary mailbox.', rule: 'registers.device-capabilities' },
    {
      id: 'array.has-memory-status',
      text: 'It lists the memory device status registers.',
      rule: 'registers.device-capabilities',
    },
    {
      id: 'array.within-block',
      text: 'Each of those lies within the device registers.',
      rule: 'registers.device-capabilities',
    },
    {
      id: 'array.once',
      text: 'None of them is listed twice, nor is a secondary mailbox.',
      rule: 'registers.capability-headers',
    },
    { id: 'array.versions', text: 'Each has a version of at least 1.', rule: 'registers.capability-headers' },
    { id: 'array.lengths', text: 'Each has a length that holds its registers.', rule: 'registers.capability-headers' },
    { id: 'array.apart', text: 'The array and the capabilities do not overlap.', rule: 'registers.capability-headers' },
    { id: 'array.defined-ids', text: 'No capability has a reserved id.', rule: 'registers.capability-headers' },
    { id: 'array.header-reserved', text: "A header's reserved bits are 0.", rule: 'registers.capability-headers' },
    {
      id: 'array.separate-pages',
      text: 'Registers that bear on speed and those that bear on security are in different 4 KiB.',
      whyNot: 'The text does not say which registers those are.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.8.3.1', title: 'Event Status register' }, [
    {
      id: 'event-status.when-records',
      text: "A log's bit is set while it has records.",
      rule: 'registers.event-status',
    },
    { id: 'event-status.when-empty', text: 'It is clear while the log is empty.', rule: 'registers.event-status' },
    { id: 'event-status.sets', text: 'It is set when a record arrives.', rule: 'registers.event-status-follows' },
    { id: 'event-status.clears', text: 'It is cleared with the last record.', rule: 'registers.event-status-follows' },
    { id: 'event-status.reserved', text: 'The bits above the five logs are 0.', rule: 'registers.event-status' },
    { id: 'event-status.read-only', text: 'The register cannot be written.', rule: 'registers.read-only' },
    {
      id: 'event-status.not-clearable',
      text: 'No write clears a bit that is set.',
      rule: 'registers.event-status-follows',
    },
  ]),
  section({ revision: '3.1', number: '8.2.8.4', title: 'Mailbox registers' }, [
    { id: 'mailbox.doorbell-clears', text: 'The device clears the doorbell within 2 s.', rule: 'registers.doorbell' },
    {
      id: 'mailbox.return-code',
      text: "The status register then has the command's return code.",
      rule: 'registers.doorbell',
    },
    {
      id: 'mailbox.output-length',
      text: 'The command register then has the length of the output.',
      rule: 'registers.doorbell',
    },
    { id: 'mailbox.output', text: 'The payload registers then have the output.', rule: 'registers.doorbell' },
    {
      id: 'mailbox.error-length',
      text: 'That length is 0 for a command that has failed.',
      rule: 'registers.error-length',
    },
    {
      id: 'mailbox.oversize',
      text: 'A length above the payload size gives Invalid Payload Length.',
      rule: 'registers.oversize',
    },
    {
      id: 'mailbox.background-payload',
      text: 'A background command does not write the payload registers.',
      rule: 'registers.background',
    },
    {
      id: 'mailbox.no-message-commands',
      text: 'The mailbox has no command that is only for MCTP or a fabric.',
      rule: 'registers.prohibited-commands',
    },
    {
      id: 'mailbox.secondary-plain',
      text: 'A secondary mailbox has no interrupts, and no background status.',
      rule: 'registers.mailbox',
    },
    {
      id: 'mailbox.secondary-commands',
      text: "It has the primary's Command Effects Log, and takes only the commands that are marked there.",
      whyNot: "The secondary mailbox is the platform firmware's, which may be using it at any moment.",
    },
  ]),
  section({ revision: '3.1', number: '8.2.8.4.3', title: 'Mailbox Capabilities register' }, [
    { id: 'mailbox.size-range', text: 'The payload size is from 256 bytes to 1 MiB.', rule: 'registers.mailbox' },
    {
      id: 'mailbox.size-fits',
      text: "The mailbox's length in the array has room for that payload.",
      rule: 'registers.mailbox',
    },
    { id: 'mailbox.type', text: "A memory device's mailbox has the type 0 or 1.", rule: 'registers.mailbox' },
    {
      id: 'mailbox.vector',
      text: 'The interrupt message number is a vector that the function has.',
      rule: 'registers.mailbox-vector',
    },
    { id: 'mailbox.reserved', text: "The reserved bits of the mailbox's registers are 0.", rule: 'registers.mailbox' },
    {
      id: 'mailbox.capabilities-read-only',
      text: 'The register cannot be written.',
      rule: 'registers.mailbox-writable',
    },
    {
      id: 'mailbox.ready-time',
      text: 'The mailbox is ready within the time that it gives, after a reset.',
      whyNot: NO_CLOCK,
    },
    {
      id: 'mailbox.ready-after-reset',
      text: 'It is ready at the latest that long after the device can be reached again.',
      rule: 'registers.ready-in-time',
    },
  ]),
  section({ revision: '3.1', number: '8.2.8.4.4', title: 'Mailbox Control and Command registers' }, [
    {
      id: 'mailbox.interrupt-enables',
      text: 'The enable bit of each interrupt that the mailbox has takes a write.',
      rule: 'registers.mailbox-writable',
    },
    {
      id: 'mailbox.interrupts',
      text: 'An enabled interrupt comes when the doorbell is cleared, or a background command ends.',
      whyNot: NO_INTERRUPTS,
    },
    {
      id: 'mailbox.locked-while-rung',
      text: 'The control register cannot be written while the doorbell is set.',
      whyNot: 'A device may clear the doorbell before the next access, so no write is sure to meet it set.',
    },
    {
      id: 'mailbox.command-writable',
      text: 'The opcode, and all 21 bits of the length, take a write.',
      rule: 'registers.mailbox-writable',
    },
    { id: 'mailbox.command-reserved', text: 'The bits above them stay 0.', rule: 'registers.mailbox-writable' },
    {
      id: 'mailbox.payload-writable',
      text: 'The payload registers take a write, up to the payload size.',
      rule: 'registers.mailbox-holds',
    },
    {
      id: 'mailbox.holds',
      text: 'A write to one of these registers changes no other.',
      rule: 'registers.mailbox-holds',
    },
  ]),
  section({ revision: '3.1', number: '8.2.8.4.6', title: 'Mailbox Status and Background Command Status registers' }, [
    { id: 'mailbox.status-read-only', text: 'Neither can be written.', rule: 'registers.mailbox-writable' },
    {
      id: 'mailbox.background-bit',
      text: 'Background Operation is set for as long as the command runs.',
      rule: 'registers.background',
    },
    { id: 'mailbox.background-idle', text: 'It is clear while none runs.', rule: 'registers.background-idle' },
    {
      id: 'mailbox.background-opcode',
      text: 'The opcode is that of the running command, and stays after it has ended.',
      rule: 'registers.background',
    },
    { id: 'mailbox.percentage', text: 'Percentage Complete is at most 100.', rule: 'registers.mailbox' },
  ]),
  section({ revision: '3.1', number: '8.2.8.5.1.1', title: 'Memory Device Status register' }, [
    { id: 'status.media-ready', text: 'Media Status is Ready once the media has trained.', rule: 'registers.status' },
    {
      id: 'status.mailbox-ready',
      text: 'Mailbox Interfaces Ready is set while the mailbox takes commands.',
      rule: 'registers.status',
    },
    {
      id: 'status.faults',
      text: 'Device Fatal and FW Halt are set only for such an error.',
      rule: 'registers.not-halted',
    },
    {
      id: 'status.reset-when-down',
      text: 'Reset Needed is not 0 with halted firmware, or with media that is in error or disabled.',
      rule: 'registers.reset-needed',
    },
    {
      id: 'status.reset-in-sanitize',
      text: 'That includes media that a sanitize has disabled.',
      rule: 'sanitize.reset-needed',
    },
    { id: 'status.reset-when-well', text: 'It is 0 in a device that works.', rule: 'registers.reset-needed' },
    { id: 'status.reset-defined', text: 'It names a defined kind of reset.', rule: 'registers.reset-needed' },
    {
      id: 'status.reset-supported',
      text: 'It names a CXL Reset only if the device has that.',
      rule: 'registers.reset-needed',
    },
    { id: 'status.reserved', text: 'The bits above it are 0.', rule: 'registers.reset-needed' },
    { id: 'status.read-only', text: 'The register cannot be written.', rule: 'registers.read-only' },
  ]),
];
