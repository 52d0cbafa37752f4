// The device that a row of the ledger is tried on, with or without its plant.
import { targetOf } from '../../src/conformance/index.js';
import { enumerated } from '../support/helpers.js';

/**
 * A plant is a function of `(device, target, machine)` that makes the device break one row, and may return another
 * target. Or it is an object with that function as `plant`, or with the hardware's own `faults` and `bridgeFaults`.
 * Its `device` (a description), `prepare` (like `plant`) and `options` (of the check) serve the clean run too.
 */
export const partsOf = (plant) => (typeof plant === 'function' ? { plant } : plant);

export async function benchFor({ device: description, prepare, plant, faults, bridgeFaults } = {}) {
  const { machine, bus } = await enumerated({
    hostBridges: [{ faults: bridgeFaults, ports: [{ ports: [{ ...description, faults }] }] }],
  });
  const [device] = machine.devices;
  let target = targetOf(bus, 'mem0');
  for (const step of [prepare, plant]) {
    const other = await step?.(device, target, machine);
    if (other?.transport) target = other;
  }
  return { machine, bus, device, target };
}
