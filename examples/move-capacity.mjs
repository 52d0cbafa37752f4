// Two hosts share a switch and a pool of memory. The fabric manager moves 256 MiB from one to the other.
import { CxlBus } from '@x/cxl-core';
import { EmulatedMachine } from '@x/cxl-core/emulator';
import { CapacityManager, FabricSwitch, HostCapacity, mapDynamicCapacity, openTunnel } from '@x/cxl-core/fabric';

const withSwitch = (port) => ({ hostBridges: [{ ports: [{ cci: true, ports: [port] }] }] });
const pool = { logicalDevices: 2, dynamicCapacity: [{ size: '256M', sanitizeOnRelease: true }] };
const first = new EmulatedMachine(withSwitch(pool));
const [sharedSwitch] = first.switches;
const second = new EmulatedMachine(withSwitch(null), { sharedSwitch });
await new FabricSwitch(sharedSwitch).bind({ vcs: 1, vppb: 0, port: 0, ld: 1 });
const manager = new CapacityManager(await openTunnel(sharedSwitch, { port: 0 }));

async function boot(machine) {
  const bus = await CxlBus.enumerate(machine);
  const { range } = await mapDynamicCapacity(bus, 'mem0');
  return { machine, address: range.start, capacity: await HostCapacity.open(bus.memdev('mem0')) };
}
const [a, b] = [await boot(first), await boot(second)];
const peek = ({ machine, address }) => machine.read(address, 1).then(String, ({ code }) => code);

await manager.offer(0, { size: '256M' });
await a.capacity.handleEvents();
await a.machine.write(a.address, Uint8Array.of(42));
console.log(`A reads ${await peek(a)}, B reads ${await peek(b)}`);

await manager.release(0, { extents: await manager.extents(0) });
await a.capacity.handleEvents({ release: () => true });
await manager.offer(1, { size: '256M' });
await b.capacity.handleEvents();
console.log(`A reads ${await peek(a)}, B reads ${await peek(b)}`);
