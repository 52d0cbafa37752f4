import { commands as c } from '../../../src/index.js';
import { edit } from '../support.js';
import { config, EVENT_STATUS, MAILBOX, MEMORY_STATUS, memdev } from './spoil.js';

const { flips, hook, loose, shows, slowAfterReset, stuck } = memdev;
const [MAILBOX_HEADER, MEMORY_HEADER, STATUS_HEADER] = [0x10, 0x20, 0x30];
const [CONTROL, COMMAND, STATUS, BACKGROUND, PAYLOAD] = [4, 8, 0x10, 0x18, 0x20].map((at) => MAILBOX + at);

/** One more capability. */
const added = (id, offset, length, more = {}) => shows({ 4: 4, 64: id | (1 << 16), 68: offset, 72: length, ...more });
const memoryStatus = (value) => shows({ [MEMORY_STATUS]: value });

export default {
  'registers.prefetchable': config.flips(0x18, 8),
  'array.id': flips(0, 1),
  'array.version': flips(0, 3 << 16),
  'array.type': flips(0, 3 << 24),
  'array.reserved': flips(12, 1),
  'array.read-only': loose(STATUS_HEADER + 8, 0xf0),
  'array.has-status': shows({ 4: 2 }),
  'array.has-mailbox': flips(MAILBOX_HEADER, 0x8000),
  'array.has-memory-status': flips(MEMORY_HEADER, 0x8000),
  'array.within-block': shows({ [MEMORY_HEADER + 4]: 0x10000 }),
  'array.once': added(0x4000, 0x108, 8),
  'array.versions': flips(MAILBOX_HEADER, 1 << 16),
  'array.lengths': shows({ [STATUS_HEADER + 8]: 4 }),
  'array.apart': shows({ [STATUS_HEADER + 4]: MEMORY_STATUS }),
  'array.defined-ids': added(0x0777, 0x108, 8),
  'array.header-reserved': flips(MEMORY_HEADER, 1 << 24),

  'event-status.when-records': {
    prepare: (device) => device.addEvent('fatal', { kind: 'generic' }),
    plant: shows({ [EVENT_STATUS]: 0 }),
  },
  'event-status.when-empty': flips(EVENT_STATUS, 0x10),
  'event-status.sets': shows({ [EVENT_STATUS]: (value) => value & ~4 }),
  'event-status.clears': hook(() => {
    let seen = 0;
    return {
      read(offset, value) {
        if (offset === EVENT_STATUS) seen |= value;
        return offset === EVENT_STATUS ? seen : value;
      },
    };
  }),
  'event-status.reserved': flips(EVENT_STATUS + 4, 1),
  'event-status.read-only': loose(EVENT_STATUS, 0xf),
  'event-status.not-clearable': hook(() => {
    let cleared = 0;
    return {
      read(offset, value) {
        if (offset !== EVENT_STATUS) return value;
        cleared &= value;
        return value & ~cleared;
      },
      write(offset, value) {
        if (offset === EVENT_STATUS) cleared |= value;
      },
    };
  }),
  'mailbox.ready-after-reset': { prepare: flips(MAILBOX, 2 << 11), plant: slowAfterReset(MEMORY_STATUS, 0x10, 2500) },
  'status.reset-in-sanitize': memoryStatus((status) => status & ~0xe0),

  'mailbox.doorbell-clears': hook(() => {
    let wasRung = false;
    return {
      read: (offset, value) => (offset === CONTROL && wasRung ? value | 1 : value),
      write(offset) {
        wasRung ||= offset === CONTROL;
      },
    };
  }),
  'mailbox.return-code': flips(STATUS + 4, 4),
  'mailbox.output-length': shows({ [COMMAND]: (value) => value & 0xffff }),
  'mailbox.output': flips(PAYLOAD + 0x10, 1),
  'mailbox.error-length': { faults: ['stale-length'] },
  'mailbox.oversize': hook(() => ({
    write: (offset, value) => (offset === COMMAND ? value & 0x0fffffff & ~0x10000 : value),
  })),
  'mailbox.background-payload': hook((block) => ({
    async read(offset) {
      if (offset === BACKGROUND) await block.write32(PAYLOAD, 0);
    },
  })),
  'mailbox.no-message-commands': edit(c.getLog, ({ data }) => ({ data: data.map((byte, at) => [1, 0][at] ?? byte) })),
  'mailbox.secondary-plain': added(3, 0x8000, 0x120, { 32768: 8 | (1 << 6) }),
  'mailbox.size-range': shows({ [MAILBOX]: 7 }),
  'mailbox.size-fits': shows({ [MAILBOX]: (value) => value + 1 }),
  'mailbox.type': flips(MAILBOX, 2 << 19),
  'mailbox.vector': flips(MAILBOX, 1 << 7),
  'mailbox.reserved': flips(CONTROL, 8),
  'mailbox.capabilities-read-only': loose(MAILBOX, 0x1f),
  'mailbox.interrupt-enables': stuck(CONTROL, 4),
  'mailbox.command-writable': stuck(COMMAND + 4, 0x10),
  'mailbox.command-reserved': loose(COMMAND + 4, 0x20),
  'mailbox.payload-writable': hook(() => ({ write: (offset, value) => (offset >= PAYLOAD + 0x100 ? null : value) })),
  'mailbox.holds': hook((block) => ({
    write: (offset) => (offset === COMMAND ? block.write32(CONTROL, 0) : undefined),
  })),
  'mailbox.background-idle': flips(STATUS, 1),
  'mailbox.status-read-only': loose(BACKGROUND + 4, 0xffff),
  'mailbox.background-bit': shows({ [STATUS]: 0 }),
  'mailbox.background-opcode': shows({ [BACKGROUND]: (value) => (value >>> 16 === 100 ? 100 << 16 : value) }),
  'mailbox.percentage': shows({ [BACKGROUND]: 101 << 16 }),

  'status.media-ready': { faults: ['media-not-ready'] },
  'status.mailbox-ready': memoryStatus(0x04),
  'status.faults': { faults: ['fatal'] },
  'status.reset-when-down': memoryStatus(0x18),
  'status.reset-when-well': memoryStatus(0x34),
  'status.reset-defined': memoryStatus(0xb6),
  'status.reset-supported': memoryStatus(0x96),
  'status.reserved': memoryStatus(0x114),
  'status.read-only': loose(MEMORY_STATUS, 0x10),
};
