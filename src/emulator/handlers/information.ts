import { commands } from '../../mbox/catalogue.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import { type Handler, handle, need } from './handler.js';

/** Made up: the driver matches on the class code alone. */
export const PCI_IDS = { vendorId: 0x1234, deviceId: 0x0c31, subsystemVendorId: 0x1234, subsystemId: 0 } as const;

const SMALLEST_MESSAGE = 8;
const LONGEST_SAMPLE_INTERVAL = 15;

const WARNINGS = {
  'life-used': 'lifeUsedWarning',
  'over-temperature': 'overTemperatureWarning',
  'under-temperature': 'underTemperatureWarning',
  'volatile-errors': 'volatileErrorsWarning',
  'persistent-errors': 'persistentErrorsWarning',
} as const;

const messageHandlers = [
  handle(commands.identifyComponent, [], ({ config }) => ({
    ...PCI_IDS,
    serial: config.serial,
    maxMessageSizeLog2: Math.log2(config.payloadSize),
    componentType: 'type-3' as const,
  })),
  handle(commands.backgroundOperationStatus, [], ({ volatile: { job, lastJob } }) => ({
    status: { running: job ? 1 : 0, percent: lastJob.percent },
    opcode: lastJob.opcode,
    returnCode: lastJob.returnCode,
    vendorStatus: 0,
  })),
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

  handle(commands.getHealthInfo, [], ({ health }) => health),
  handle(commands.getAlertConfig, [], ({ volatile }) => volatile.alerts),
  handle(commands.setAlertConfig, ['immediate-policy-change'], ({ volatile }, input) => {
    const alerts = { ...volatile.alerts };
    for (const alert of input.change) {
      need(alerts.programmable.includes(alert), 'InvalidInput');
      const threshold = WARNINGS[alert as keyof typeof WARNINGS];
      alerts.enabled = alerts.enabled.filter((each) => each !== alert);
      if (input.enable.includes(alert))
        Object.assign(alerts, { enabled: [...alerts.enabled, alert], [threshold]: input[threshold] });
    }
    const warnsFirst =
      alerts.lifeUsedWarning < alerts.lifeUsedCritical &&
      alerts.overTemperatureWarning < alerts.overTemperatureCritical &&
      alerts.underTemperatureWarning > alerts.underTemperatureCritical;
    need(warnsFirst, 'InvalidInput');
    volatile.alerts = alerts;
  }),
  handle(commands.getShutdownState, [], ({ dirty }) => ({ state: dirty ? ('dirty' as const) : ('clean' as const) })),
  handle(commands.setShutdownState, ['immediate-policy-change'], (device, { state }) => {
    need(typeof state === 'string', 'InvalidInput');
    device.dirty = state === 'dirty';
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
