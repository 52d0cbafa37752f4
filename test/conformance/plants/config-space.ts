import { commands as c } from '../../../src/index.js';
import { M256 } from '../../support/helpers.js';
import { edit } from '../support.js';
import { AER, all, component, config, DOE, DVSEC, dvsecHeader, FLEX_BUS, GPF, HDM, LOCATOR, SERIAL } from './spoil.js';

const { flips, hook, loose, shows, slowAfterReset, stuck } = config;
const [CONTROL, CONTROL2, LOCK, SIZE_LOW, BASE_HIGH, BASE_LOW] = [0x0c, 0x10, 0x14, 0x1c, 0x20, 0x24].map(
  (at) => DVSEC + at,
);
const [FIRST_BLOCK, SECOND_BLOCK] = [LOCATOR + 0x0c, LOCATOR + 0x14];

const capability = (bits) => flips(DVSEC + 8, bits << 16);
/** Makes a DVSEC another vendor's. */
const without = (dvsec) => flips(dvsec + 4, 1);
/** One more DVSEC, after AER. */
const added = (id, revision, length, first = 0) =>
  shows({
    [AER]: (value) => value | (0x300 << 20),
    768: 0x10023,
    772: dvsecHeader(revision, length),
    776: id,
    780: first,
  });

/** `change` gets the nth word of each Table Access response, and gives the word to show. */
const tableWord = (nth, change) =>
  hook(() => {
    let [index, isTable] = [0, false];
    return {
      read(offset, value) {
        if (offset !== DOE + 0x14) return value;
        if (index === 0) isTable = value === 0x21e98;
        return isTable && index === nth ? change(value) : value;
      },
      write(offset) {
        index = offset === DOE + 0x14 ? index + 1 : 0;
      },
    };
  });

/** Once CONFIG_LOCK is set, these bits still keep what is written. */
const openWhenLocked = (at, bits) =>
  hook((block) => {
    let kept: number | undefined;
    return {
      read: (offset, value) => (offset === at && kept !== undefined ? (value & ~bits) | (kept & bits) : value),
      async write(offset, value) {
        if (offset === at && (await block.read32(LOCK)) & 1) kept = value;
      },
    };
  });

/** The register keeps its value across a reset. */
const sticky = (at) => (_, target) => ({
  ...target,
  async reset() {
    const kept = await target.config.read32(at);
    await target.reset();
    await target.config.write32(at, kept);
  },
});

