import { CAPACITY_UNIT } from '../../base/size.js';
import { commands } from '../../mbox/catalogue.js';
import { EVENT_LOG_SIZE } from '../event-log.js';
import { POISON_LIST_LIMIT } from '../poisoned-lines.js';
import { type DeviceState, INJECT_LIMIT } from '../state.js';
import { type Handler, handle, need } from './handler.js';
import { needMedia } from './security.js';

const QOS_COMMANDS = [commands.getQosControl, commands.setQosControl, commands.getQosStatus];

function needLabels(state: DeviceState, offset: number, length: number): void {
  needMedia(state);
  need(offset + length <= state.config.labelSize, 'InvalidInput');
}

export const capacityHandlers: readonly Handler[] = [
  handle(commands.identify, [], ({ config, firmware, dynamic }, _, cci) => ({
    firmwareRevision: firmware.revisions[firmware.active - 1] ?? '',
    totalCapacity: config.capacity,
    volatileCapacity: config.partitionable ? 0n : config.ram,
    persistentCapacity: config.partitionable ? 0n : config.pmem,
    partitionAlignment: config.partitionable ? CAPACITY_UNIT : 0n,
    infoLogSize: EVENT_LOG_SIZE,
    warningLogSize: EVENT_LOG_SIZE,
    failureLogSize: EVENT_LOG_SIZE,
    fatalLogSize: EVENT_LOG_SIZE,
    labelSize: config.labelSize,
    poisonListLimit: POISON_LIST_LIMIT,
    injectPoisonLimit: INJECT_LIMIT,
    poisonCapabilities: ['injects-persistent' as const],
    qosCapabilities: QOS_COMMANDS.every((command) => cci.has(command)) ? ['egress-congestion' as const] : [],
    dynamicCapacityLogSize: dynamic ? EVENT_LOG_SIZE : 0,
  })),
  handle(commands.getPartitionInfo, [], ({ config: { capacity }, ramSize, nextRamSize }) => ({
    activeVolatile: ramSize,
    activePersistent: capacity - ramSize,
    nextVolatile: nextRamSize ?? 0n,
    nextPersistent: nextRamSize === undefined ? 0n : capacity - nextRamSize,
  })),
  handle(
    commands.setPartitionInfo,
    ['config-change-after-cold-reset', 'immediate-config-change', 'immediate-data-change'],
    (state, { volatileCapacity, flags }) => {
      need(state.config.partitionable, 'Unsupported');
      needMedia(state);
      need(volatileCapacity <= state.config.capacity, 'InvalidInput');
      state.nextRamSize = volatileCapacity;
      if (flags.includes('immediate')) state.repartition();
    },
  ),
  handle(commands.getLsa, [], (state, { offset, length }, cci) => {
    needLabels(state, offset, length);
    need(length <= cci.replyLimit, 'InvalidInput');
    return { data: state.labels.read(BigInt(offset), length) };
  }),
  handle(commands.setLsa, ['immediate-config-change', 'immediate-data-change'], (state, { offset, data }) => {
    needLabels(state, offset, data.length);
    state.labels.write(BigInt(offset), data);
  }),
];
