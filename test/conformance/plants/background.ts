import { commands as c, ReturnCode } from '../../../src/index.js';
import { answers } from '../support.js';
import { effects } from './command-list.js';
import { outlastsReset } from './resets.js';
import { aroundReset, reply, tamper } from './tampering.js';

const status =
  (change) =>
  (_, { transport }) => {
    const read = transport.backgroundStatus.bind(transport);
    transport.backgroundStatus = () => read().then((real) => ({ ...real, ...change(real) }));
  };
/** Starts a command though another one runs. */
const barges = (command) => tamper(command, ({ state }) => void Object.assign(state.volatile, { job: undefined }));
const afterAbort = (change) =>
  tamper(c.abortBackgroundOperation, ({ state: { volatile }, run }) => {
    const { job } = volatile;
    run();
    change(volatile, job);
  });

export default {
  'background.none': status(() => ({ percent: 100 })),
  'background.opcode': status(() => ({ opcode: 0 })),
  'background.percent-range': status(({ percent }) => ({ percent: percent === 100 ? 127 : percent })),
  'background.percent-rises': status(({ percent }) => ({ percent: percent === 100 ? 100 : 99 - percent })),
  'background.ends': status(({ percent }) => ({ percent: Math.min(percent, 99) })),
  'background.bit-set': status(() => ({ running: false })),
  'background.bit-clear': status(({ opcode }) => ({ running: opcode !== 0 })),
  'background.result': status(({ opcode }) => ({ returnCode: opcode && ReturnCode.BackgroundStarted })),
  'background.kept': tamper(
    c.identify,
    ({ state: { volatile } }) => void Object.assign(volatile.lastJob, { opcode: 0, percent: 0 }),
  ),
  'background.one': barges(c.scanMedia),
  'background.busy-other': barges(c.sanitize),
  'background.busy-sanitize': tamper(
    c.sanitize,
    ({ state: { volatile } }) =>
      void (volatile.job?.opcode === c.sanitize.opcode && Object.assign(volatile, { job: undefined })),
  ),
  'background.sanitize-listed': effects(c.sanitize, (all) => all.filter((each) => each !== 'background-operation')),
  'background.others-served': tamper(c.getSupportedLogs, ({ state }) => state.volatile.job && reply('Busy')),
  'background.reset-ends': outlastsReset('job'),
  'background.reset-status': aroundReset((state) => {
    const { lastJob } = state.volatile;
    return () => Object.assign(state.volatile, { lastJob: { ...lastJob, opcode: c.scanMedia.opcode, running: false } });
  }),
  'abort.taken': answers(c.abortBackgroundOperation, ReturnCode.AbortNotSupported),
  'abort.percent': afterAbort(({ lastJob }) => Object.assign(lastJob, { percent: 100 })),
  'abort.code': afterAbort(({ lastJob }) => Object.assign(lastJob, { returnCode: 0 })),
  'abort.bit': afterAbort(({ lastJob }) => Object.assign(lastJob, { running: true })),
  'abort.not-supported': answers(c.abortBackgroundOperation, 0),
  'abort.idle': afterAbort(({ lastJob }) => Object.assign(lastJob, { returnCode: ReturnCode.Aborted })),
};
