import { resized } from '../../../src/base/bytes.js';
import { commands as c, LogId } from '../../../src/index.js';
import { bytes } from '../../support/helpers.js';
import { edit, editInput, fault, lenient, succeed } from '../support.js';
import { unlisted } from './command-list.js';
import { all, aroundReset, recode, reply, tamper } from './tampering.js';

const { getLog, getSupportedLogsSublist: sublist, getLogCapabilities: capabilities } = c;

/** Gives the device one more log. `isStrict` makes it insist on a first read at the offset 0. */
const withLog =
  (uuid, data, isStrict = true) =>
  (device) => {
    const send = device.send.bind(device);
    edit(c.getSupportedLogs, ({ logs }) => ({ logs: [...logs, { uuid, size: data.length }] }))(device);
    // Not a fault, since a plant may set one on the same command.
    device.send = async (request, through) => {
      const input = request.opcode === getLog.opcode && getLog.input.decode(request.payload);
      if (input?.uuid !== uuid) return send(request, through);
      if (isStrict && input.offset > 0) return reply('InvalidInput');
      return { returnCode: 0, payload: data.slice(input.offset, input.offset + input.length) };
    };
  };
/** A sound log, and the same with other bytes at these offsets. */
const spoiled = (uuid, sound, changes) => ({
  prepare: withLog(uuid, sound),
  plant: withLog(uuid, Object.assign(sound.slice(), changes)),
});
const DUMP = resized(bytes('08'), 72);
const dump = (changes) => spoiled(LogId.ComponentStateDump, DUMP, changes);
const scrub = (changes) => spoiled(LogId.ErrorCheckScrub, Object.assign(new Uint8Array(38), { 0: 1, 20: 3 }), changes);
const TESTS = Object.assign(new Uint8Array(48), { 0: 2, 16: 1, 18: 1, 19: 0x13, 22: 4, 24: 7, 32: 2, 34: 2, 35: 0x13 });
const tests = (changes) => spoiled(LogId.MediaTestCapability, TESTS, changes);
const time = (change) => edit(c.getTimestamp, ({ timestamp }) => ({ timestamp: change(timestamp) }));

export default {
  'timestamp.from-set': succeed(c.setTimestamp),
  'timestamp.back': tamper(c.setTimestamp, ({ state, input }) => input.timestamp < state.timestamp && reply('Success')),
  'timestamp.runs': time(() => 10n ** 18n),
  'timestamp.nanoseconds': time((now) => now / 1000n),
  'timestamp.forward': (device) => {
    let now = 10n ** 18n;
    time(() => now--)(device);
  },
  'timestamp.zero': aroundReset(
    (state) => () => Object.assign(state.volatile, { time: { timestamp: 0n, at: state.config.clock.now() } }),
  ),
  'logs.count': fault(c.getSupportedLogs, { length: 256 }),
  'logs.once': edit(c.getSupportedLogs, ({ logs }) => ({ logs: [...logs, ...logs] })),
  'logs.readable': edit(c.getSupportedLogs, ({ logs }) => ({
    logs: [...logs, { uuid: LogId.ComponentStateDump, size: 64 }],
  })),
  'logs.length': tamper(getLog, ({ input, run }) => input.length === 4 && run({ ...input, length: 8 })),
  'logs.offset': editInput(getLog, (input) => ({ ...input, offset: 4 * input.offset })),
  'logs.any-offset': editInput(getLog, (input) => ({ ...input, offset: input.offset - (input.offset % 4) })),
  'logs.in-parts': editInput(getLog, (input) => ({ ...input, offset: 0 })),
  'logs.offset-bound': lenient(getLog),
  'logs.length-bound': tamper(getLog, ({ input, run }) => input.offset % 4 > 0 && run({ ...input, length: 3 })),
  'logs.no-wrap': tamper(getLog, ({ input, run }) => input.offset > 2 ** 31 && run({ ...input, offset: 0 })),
  'logs.invalid': editInput(getLog, (input) => ({ ...input, uuid: LogId.CommandEffects })),
  'dump.filled': {
    prepare: all(
      withLog(LogId.ComponentStateDump, DUMP),
      tamper(
        capabilities,
        ({ input, run }) => input.uuid === LogId.ComponentStateDump && run({ uuid: LogId.VendorDebug }),
      ),
    ),
    plant: tamper(
      capabilities,
      ({ input, run }) => input.uuid === LogId.ComponentStateDump && run({ uuid: LogId.CommandEffects }),
    ),
  },
  'dump.length': dump({ 0: 9 }),
  'dump.empty-flag': dump({ 0: 0, 32: 1 }),
  'dump.from-start': {
    prepare: withLog(LogId.ComponentStateDump, DUMP),
    plant: withLog(LogId.ComponentStateDump, DUMP, false),
  },
  'scrub-log.count': scrub({ 0: 2 }),
  'scrub-log.type': scrub({ 1: 0x10 }),
  'scrub-log.threshold': scrub({ 20: 0 }),
  'tests.count': tests({ 0: 3 }),
  'tests.ecc': tests({ 7: 3 }),
  'tests.id': tests({ 32: 1 }),
  'tests.algorithm': tests({ 18: 0 }),
  'tests.time': tests({ 19: 0x17 }),
  'tests.prbs': tests({ 24: 0 }),
  'tests.abortable': {
    prepare: withLog(LogId.MediaTestCapability, TESTS),
    plant: unlisted(c.abortBackgroundOperation),
  },
  'tests.version': spoiled(LogId.MediaTestResultsShort, resized(bytes('0101'), 48), { 1: 0 }),
  'logs.capabilities-all': tamper(
    capabilities,
    ({ input }) => input.uuid === LogId.CommandEffects && reply('InvalidLog'),
  ),
  'logs.capabilities-invalid': recode(capabilities, 'InvalidLog', 'InvalidInput'),
  'logs.capabilities-commands': unlisted(c.clearLog),
  'logs.persistent': aroundReset((state) => () => Object.assign(state, { debugLog: bytes('') })),
  'logs.cleared': succeed(c.clearLog),
  'logs.clear-invalid': recode(c.clearLog, 'InvalidLog', 'InvalidInput'),
  'logs.clear-not-offered': recode(c.clearLog, 'InvalidInput', 'Success'),
  'logs.populated': succeed(c.populateLog),
  'logs.populate-invalid': recode(c.populateLog, 'InvalidLog', 'Success'),
  'logs.populate-not-offered': recode(c.populateLog, 'InvalidInput', 'InvalidLog'),
  'logs.populate-background': tamper(c.populateLog, ({ state, run }) => {
    run();
    state.volatile.job = { opcode: c.populateLog.opcode, start: state.config.clock.now(), finish() {} };
    return reply('BackgroundStarted');
  }),
  'logs.sublist-entries': edit(sublist, ({ logs }) => ({ logs: logs.map((log) => ({ ...log, size: 4 })) })),
  'logs.sublist-total': edit(sublist, ({ logs }) => ({ total: logs.length })),
  'logs.sublist-start': editInput(sublist, (input) => ({ ...input, startIndex: 0 })),
  'logs.sublist-most': editInput(sublist, (input) => ({ ...input, maxEntries: 9 })),
  'logs.sublist-least': lenient(sublist),
};
