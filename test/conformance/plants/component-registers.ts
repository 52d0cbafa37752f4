import { M256 } from '../../support/helpers.js';
import { component, HDM, HEADERS, LINK, RAS } from './spoil.js';

const { flips, hook, loose, shows, stuck } = component;
const [HDM_ENTRY, RAS_ENTRY, LINK_ENTRY] = [4, 8, 12].map((at) => HEADERS + at);
const [BASE, SIZE, CONTROL, SKIP] = [0x10, 0x18, 0x20, 0x24].map((at) => HDM + at);
const [LOCK, COMMIT, COMMITTED, ERROR] = [0x100, 0x200, 0x400, 0x800];
const STRIDE = 0x20;

const isControl = (offset) => offset >= CONTROL && (offset - CONTROL) % STRIDE === 0;
const added = (entry) => shows({ [HEADERS]: (value) => value + (1 << 24), [HEADERS + 16]: entry });
const hardwareOf = (machine) => machine.processorBus.board.sockets[0].below;

/** Changes what the device's decoders make of a host's granule. */
const decodes = (change) => (_, __, machine) => {
  const { component } = hardwareOf(machine);
  const dpaFor = component.dpaFor.bind(component);
  component.dpaFor = (granule) => change(granule, dpaFor);
};
const UNIT = Number(M256) / 256;

/** A commit for which `applies(control, offset, block)` holds shows this outcome, whatever the hardware says. */
const ends = (outcome, applies) =>
  hook((block) => ({
    read: async (offset, value) =>
      isControl(offset) && value & COMMIT && (await applies(value, offset, block))
        ? (value & ~(COMMITTED | ERROR)) | outcome
        : value,
  }));
const waysOf = (control) => (control >> 4) & 0xf;

/** Has the hardware log other errors than those that it detects. */
const logs = (change) => (_, target) => ({
  ...target,
  rig: { ...target.rig, logError: (error) => change(error, target) },
});

/** A locked decoder still keeps what is written here. */
const openWhenLocked = (at, bits, control = CONTROL) =>
  hook((block) => {
    let kept: number | undefined;
    const isLocked = async () => ((await block.read32(control)) & (LOCK | COMMITTED)) === (LOCK | COMMITTED);
    return {
      read: async (offset, value) =>
        offset === at && kept !== undefined && (await isLocked()) ? (value & ~bits) | (kept & bits) : value,
      async write(offset, value) {
        if (offset === at && (await isLocked())) kept = value;
      },
    };
  });