export default {
  'config.lists': shows({ [GPF]: 0x10023 | (DVSEC << 20) }),
  'config.device-dvsec': without(DVSEC),
  'config.flex-bus-dvsec': without(FLEX_BUS),
  'config.locator-dvsec': without(LOCATOR),
  'config.gpf-dvsec': without(GPF),
  'config.no-port-dvsec': added(4, 0, 0x10),
  'config.headers-read-only': loose(FLEX_BUS + 4, 0xf0000),
  'function-map.header': added(2, 0, 0x28),
  'function-map.own-bit': added(2, 0, 0x2c, 1),
  'gpf.header': shows({ [GPF + 4]: dvsecHeader(1, 0x10) }),
  'gpf.needs-memory': capability(0x14),
  'gpf.time-scale': flips(GPF + 8, 8 << 24),
  'gpf.reserved': flips(GPF + 8, 1 << 20),
  'gpf.read-only': loose(GPF + 12, 0xff),
  'locator.revision': flips(LOCATOR + 4, 1 << 16),
  'locator.length': shows({ [LOCATOR + 4]: dvsecHeader(0, 0x20) }),
  'locator.identifier': shows({ [FIRST_BLOCK]: 0x4200 }),
  'locator.once': shows({ [SECOND_BLOCK]: 0x102 }),
  'locator.bir': flips(FIRST_BLOCK, 6),
  'locator.empty': shows({ [FIRST_BLOCK]: 0, [FIRST_BLOCK + 4]: 1 }),
  'locator.reserved': flips(FIRST_BLOCK, 8),
  'locator.lower-dword': flips(SECOND_BLOCK, 1),
  'locator.within-bar': shows({ [SECOND_BLOCK + 4]: 1 }),
  'locator.apart': flips(SECOND_BLOCK, 2),
  'locator.component': shows({ [FIRST_BLOCK]: 0 }),
  'locator.read-only': loose(SECOND_BLOCK + 4, 1),
  'mld.only-fm-owned': added(9, 0, 0x10),
  'cdat.offered': flips(DOE, 0x40),
  'cdat.object-header': tableWord(0, (value) => value ^ (1 << 16)),
  'cdat.response-code': tableWord(2, (value) => value | 1),
  'cdat.table-type': tableWord(2, (value) => value | 0x100),
  'cdat.header-first': tableWord(1, (length) => length + 1),
  'cdat.next-handle': tableWord(2, (value) => (value >>> 16 === 2 ? 3 << 16 : value)),
  'cdat.last-handle': tableWord(2, (value) => (value >>> 16 === 3 ? 0xffff << 16 : value)),
  'cdat.checksum': { faults: ['bad-cdat'] },
  'cdat.describes-memory': edit(c.identify, () => ({ volatileCapacity: 2n * M256, persistentCapacity: 0n })),
  'config.class': flips(8, 0x10 << 8),
  'config.class-read-only': loose(8, 0xff00),
  'config.device-registers': shows({ [SECOND_BLOCK]: 0 }),
  'config.has-serial': flips(SERIAL, 0x40),
  'config.serial-read-only': loose(SERIAL + 8, -1),
  'flex-bus.revision': shows({ [FLEX_BUS + 4]: dvsecHeader(0, 0x10) }),
  'flex-bus.length': shows({ [FLEX_BUS + 4]: dvsecHeader(2, 0x14) }),
  'flex-bus.io-capable': all(flips(FLEX_BUS + 8, 2 << 16), flips(FLEX_BUS + 12, 2 << 16)),
  'flex-bus.io-enabled': flips(FLEX_BUS + 12, 2),
  'flex-bus.virtual-hierarchy': all(flips(FLEX_BUS + 8, 0x20 << 16), flips(FLEX_BUS + 12, 0x20 << 16)),
  'flex-bus.status': flips(FLEX_BUS + 12, 1 << 16),
  'flex-bus.reserved': flips(FLEX_BUS + 12, 1 << 8),
  'flex-bus.protocols': flips(FLEX_BUS + 8, 4 << 16),
  'flex-bus.mem-enabled': flips(FLEX_BUS + 12, 4 << 16),
  'flex-bus.read-only': loose(FLEX_BUS + 8, 1 << 16),

  'dvsec.revision': flips(DVSEC + 4, 1 << 16),
  'config.aer': flips(AER, 0x40),
  'dvsec.endpoint': flips(0x40, 1 << 20),
  'dvsec.control-not-sticky': sticky(CONTROL),
  'dvsec.viral-not-settable': loose(CONTROL, 1 << 30),
  'dvsec.status2-read-only': loose(CONTROL2, 1 << 17),
  'range.base-not-sticky': sticky(BASE_LOW),
  'range.valid-after-reset': slowAfterReset(SIZE_LOW, 1, 1500),
  'range.active-after-reset': all(flips(SIZE_LOW, 1 << 13), slowAfterReset(SIZE_LOW, 2, 4500)),
  'dvsec.length': shows({ [DVSEC + 4]: dvsecHeader(2, 0x38) }),
  'dvsec.reserved-bits': flips(CONTROL, 1 << 13),
  'dvsec.io-capable': capability(2),
  'dvsec.mem-capable': capability(0x14),
  'dvsec.logical-no-cache': capability(0x2041),
  'dvsec.hw-init': capability(8),
  'dvsec.hdm-count': capability(0x20),
  'dvsec.write-back': capability(1),
  'dvsec.reset-timeout': capability(0x580),
  'dvsec.viral-capable': capability(0x4000),
  'dvsec.pm-reporting': capability(0x8000),
  'dvsec.capability-read-only': loose(DVSEC + 8, 1 << 19),
  'dvsec.io-enable': flips(CONTROL, 2),
  'dvsec.io-enable-fixed': loose(CONTROL, 2),
  'dvsec.sf-granularity': flips(CONTROL, 0x700),
  'dvsec.enables-writable': stuck(CONTROL, 4),
  'dvsec.triggers-read-zero': flips(CONTROL2, 4),
  'dvsec.cache-invalid': flips(CONTROL2, 1 << 16),
  'dvsec.pm-complete': flips(CONTROL2, 1 << 31),
  'lock.takes': stuck(LOCK, 1),
  'lock.stays': (device, target) => {
    let wasCleared = false;
    const spoiled = hook(() => ({
      read: (offset, value) => (offset === LOCK && wasCleared ? value & ~1 : value),
      write(offset, value) {
        if (offset === LOCK) wasCleared = value === 0;
      },
    }));
    return spoiled(device, target);
  },
  'lock.control': openWhenLocked(CONTROL, 4),
  'lock.bases': openWhenLocked(BASE_LOW, 0xf0000000),
  'lock.by-firmware': { prepare: (_, { config }) => config.write32(LOCK, 1), plant: openWhenLocked(BASE_HIGH, -1) },
  'lock.reset': (device, target) => ({ ...target, reset: () => device.reset() }),
  'cache.no-unit': flips(LOCK, 1 << 16),
  'cache.no-size': flips(LOCK, 4 << 24),
  'cache.unit': all(capability(0x41), flips(LOCK, 3 << 16)),
  'cache.no-clean-writeback': shows({ [DVSEC + 4]: dvsecHeader(3, 0x3c) }),
  'cache.read-only': loose(LOCK, 0xff000000),
  'range.size': shows({ [DVSEC + 0x18]: 1 }),
  'range.valid': flips(SIZE_LOW, 1),
  'range.active': flips(SIZE_LOW, 2),
  'range.not-both': flips(SIZE_LOW, 1 << 16),
  'range.media-type': flips(SIZE_LOW, 2 << 2),
  'range.memory-class': flips(SIZE_LOW, 2 << 5),
  'range.interleave': flips(SIZE_LOW, 8 << 8),
  'range.timeout': flips(SIZE_LOW, 5 << 13),
  'range.second': capability(0x30),
  'range.size-read-only': loose(SIZE_LOW, 0xf0000000),
  'range.base-writable': stuck(BASE_HIGH, 1 << 20),
  'range.base-aligned': loose(BASE_LOW, 1 << 27),
  'range.decodes': component.stuck(HDM + 4, 2),
};
