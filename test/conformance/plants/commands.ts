import { resized } from '../../../src/base/bytes.js';
import { commands as c, ReturnCode } from '../../../src/index.js';
import { answers, edit, editInput, fault, lenient, succeed } from '../support.js';
import { asMessages, effects, listed, unlisted } from './command-list.js';
import { tamper } from './tampering.js';

const dynamic = { dynamicCapacity: [{ size: '256M' }] };
/** Takes an input of any length, as if it had the right one. */
const anyLength = (command) =>
  fault(command, {
    handler: (request, run) => run({ ...request, payload: resized(request.payload, command.input.size) }),
  });

export default {
  'codes.payload-size': (_, target) => void Object.assign(target.transport, { payloadSize: 300 }),
  'codes.unsupported': succeed(0x3fff),
  'codes.busy': answers(c.activateFirmware, ReturnCode.Busy),
  'codes.short-query': anyLength(c.getEventRecords),
  'codes.short-change': anyLength(c.setTimestamp),
  'codes.long-query': anyLength(c.getHealthInfo),
  'codes.long-change': anyLength(c.setShutdownState),
  'generic.logs': unlisted(c.getLog),
  'generic.events': unlisted(c.clearEventRecords),
  'generic.works': answers(c.getEventInterruptPolicy, ReturnCode.InternalError),
  'generic.reply-size': fault(c.getHealthInfo, { length: 17 }),
  'generic.unsent-zero': {
    device: dynamic,
    plant: tamper(c.setEventInterruptPolicy, ({ state, input, run }) =>
      run({ ...input, dynamicCapacity: input.dynamicCapacity ?? state.volatile.interrupts.dynamicCapacity }),
    ),
  },
  'component.type': asMessages(edit(c.identifyComponent, () => ({ componentType: 'switch' }))),
  'component.message-size': asMessages(edit(c.identifyComponent, () => ({ maxMessageSizeLog2: 7 }))),
  'component.vendor': asMessages(edit(c.identifyComponent, () => ({ vendorId: 0xffff }))),
  'component.status-opcode': asMessages(edit(c.backgroundOperationStatus, () => ({ opcode: 0 }))),
  'component.status-running': asMessages(
    edit(c.backgroundOperationStatus, ({ status }) => ({ status: { ...status, running: 0 } })),
  ),
  'component.status-percent': asMessages(
    edit(c.backgroundOperationStatus, ({ status }) => ({ status: { ...status, percent: 0 } })),
  ),
  'component.status-code': asMessages(edit(c.backgroundOperationStatus, () => ({ returnCode: 1 }))),
  'component.limit-range': asMessages(edit(c.getResponseMessageLimit, () => ({ limitLog2: 0 }))),
  'component.limit-lower': asMessages(editInput(c.setResponseMessageLimit, () => ({ limitLog2: 12 }))),
  'component.limit-kept': asMessages(edit(c.getResponseMessageLimit, () => ({ limitLog2: 12 }))),
  'component.limit-holds': asMessages(fault(c.getSupportedFeatures, { length: 392 })),
  'component.limit-small': asMessages(lenient(c.setResponseMessageLimit)),
  'cel.present': edit(c.getSupportedLogs, () => ({ logs: [] })),
  'cel.whole-entries': edit(c.getSupportedLogs, ({ logs }) => ({
    logs: logs.map((log) => ({ ...log, size: log.size && log.size - 1 })),
  })),
  'cel.once': listed(c.identify.opcode),
  'cel.every-query': unlisted(c.getTimestamp),
  'cel.every-change': {
    prepare: (device) => {
      unlisted(c.clearLog)(device);
      device.fault(c.clearLog, { returnCode: ReturnCode.Unsupported });
    },
    plant: succeed(c.clearLog),
  },
  'cel.only-queries': answers(c.getQosStatus, ReturnCode.Unsupported),
  'cel.only-changes': answers(c.activateFirmware, ReturnCode.Unsupported),
  'cel.no-effects': effects(c.identify, () => ['immediate-config-change']),
  'cel.log-change': effects(c.clearEventRecords, () => []),
  'cel.policy-change': effects(c.setTimestamp, () => []),
  'cel.data-change': effects(c.injectPoison, () => []),
  'cel.config-change': effects(c.activateFirmware, () => []),
  'cel.security-change': effects(c.unlock, () => []),
  'cel.background': effects(c.scanMedia, () => []),
  'cel.abortable-bit': effects(c.setTimestamp, (all) => [...all, 'abortable']),
  'cel.abortable-command': unlisted(c.abortBackgroundOperation),
  'cel.high-bits': effects(c.identify, () => ['bit12']),
  'required.identify': unlisted(c.identify),
  'required.health': unlisted(c.getHealthInfo),
  'required.alerts': unlisted(c.setAlertConfig),
  'required.labels': unlisted(c.setLsa),
  'required.shutdown': unlisted(c.getShutdownState),
  'required.poison': unlisted(c.scanMedia),
  'required.dynamic': { device: dynamic, plant: unlisted(c.releaseDynamicCapacity) },
  'required.qos': unlisted(c.getQosStatus),
};