export default {
  'component.has-ras': { faults: ['no-ras'] },
  'component.has-link': shows({ [LINK_ENTRY]: 0 }),
  'component.has-hdm': { faults: ['no-hdm'] },
  'component.not-permitted': added(0x80010008),
  'component.once': added(0x80020002),
  'component.versions': flips(RAS_ENTRY, 2 << 16),
  'component.within-range': shows({ [LINK_ENTRY]: 0xff010004 }),
  'component.apart': shows({ [RAS_ENTRY]: 0x12020002 }),
  'component.headers-read-only': loose(HDM_ENTRY, 0xf0000),
  'component.header-id': flips(HEADERS, 2),
  'component.header-version': flips(HEADERS, 3 << 16),
  'component.protocol-version': flips(HEADERS, 3 << 20),

  'ras.reserved': flips(RAS + 0x0c, 1 << 7),
  'ras.reserved-fixed': loose(RAS + 4, 1 << 12),
  'ras.poison-enabled': flips(RAS + 0x14, 1 << 13),
  'ras.masks-writable': stuck(RAS + 0x10, 1 << 6),
  'ras.severity-writable': stuck(RAS + 8, 1 << 16),
  'ras.status-not-settable': loose(RAS, -1),
  'ras.log-read-only': loose(RAS + 0x54, -1),
  'ras.sets-status': logs((error, { rig }) => error.severity === 'uncorrectable' && rig.logError(error)),
  'ras.one-clears': hook(() => ({ write: (offset, value) => (offset === RAS + 0x0c ? null : value) })),
  'ras.zero-keeps': hook(() => ({ write: (offset, value) => (offset === RAS ? -1 : value) })),
  'ras.mask-hides': stuck(RAS + 4, -1),
  'ras.pointer': shows({ [RAS + 0x14]: 0x2004 }),
  'ras.header-log': logs(({ headerLog: _, ...error }, { rig }) => rig.logError(error)),
  'link.init-done': flips(LINK + 8, 1 << 3),
  'link.reserved': flips(LINK + 0x34, 1),

  'hdm.count': shows({ [HDM]: (value) => (value & ~0xf) | 6 }),
  'hdm.count-true': shows({ [HDM]: (value) => value + 1 }),
  'hdm.target-count': flips(HDM, 9 << 4),
  'hdm.capability-reserved': flips(HDM + 4, 4),
  'hdm.capability-read-only': loose(HDM, 1 << 12),
  'hdm.claimed-ways': ends(ERROR, (control) => waysOf(control) === 9),
  'hdm.poison-hardwired': loose(HDM + 4, 1),
  'hdm.enable-writable': stuck(HDM + 4, 2),
  'hdm.enable-overrides': (_, __, machine) => {
    const { component, config, dvsec } = hardwareOf(machine);
    const isPlaced = () => config.read(dvsec + 0x20) !== 0;
    const { get } = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(component), 'enabled');
    Object.defineProperty(component, 'enabled', { get: () => !isPlaced() && get.call(component) });
  },
  'hdm.base-writable': stuck(BASE + 2 * STRIDE + 4, 1 << 19),
  'hdm.size-writable': stuck(SIZE + 3 * STRIDE, 1 << 28),
  'hdm.skip-writable': stuck(SKIP + 4, -1),
  'hdm.control-writable': stuck(CONTROL, LOCK),
  'hdm.low-bits': loose(SIZE, 1 << 27),
  'hdm.outcome-read-only': loose(CONTROL, COMMITTED),
  'hdm.control-reserved': flips(CONTROL + STRIDE, 1 << 15),
  'hdm.one-outcome': flips(CONTROL, COMMITTED | ERROR),
  'hdm.ways-defined': { faults: ['accepts-reserved'] },
  'hdm.granularity-defined': { faults: ['accepts-reserved'] },
  'hdm.uncommit': { faults: ['sticky-commit'] },
  'hdm.reset-defaults': (device, target) => ({ ...target, reset: () => device.reset() }),
  'hdm.commits': { faults: ['commit-error'] },
  'hdm.commit-time': hook((_, { clock }) => {
    let since = 0;
    return {
      read: (offset, value) => (offset === CONTROL && clock.now() < since + 15 ? value & ~COMMITTED : value),
      write() {
        since = clock.now();
      },
    };
  }),
  'hdm.zero-size': ends(ERROR, async (_, __, block) => (await block.read32(SIZE)) === 0),
  'hdm.idle-until-committed': { faults: ['decodes-uncommitted'] },
  'hdm.no-overlap': ends(COMMITTED, (_, offset) => offset > CONTROL),
  'hdm.no-wrap': ends(COMMITTED, (control) => waysOf(control) === 1),
  'hdm.thirds': ends(COMMITTED, (control) => waysOf(control) === 10),
  'hdm.in-order': ends(COMMITTED, async (_, __, block) => !((await block.read32(CONTROL)) & COMMITTED)),
  'hdm.checks-pass': ends(ERROR, (control, offset) => control & LOCK && offset > CONTROL),
  'hdm.retry': hook(() => {
    let hasFailed = false;
    return {
      read(offset, value) {
        hasFailed ||= offset === CONTROL && (value & ERROR) !== 0;
        return offset === CONTROL && hasFailed && value & COMMIT ? (value & ~COMMITTED) | ERROR : value;
      },
    };
  }),
  'hdm.locked-commit': { faults: ['ignores-lock'] },
  'hdm.locked-fields': openWhenLocked(SKIP, 0xf0000000),
  'hdm.every-lock': openWhenLocked(CONTROL + 3 * STRIDE, 0x1000, CONTROL + 3 * STRIDE),
  'hdm.both-models': { prepare: flips(HDM, 3 << 21), plant: stuck(CONTROL + STRIDE, 0x1000) },
  'hdm.lock-own': hook((block) => ({
    write: async (offset, value) =>
      offset >= BASE + STRIDE && (await block.read32(CONTROL)) & COMMITTED ? null : value,
  })),
  'decode.committed': decodes(() => undefined),
  'decode.from-base': decodes((granule, dpaFor) => dpaFor(granule) ?? dpaFor(granule + UNIT)),
  'decode.to-size': decodes((granule, dpaFor) => dpaFor(granule) ?? (dpaFor(granule - UNIT) === 0 ? UNIT : undefined)),
  'decode.port-range': { bridgeFaults: ['ignores-range'] },
  'decode.skips': { faults: ['ignores-skip'] },
  'decode.accumulates': (device, target, machine) => {
    const { component } = hardwareOf(machine);
    const hasSecond = () => component.read(CONTROL + STRIDE) & COMMITTED;
    return decodes((granule, dpaFor) => (hasSecond() ? dpaFor(granule) % UNIT : dpaFor(granule)))(
      device,
      target,
      machine,
    );
  },
  'decode.drops-way': decodes((granule, dpaFor) => (dpaFor(granule) === undefined ? undefined : granule % UNIT)),
};
