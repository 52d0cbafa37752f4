import { InstantClock } from '../../base/clock.js';
import { commands } from '../../mbox/catalogue.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import { type Handler, handle, need } from './handler.js';

/** Made up: the driver matches on the class code alone. */
export const PCI_IDS = { vendorId: 0x1234, deviceId: 0x0c31, subsystemVendorId: 0x1234, subsystemId: 0 } as const;

const SMALLEST_MESSAGE = 8;
const LONGEST_SAMPLE_INTERVAL = 15;

const messageHandlers = [
  handle(commands.identifyComponent, [], ({ config }) => ({
    ...PCI_IDS,
    serial: config.serial,
    maxMessageSizeLog2: Math.log2(config.payloadSize),
    componentType: 'type-3' as const,
  })),
  handle(commands.backgroundOperationStatus, [], ({ config, volatile: { job, lastJob } }) => {
    // A host that asks this way may be waiting on a clock of its own, which would leave this one standing.
    if (job && config.clock instanceof InstantClock) config.clock.skip(config.backgroundMs / 8);
    return {
      status: { running: job ? 1 : 0, percent: lastJob.percent },
      opcode: lastJob.opcode,
      returnCode: lastJob.returnCode,
      vendorStatus: 0,
    };
  }),
  handle(commands.getResponseMessageLimit, [], ({ config, volatile }) => ({
    limitLog2: volatile.messageLimit ?? Math.log2(config.payloadSize),
  })),
  handle(commands.setResponseMessageLimit, [], ({ config, volatile }, { limitLog2 }) => {
    need(limitLog2 >= SMALLEST_MESSAGE, 'InvalidInput');
    volatile.messageLimit = Math.min(limitLog2, Math.log2(config.payloadSize));
    return { limitLog2: volatile.messageLimit };
  }),
];

export const informationHandlers: readonly Handler[] = [
  ...messageHandlers.map((handler) => ({ ...handler, messagesOnly: true })),
  handle(commands.abortBackgroundOperation, [], ({ volatile }, _, cci) => {
    if (!volatile.job) return;
    need(cci.effectsOf(volatile.job.opcode).includes('abortable'), 'AbortNotSupported');
    volatile.lastJob = { ...volatile.lastJob, returnCode: ReturnCode.Aborted, running: false };
    volatile.job = undefined;
  }),

  handle(commands.getTimestamp, [], ({ timestamp }) => ({ timestamp })),
  handle(commands.setTimestamp, ['immediate-policy-change'], ({ volatile, config }, { timestamp }) => {
    volatile.time = { timestamp, at: config.clock.now() };
  }),

  handle(commands.getQosControl, [], ({ volatile }) => volatile.qos),
  handle(commands.setQosControl, ['immediate-policy-change'], ({ volatile }, qos) => {
    need(
      [qos.egressModeratePercent, qos.egressSeverePercent].every((percent) => percent >= 1 && percent <= 100),
      'InvalidInput',
    );
    need(qos.backpressureSampleInterval <= LONGEST_SAMPLE_INTERVAL, 'InvalidInput');
    volatile.qos = { ...qos, control: qos.control.filter((flag) => !flag.startsWith('bit')) };
  }),
  // Nothing queues up in an emulator.
  handle(commands.getQosStatus, [], () => ({ backpressurePercent: 0 })),
];
