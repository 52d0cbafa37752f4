export { parseTopology } from './blueprint.js';
export { EmulatedDevice } from './device.js';
export type { Fault } from './faults.js';
export { EmulatedMachine } from './machine.js';
export type { DeviceOptions } from './options.js';
export { type HardwareFault, type PresetName, presets, type Topology } from './topology.js';
export { VirtualClock } from './virtual-clock.js';
