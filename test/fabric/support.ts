import { EmulatedMachine } from '../../src/emulator/index.js';
import {
  CapacityManager,
  FabricSwitch,
  HostCapacity,
  openMctp,
  openTunnel,
  serveMctp,
} from '../../src/fabric/index.js';
import { CxlDevState } from '../../src/index.js';

export const M2 = 2n << 20n;
export const [TAG, OTHER_TAG] = ['1', '2'].map((digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`);
export const withSwitch = (...ports) => ({ hostBridges: [{ ports: [{ cci: true, ports }] }] });
export const spans = (extents) => extents.map(({ dpa, length }) => [dpa, length]);

export function managed(...ports) {
  const machine = new EmulatedMachine(withSwitch(...ports));
  const [hardware] = machine.switches;
  return { machine, hardware, fabric: new FabricSwitch(hardware) };
}

/** Two hosts on one multi-logical device, each reached through its tunnel. */
export async function pooled(region = {}, device = {}) {
  const { machine, hardware, fabric } = managed(
    { logicalDevices: 2, dynamicCapacity: [{ size: '256M', ...region }], ...device },
    null,
  );
  await fabric.bind({ vcs: 0, vppb: 1, port: 0, ld: 1 });
  const hosts = [];
  for (const each of machine.devices)
    hosts.push({ hardware: each, capacity: await HostCapacity.open(await CxlDevState.probe(each)) });
  const [a, b] = hosts;
  return {
    a,
    b,
    base: a.capacity.regions[0].base,
    manager: new CapacityManager(await openTunnel(hardware, { port: 0 })),
  };
}

/** The two ends of a link. `toFar` and `toNear` turn each packet into those that arrive. */
export function linkPair({
  toFar = (packet) => [packet],
  toNear = (packet) => [packet],
  transmissionUnit = undefined,
} = {}) {
  const listeners = [new Set(), new Set()];
  const end = (own, change) => ({
    transmissionUnit,
    send(packet) {
      for (const each of change(packet)) for (const listener of listeners[1 - own]) listener(each);
    },
    listen(listener) {
      listeners[own].add(listener);
      return () => listeners[own].delete(listener);
    },
  });
  return { near: end(0, toFar), far: end(1, toNear) };
}

export function overMctp(component, options = {}, { near, far } = linkPair()) {
  serveMctp(far, component, { eid: 9 });
  return openMctp(near, { eid: 9, ...options });
}
