import { commands } from '../../mbox/catalogue.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import type { ComponentState, Output } from '../component-state.js';
import { asMessages, type Handler, handle, need } from './handler.js';

/** Made up: the driver matches on the class code alone. */
export const PCI_IDS = { vendorId: 0x1234, deviceId: 0x0c31, subsystemVendorId: 0x1234, subsystemId: 0 } as const;

const SMALLEST_MESSAGE = 8;
const LONGEST_SAMPLE_INTERVAL = 15;

export function checkedQos<T extends Output<'getQosControl'>>(qos: T): T {
  need(
    [qos.egressModeratePercent, qos.egressSeverePercent].every((percent) => percent >= 1 && percent <= 100),
    'InvalidInput',
  );
  need(qos.backpressureSampleInterval <= LONGEST_SAMPLE_INTERVAL, 'InvalidInput');
  return { ...qos, control: qos.control.filter((flag) => !flag.startsWith('bit')) };
}

export const messageHandlers: readonly Handler<ComponentState>[] = [
  handle(commands.identifyComponent, [], ({ config, type }) => ({
    ...PCI_IDS,
    serial: config.serial,
    maxMessageSizeLog2: Math.log2(config.payloadSize),
    componentType: type,
  })),
  handle(commands.backgroundOperationStatus, [], (state) => {
    const { job, lastJob } = state.volatile;
    state.hurry();
    return {
      status: { running: job ? 1 : 0, percent: lastJob.percent },
      opcode: lastJob.opcode,
      returnCode: lastJob.returnCode,
      vendorStatus: 0,
    };
  }),
  handle(commands.getResponseMessageLimit, [], (_state, _, { replyLimit }) => ({ limitLog2: Math.log2(replyLimit) })),
  handle(commands.setResponseMessageLimit, [], ({ config, volatile }, { limitLog2 }, { kind }) => {
    need(limitLog2 >= SMALLEST_MESSAGE, 'InvalidInput');
    volatile.messageLimits[kind] = Math.min(limitLog2, Math.log2(config.payloadSize));
    return { limitLog2: volatile.messageLimits[kind] };
  }),
];

export const timestampHandlers: readonly Handler<ComponentState>[] = [
  handle(commands.getTimestamp, [], ({ timestamp }) => ({ timestamp })),
  handle(commands.setTimestamp, ['immediate-policy-change'], ({ volatile, config }, { timestamp }) => {
    volatile.time = { timestamp, at: config.clock.now() };
  }),
];

export const informationHandlers: readonly Handler[] = [
  ...asMessages(messageHandlers),
  handle(commands.abortBackgroundOperation, [], ({ volatile }, _, cci) => {
    if (!volatile.job) return;
    need(cci.effectsOf(volatile.job.opcode).includes('abortable'), 'AbortNotSupported');
    volatile.lastJob = { ...volatile.lastJob, returnCode: ReturnCode.Aborted, running: false };
    volatile.job = undefined;
  }),

  ...timestampHandlers,

  handle(commands.getQosControl, [], ({ volatile }) => volatile.qos),
  handle(commands.setQosControl, ['immediate-policy-change'], ({ volatile }, qos) => {
    volatile.qos = checkedQos(qos);
  }),
  // Nothing queues up in an emulator.
  handle(commands.getQosStatus, [], () => ({ backpressurePercent: 0 })),
];
