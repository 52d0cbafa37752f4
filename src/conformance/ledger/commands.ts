import { type Section, section } from './requirement.js';

export const COMMAND_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.8.4.5.1', title: 'Command Return Codes' }, [
    {
      id: 'codes.payload-size',
      text: 'A mailbox holds a power of two from 256 bytes to 1 MiB.',
      rule: 'mbox.payload-size',
    },
    {
      id: 'codes.unsupported',
      text: 'An opcode that the device does not have is Unsupported.',
      rule: 'mbox.unknown-opcode',
    },
    { id: 'codes.busy', text: 'Busy means that a background command is running.', rule: 'firmware.activate-active' },
    {
      id: 'codes.short-query',
      text: 'A query with less than its shortest input gets Invalid Payload Length.',
      rule: 'payload.short-input',
    },
    {
      id: 'codes.short-change',
      text: 'A change with less than its shortest input gets Invalid Payload Length, before anything else is looked at.',
      rule: 'payload.short-write',
    },
    {
      id: 'codes.long-query',
      text: 'A query with a longer input than it has gets Invalid Payload Length.',
      rule: 'payload.extra-input',
    },
    {
      id: 'codes.long-change',
      text: 'A change with a longer input than it has gets Invalid Payload Length.',
      rule: 'payload.extra-write',
    },
    {
      id: 'codes.input-to-wipe',
      text: 'Sanitize, Secure Erase and Freeze Security State refuse any input.',
      whyNot: 'A device that overlooked the input would wipe or freeze itself.',
    },
    {
      id: 'codes.internal',
      text: 'Internal Error and Retry Required mean that the command was not completed.',
      whyNot: 'Software cannot cause a fault inside the device.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9', title: 'Component Command Interface' }, [
    { id: 'generic.logs', text: 'A device has Get Supported Logs and Get Log.', rule: 'mandatory.basics' },
    {
      id: 'generic.events',
      text: 'A device has the commands to get and clear events, and to get and set their interrupts.',
      rule: 'mandatory.events',
    },
    { id: 'generic.works', text: 'A mandatory command is carried out.', rule: 'mandatory.works' },
    { id: 'generic.reply-size', text: 'A reply has every field of its table.', rule: 'payload.fixed-length' },
    {
      id: 'generic.unsent-zero',
      text: 'Fields past the shortest input count as 0 when they are not sent.',
      rule: 'events.interrupt-dynamic',
    },
    {
      id: 'generic.reserved',
      text: 'Opcodes, fields and bits that no table names are reserved.',
      whyNot: 'Later revisions give them a meaning, and a device does not say which revision it follows.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.1.1', title: 'Identify' }, [
    { id: 'component.type', text: 'The type says that the component is a memory device.', rule: 'component.identity' },
    {
      id: 'component.message-size',
      text: 'The largest message is a power of two of at least 256 bytes.',
      rule: 'component.identity',
    },
    { id: 'component.vendor', text: 'The vendor is a PCI vendor.', rule: 'component.identity' },
    {
      id: 'component.too-long',
      text: 'A request above the largest message gets Invalid Payload Length.',
      whyNot: 'A transport does not carry a request that is longer than its limit.',
    },
    {
      id: 'component.not-ready',
      text: 'A component that is not ready answers Retry Required.',
      whyNot: 'A reset ends only once the device is ready.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.1.2', title: 'Background Operation Status' }, [
    {
      id: 'component.status-opcode',
      text: 'The opcode is that of the latest background command.',
      rule: 'component.background',
    },
    {
      id: 'component.status-running',
      text: 'The first bit is set while the command runs.',
      rule: 'component.background',
    },
    { id: 'component.status-percent', text: 'The percentage is 100 at the end.', rule: 'component.background' },
    {
      id: 'component.status-code',
      text: 'At the end, the return code is the result of the command.',
      rule: 'component.background',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.1.3', title: 'Get Response Message Limit' }, [
    {
      id: 'component.limit-range',
      text: 'The limit is a power of two of at least 256 bytes.',
      rule: 'component.limit',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.1.4', title: 'Set Response Message Limit' }, [
    {
      id: 'component.limit-lower',
      text: 'The new limit is at most the one that was asked for.',
      rule: 'component.set-limit',
    },
    {
      id: 'component.limit-kept',
      text: 'The reply gives the limit that is in use from then on.',
      rule: 'component.set-limit',
    },
    { id: 'component.limit-holds', text: 'No reply of varying size exceeds the limit.', rule: 'component.set-limit' },
    { id: 'component.limit-small', text: 'A limit below 256 bytes is refused.', rule: 'component.small-limit' },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.2.1', title: 'Command Effects Log' }, [
    { id: 'cel.present', text: 'The device has the log.', rule: 'log.cel-listed' },
    { id: 'cel.whole-entries', text: 'The log is made of entries of 4 bytes.', rule: 'log.cel-size' },
    { id: 'cel.once', text: 'A command has one entry.', rule: 'cel.duplicates' },
    { id: 'cel.every-query', text: 'Every query that the device supports is listed.', rule: 'cel.unlisted-refused' },
    {
      id: 'cel.every-change',
      text: 'Every change that the device supports is listed.',
      rule: 'cel.unlisted-unsupported',
    },
    { id: 'cel.only-queries', text: 'A query that is listed is supported.', rule: 'cel.listed-works' },
    { id: 'cel.only-changes', text: 'A change that is listed is supported.', rule: 'cel.listed-supported' },
    { id: 'cel.no-effects', text: 'A command whose effects are given as none lists none.', rule: 'cel.effects' },
    {
      id: 'cel.log-change',
      text: 'A command that clears or fills a log lists an immediate log change.',
      rule: 'cel.declared',
    },
    {
      id: 'cel.policy-change',
      text: 'A command that sets interrupts, the time, alerts, the shutdown state or QoS lists an immediate policy change.',
      rule: 'cel.declared',
    },
    {
      id: 'cel.data-change',
      text: 'A command that writes labels, poisons, clears poison or erases lists an immediate data change.',
      rule: 'cel.declared',
    },
    {
      id: 'cel.config-change',
      text: 'A command that writes labels, repartitions or activates firmware lists a change of configuration.',
      rule: 'cel.declared',
    },
    {
      id: 'cel.security-change',
      text: 'A command that erases, or changes the security state, lists a security state change.',
      rule: 'cel.declared',
    },
    { id: 'cel.background', text: 'A command that runs in the background lists that.', rule: 'background.status' },
    { id: 'cel.abortable-bit', text: 'Only a background command is listed as abortable.', rule: 'cel.abortable' },
    {
      id: 'cel.abortable-command',
      text: 'A device that lists a command as abortable has Request Abort Background Operation.',
      rule: 'cel.abortable',
    },
    { id: 'cel.high-bits', text: 'Bits 12 to 15 of the effects are 0.', rule: 'cel.reserved-bits' },
    {
      id: 'cel.vendor',
      text: "The vendor's own commands are listed too.",
      whyNot: 'What an unknown opcode does is unknown, so none is sent.',
    },
    {
      id: 'cel.secondary',
      text: 'The secondary mailbox has the same log, and takes just the commands that are marked for it.',
      whyNot: 'A target has one mailbox.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.8', title: 'PBR Component Command Set' }, [
    {
      id: 'pbr.commands',
      text: 'A component that can have a PBR link has Identify PBR Component, Claim Ownership and Read CDAT.',
      whyNot: 'The checker reaches no component of a port-based fabric.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9', title: 'Memory Device Command Sets' }, [
    { id: 'required.identify', text: 'A memory device has Identify Memory Device.', rule: 'mandatory.basics' },
    { id: 'required.health', text: 'A memory device has Get Health Info.', rule: 'mandatory.health' },
    {
      id: 'required.alerts',
      text: 'A memory device has the commands to get and set its alerts.',
      rule: 'mandatory.alerts',
    },
    { id: 'required.labels', text: 'A persistent device has Get LSA and Set LSA.', rule: 'mandatory.labels' },
    {
      id: 'required.shutdown',
      text: 'A persistent device has the commands to get and set its shutdown state.',
      rule: 'mandatory.shutdown-state',
    },
    {
      id: 'required.poison',
      text: 'A persistent device has Get Poison List and the three commands of a scan.',
      rule: 'mandatory.poison',
    },
    {
      id: 'required.dynamic',
      text: 'A device with dynamic capacity has its four commands.',
      rule: 'mandatory.dynamic-capacity',
    },
    { id: 'required.qos', text: 'A device that claims QoS telemetry has the commands for it.', rule: 'mandatory.qos' },
    {
      id: 'required.flush',
      text: 'Completed writes to persistent memory reach the media on a reset, a global flush or a loss of power.',
      whyNot: 'It takes a loss of power while writes are in flight.',
    },
  ]),
];
