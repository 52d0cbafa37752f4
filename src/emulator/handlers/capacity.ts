import { commands } from '../../mbox/catalogue.js';
import { CAPACITY_UNIT } from '../../wire/size.js';
import { EVENT_LOG_SIZE } from '../event-log.js';
import { POISON_LIST_LIMIT } from '../poisoned-lines.js';
import { type DeviceState, INJECT_LIMIT } from '../state.js';
import { type Handler, handle, need } from './handler.js';
import { needMedia } from './security.js';

function needLabels(state: DeviceState, offset: number, length: number): void {
  needMedia(state);
  need(offset + length <= state.config.labelSize, 'InvalidInput');
}

export const capacityHandlers: readonly Handler[] = [
  handle(commands.identify, [], ({ config, firmware }) => ({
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
    qosCapabilities: ['egress-congestion' as const],
    dynamicCapacityLogSize: 0,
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
      needMedia(state);
      need(state.config.partitionable && volatileCapacity <= state.config.capacity, 'InvalidInput');
      Object.assign(
        state,
        flags.includes('immediate')
          ? { ramSize: volatileCapacity, nextRamSize: undefined }
          : { nextRamSize: volatileCapacity },
      );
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
