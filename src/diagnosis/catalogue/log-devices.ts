// What the kernel's messages about devices, ports and windows mean. doctor/messages.ts tells them.

import { error, forTheCause, note, type On, warning } from './kind.js';

/** The subject is the device that printed the message. The other fields are parts of its text. */
export type Logged<Field extends string> = On<Readonly<Record<Field, string>>>;

const DEVICE = "Update the device's firmware. cxl-core check says what else it gets wrong.";
export const FIRMWARE = "Update the platform's firmware, or change its CXL settings.";

export const ofLoggedDevices = {
  noRegisters: error('log.no-registers', 'device', {
    cause: ({ subject, missing }: Logged<'missing'>) =>
      `${subject} gets no memdev: Linux needs its status, mailbox and memory-device registers, and does not find these: ${missing}`,
    remedy: DEVICE,
  }),
  smallMailbox: error('log.mailbox', 'device', {
    cause: ({ subject, bytes }: Logged<'bytes'>) =>
      `${subject} has a mailbox of ${bytes} bytes, and Linux needs 256, so it gets no memdev`,
    remedy: DEVICE,
  }),
  mailboxTimeout: error('log.mailbox', 'device', {
    cause: ({ subject }) => `${subject}'s mailbox does not answer in time`,
    remedy: DEVICE,
  }),
  backgroundTimeout: warning('log.mailbox', 'device', {
    cause: ({ subject }) => `${subject} did not finish a background command in time`,
    remedy: DEVICE,
  }),
  eventsWithFirmware: error('log.event-logs', 'firmware', {
    cause: ({ subject }) =>
      `firmware gave ${subject}'s events to Linux, but left their interrupts pointed at itself, so it gets no memdev`,
    remedy: FIRMWARE,
  }),
  eventInterrupts: error('log.event-logs', 'device', {
    cause: ({ subject }) => `${subject}'s event interrupts cannot be set up, so it gets no memdev`,
    remedy: DEVICE,
  }),
  noInterrupts: warning('log.no-interrupts', 'kernel', {
    cause: ({ subject }) => `${subject} has no MSI, so its events are not read`,
    remedy: 'Take pci=nomsi off the command line, if it is there.',
  }),
  mediaNotReady: error('log.media-not-ready', 'device', {
    cause: ({ subject }) => `${subject} does not report its memory as ready, so none of it can be used`,
    remedy: `Check its memory modules, or raise cxl_core.media_ready_timeout. ${DEVICE}`,
  }),
  noDvsec: error('log.no-dvsec', 'device', {
    cause: ({ subject }) => `${subject} has no CXL device DVSEC, so Linux cannot turn its memory on`,
    remedy: DEVICE,
  }),
  noDecoders: warning('log.no-decoders', 'device', {
    cause: ({ subject }) =>
      `${subject} shows no HDM decoders, which only a CXL 1.1 device or a host bridge with one port can do without`,
    remedy: DEVICE,
  }),
  rangeOutsideWindows: error('log.range-outside-windows', 'firmware', {
    cause: ({ subject }) =>
      `${subject} has a DVSEC range enabled that lies outside every window, so its endpoint does not probe`,
    remedy:
      'The firmware must put that range into a window of the CEDT, or leave it off. sudo lspci -vvv shows the range, and /proc/iomem the windows.',
  }),
  rangeDenied: warning('log.range-denied', 'firmware', {
    cause: ({ subject, index }: Logged<'index'>) => `range ${index} of ${subject} lies in no window`,
    remedy: FIRMWARE,
  }),
  misalignedWindow: error('log.window', 'firmware', {
    cause: () => 'Linux ignores a window whose base or size is not a multiple of 256 MiB',
    remedy: FIRMWARE,
  }),
  badInterleave: error('log.window', 'firmware', {
    cause: () => 'Linux ignores a window whose interleave is not properly described',
    remedy: FIRMWARE,
  }),
  noHostBridge: error('log.host-bridge', 'firmware', {
    cause: ({ uid }: Logged<'uid'>) =>
      `the CEDT has no usable entry for host bridge ${uid}, so nothing below it is found`,
    remedy: FIRMWARE,
  }),
  mixedHostBridges: warning('log.host-bridge', 'firmware', {
    cause: () => 'the CEDT mixes host bridges of CXL 1.1 and 2.0, which Linux does not support',
    remedy: FIRMWARE,
  }),
  samePortNumber: error('log.host-bridge', 'firmware', {
    cause: ({ subject }) => `two downstream ports of ${subject} have the same number, so it does not probe`,
    remedy: `${FIRMWARE} If one has its link down, Linux 6.18 or later passes it by.`,
  }),
  noTarget: error('log.no-target', 'firmware', {
    cause: ({ subject }) => `a decoder of ${subject} names a host bridge or port that Linux has not found`,
    remedy: FIRMWARE,
  }),
  windowLost: error('log.window-lost', 'firmware', {
    cause: ({ base }: Logged<'base'>) => `the window at ${base} gets no root decoder`,
    asks: forTheCause('cedt'),
  }),
  badDecoder: error('log.bad-decoder', 'firmware', {
    cause: ({ decoder }: Logged<'decoder'>) =>
      `firmware left ${decoder} in a state that Linux does not accept, so its port does not probe`,
    remedy: FIRMWARE,
  }),
  noPort: error('log.no-port', 'firmware', {
    cause: ({ subject }) => `${subject} has no working CXL port above it`,
    remedy: 'See that cxl_acpi is loaded.',
    asks: { input: 'cedt', purpose: 'If it is' },
  }),
  noPmem: warning('log.no-pmem', 'firmware', {
    cause: ({ subject }) => `no window takes pmem, so that of ${subject} cannot be used`,
    remedy: FIRMWARE,
  }),
  cdat: warning('log.cdat', 'device', {
    cause: ({ subject }) => `${subject}'s CDAT cannot be read, so Linux has no latency or bandwidth for it`,
    remedy: DEVICE,
  }),
  linkError: error('log.link-error', 'device', {
    cause: ({ subject }) => `${subject} had an uncorrectable error on its link, and Linux took its memory away`,
    remedy: 'Check the card and its slot. The trace event cxl_aer_uncorrectable_error names the error.',
  }),
  rawCommand: note('log.raw-command', 'command', {
    cause: ({ subject }) => `a raw mailbox command was sent to ${subject}`,
    remedy: 'Nothing needs doing.',
  }),
  probeFailed: error('log.probe-failed', 'device', {
    cause: ({ subject }) => `the probe of ${subject} failed`,
    remedy: 'For the reason, boot with cxl_core.dyndbg=+p cxl_port.dyndbg=+p cxl_mem.dyndbg=+p, and add the log.',
  }),
};
