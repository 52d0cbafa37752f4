import { commands as c } from '../../../src/index.js';
import { edit, editInput, fault, lenient, succeed } from '../support.js';
import { outlastsReset } from './resets.js';
import { recode, reply, tamper } from './tampering.js';

const {
  getEventRecords: get,
  clearEventRecords: clear,
  getEventInterruptPolicy: getPolicy,
  setEventInterruptPolicy: setPolicy,
} = c;
const dynamic = { dynamicCapacity: [{ size: '256M' }] };
const records = (change) =>
  edit(get, (page) => ({ records: page.records.map((each, index) => ({ ...each, ...change(each, index) })) }));
const without = (flag) => edit(get, ({ flags }) => ({ flags: flags.filter((each) => each !== flag) }));
const onLog = (command, act) =>
  tamper(command, ({ state, input, run }) => act(state.volatile.logs[input.log], input, run));
/** Clears whichever of the handles it finds. */
const clearsAny = (when) =>
  onLog(clear, (log, { handles, flags }) => {
    if (
      flags.length > 0 ||
      !when(
        handles,
        log.records.map(({ handle }) => handle),
      )
    )
      return undefined;
    log.records = log.records.filter(({ handle }) => !handles.includes(handle));
    return reply('Success');
  });
const some = (plant) => ({
  prepare: (device) => {
    for (const timestamp of [1n, 2n, 3n]) device.addEvent('info', { kind: 'generic', timestamp });
  },
  plant,
});
const onAdd = (act) => (device) => {
  const log = device.state.volatile.logs.info;
  const add = log.add.bind(log);
  log.add = (...event) => act(log, () => add(...event));
};

export default {
  'events.oldest-first': edit(get, (page) => ({ records: page.records.toReversed() })),
  'events.times-rise': some(edit(get, (page) => ({ records: page.records.toReversed() }))),
  'events.not-consumed': onLog(get, (log, _, run) => {
    if (log.records.length > 1) {
      run();
      log.records = [];
    }
  }),
  'events.handle-nonzero': some(records(() => ({ handle: 0 }))),
  'events.handle-unique': onAdd((log, add) => {
    add();
    log.records = log.records.map((each) => ({ ...each, handle: 7 }));
  }),
  'events.count': fault(get, { length: 160 }),
  'events.as-many-as-fit': edit(get, ({ records: all, flags }) => ({
    records: all.slice(0, 8),
    flags: all.length > 8 ? ['more'] : flags,
  })),
  'events.more-set': without('more'),
  'events.more-clear': edit(get, ({ records: all }) => ({ flags: all.length >= 31 ? ['more'] : [] })),
  'events.empty': edit(get, () => ({ flags: ['more'] })),
  'events.log-number': editInput(get, ({ log }) => ({ log: log === 5 ? 0 : log })),
  'events.overflow-set': without('overflow'),
  'events.overflow-not-early': edit(c.identify, () => ({ infoLogSize: 70 })),
  'events.overflow-own-log': tamper(
    get,
    ({ state: { volatile } }) => void Object.assign(volatile.logs.fatal, { overflow: volatile.logs.info.overflow }),
  ),
  'events.overflow-keeps': onAdd((log, add) => {
    add();
    if (log.overflow) log.records.push({ ...log.records.shift(), handle: 999 });
  }),
  'events.overflow-stays': onLog(get, (log, _, run) => {
    run();
    log.overflow = undefined;
  }),
  'events.overflow-ends': onLog(clear, (log, _, run) => {
    const { overflow } = log;
    run();
    if (log.records.length > 0) log.overflow = overflow;
  }),
  'events.overflow-count': edit(get, ({ overflowCount }) => ({ overflowCount: Math.min(overflowCount, 1) })),
  'events.overflow-first': edit(get, ({ lastOverflow }) => ({ firstOverflow: lastOverflow })),
  'events.overflow-last': edit(get, ({ firstOverflow }) => ({ lastOverflow: firstOverflow })),
  'events.cleared': onLog(
    clear,
    (_, { handles }, run) => handles.length === 2 && run({ log: 'info', flags: [], handles: handles.slice(0, 1) }),
  ),
  'events.others-kept': onLog(clear, (log, _, run) => {
    run();
    log.records = [];
  }),
  'events.other-logs-kept': tamper(
    clear,
    ({ state, input }) => void (input.log === 'warning' && state.volatile.logs.info.records.splice(0)),
  ),
  'events.clear-oldest': clearsAny((handles) => handles.length === 1),
  'events.clear-in-order': editInput(clear, (input) => ({
    ...input,
    handles: input.handles.toSorted((a, b) => a - b),
  })),
  'events.clear-no-gap': clearsAny((handles, held) => handles[0] === held[0]),
  'events.clear-nothing': onLog(clear, (log, { handles }, run) => {
    if (run().returnCode !== 0 && handles[0] === log.records[0]?.handle) log.records.shift();
  }),
  'events.clear-zero': succeed(clear),
  'events.clear-stale': clearsAny(
    (handles, held) => handles.length === 1 && handles[0] > 0 && !held.includes(handles[0]),
  ),
  'events.clear-own-log': editInput(clear, (input) => ({ ...input, log: input.log === 'fatal' ? 'info' : input.log })),
  'events.clear-log-number': recode(clear, 'InvalidInput', 'Success'),
  'events.all-needs-overflow': onLog(clear, (log, { flags }) => {
    if (flags.length > 0 && log.records.length > 0) log.overflow = { count: 1, first: 0n, last: 0n };
  }),
  'events.all-no-handles': editInput(clear, (input) => (input.flags.length > 0 ? { ...input, handles: [] } : input)),
  'events.all-own-log': tamper(
    clear,
    ({ state, input }) => void (input.flags.length > 0 && state.volatile.logs.warning.records.splice(0)),
  ),
  'events.all-empties': onLog(clear, (_, { flags }) => flags.length > 0 && reply('Success')),
  'events.all-ends-overflow': onLog(clear, (log, { flags }, run) => {
    const { overflow } = log;
    run();
    if (flags.length > 0) log.overflow = overflow;
  }),
  'interrupts.modes': edit(getPolicy, ({ fatal }) => ({ fatal: { ...fatal, mode: 3 } })),
  'interrupts.dynamic-modes': edit(getPolicy, ({ info }) => ({ dynamicCapacity: { ...info, mode: 'firmware' } })),
  'interrupts.msi': succeed(setPolicy),
  'interrupts.each': editInput(setPolicy, (policy) => ({ ...policy, fatal: policy.failure })),
  'interrupts.off': tamper(setPolicy, ({ state: { volatile }, input, run }) =>
    run({ ...input, info: volatile.interrupts.info.mode === 'msi' ? volatile.interrupts.info : input.info }),
  ),
  'interrupts.vector': edit(getPolicy, ({ warning }) => ({ warning: { ...warning, messageNumber: 0 } })),
  'interrupts.reserved': lenient(setPolicy),
  'interrupts.dynamic': {
    device: dynamic,
    plant: editInput(setPolicy, (policy) => ({ ...policy, dynamicCapacity: undefined })),
  },
  'interrupts.reset': outlastsReset('interrupts'),
};
