// emulator/hardware: config space and registers, wired into a machine.
// Start here. routing.ts follows an address through them.
import type { Clock } from '../../base/clock.js';
import { Config, MEMORY_DEVICE_CLASS } from '../../pci/config-space.js';
import { DvsecId } from '../../pci/dvsec.js';
import { type HostBridgeAddress, type PciAddress, pciName } from '../../pci/platform.js';
import { Component } from '../../pci/register-maps.js';
import { type CedtHostBridge, RCRB_SIZE } from '../../tables/cedt.js';
import {
  type BridgeBlueprint,
  busCount,
  type DeviceBlueprint,
  type SwitchBlueprint,
} from '../../topology/blueprint.js';
import { highWord, lowWord } from '../../wire/registers.js';
import { EmulatedDevice } from '../device.js';
import { ComponentRegisters } from './component.js';
import { type Bar, ConfigRegisters } from './config.js';
import { DeviceRegisterBlock } from './device-registers.js';
import { DoeMailbox } from './doe.js';
import { buildCdat } from './tables.js';
import type { Words } from './words.js';

/** Each register block gets this much address space, which the largest mailbox fits. */
export const SLOT_SIZE = 1n << 22n;
/** Above every window that a topology can place by default or by hand. */
const FIRST_SLOT = 1n << 60n;
const PORT_DVSEC_LENGTH = 0x28;

/** A device in its place. */
export interface Card {
  readonly device: EmulatedDevice;
  readonly component: ComponentRegisters;
  readonly config: ConfigRegisters;
  /** The offset of its CXL DVSEC. */
  readonly dvsec: number;
  readonly bars: readonly [component: Bar, memdev: Bar];
}

/** The far end of a link, and what is plugged in there. */
export interface Socket {
  readonly address: PciAddress;
  /** The forks above it, each with the port that leads on. */
  readonly way: readonly { readonly fork: Junction; readonly port: number }[];
  readonly bridge: number;
  below: Card | Junction | undefined;
}

/** A host bridge or switch. One with no `component` passes everything to its only socket. */
export interface Junction {
  readonly component: ComponentRegisters | undefined;
  readonly sockets: Socket[];
}

export const cardIn = ({ below }: Socket): Card | undefined => (below && 'device' in below ? below : undefined);

/** The emulated hardware, wired up and numbered as firmware would leave it. */
export class Board {
  readonly bridges: { readonly address: HostBridgeAddress; readonly entry: CedtHostBridge; readonly top: Junction }[] =
    [];
  /** The sockets that can hold a device, depth first. */
  readonly sockets: Socket[] = [];
  readonly functions = new Map<string, Words>();
  readonly slots = new Map<bigint, Words>();
  #nextSlot = FIRST_SLOT;
  #segment = 0;
  #nextBus = 0;

  constructor(
    bridges: readonly BridgeBlueprint[],
    readonly clock: Clock,
  ) {
    for (const bridge of bridges) this.#addBridge(bridge);
  }

  plug(socket: Socket, blueprint: DeviceBlueprint, restricted = false): Card {
    const faults = blueprint.faults ?? [];
    const { capacity: _derived, ...options } = blueprint.config;
    const device = new EmulatedDevice({ ...options, clock: this.clock });
    const component = new ComponentRegisters(blueprint, blueprint.config.capacity);
    const registers = new DeviceRegisterBlock(device, faults);
    const bars = [
      { type: 'component', address: this.#map(component), size: Component.size },
      { type: 'memdev', address: this.#map(registers), size: registers.size },
    ] as const;
    const config = new ConfigRegisters(restricted ? 'integrated-endpoint' : 'endpoint', MEMORY_DEVICE_CLASS);
    // A CXL 1.1 device's component registers are found through the RCRB.
    config.addBars(restricted ? bars.slice(1) : bars);
    config.addSerial(device.serial);
    config.addDoe(new DoeMailbox(() => buildCdat(device.state, faults.includes('bad-cdat'))));
    socket.below = { device, component, config, bars, dvsec: config.addDeviceDvsec(blueprint.config.capacity) };
    this.functions.set(pciName(socket.address), config);
    return socket.below;
  }

  unplug(socket: Socket): void {
    for (const { address } of cardIn(socket)?.bars ?? []) this.slots.delete(address);
    this.functions.delete(pciName(socket.address));
    socket.below = undefined;
  }

  #map(words: Words): bigint {
    const address = this.#nextSlot;
    this.#nextSlot += SLOT_SIZE;
    this.slots.set(address, words);
    return address;
  }

  #at(bus: number, device = 0): PciAddress {
    return { segment: this.#segment, bus, device, function: 0 };
  }

  #addBridge(blueprint: BridgeBlueprint): void {
    if (this.#nextBus + busCount(blueprint) > 256) [this.#segment, this.#nextBus] = [this.#segment + 1, 0];
    const { uid } = blueprint;
    const address = { uid, segment: this.#segment, bus: this.#nextBus++ };
    const [first] = blueprint.ports;
    if (blueprint.restricted && first && 'config' in first) {
      const socket: Socket = { address: this.#at(address.bus), way: [], bridge: this.bridges.length, below: undefined };
      this.sockets.push(socket);
      const [component] = this.plug(socket, first, true).bars;
      const entry = {
        uid,
        version: '1.1',
        base: this.#map(rcrb(this.#map(blank), component.address)),
        length: BigInt(RCRB_SIZE),
      } as const;
      this.bridges.push({ address, entry, top: { component: undefined, sockets: [socket] } });
      return;
    }
    const component = blueprint.passthrough ? undefined : new ComponentRegisters(blueprint);
    const entry = {
      uid,
      version: '2.0',
      base: this.#map(component ?? new ComponentRegisters({ faults: ['no-hdm'] })),
      length: BigInt(Component.size),
    } as const;
    this.bridges.push({ address, entry, top: this.#addPorts({ component, sockets: [] }, blueprint, address.bus, []) });
  }

  #addPorts(fork: Junction, blueprint: SwitchBlueprint, bus: number, above: Socket['way']): Junction {
    for (const [port, below] of blueprint.ports.entries()) {
      const link = this.#nextBus++;
      const socket: Socket = {
        address: this.#at(link),
        way: [...above, { fork, port }],
        bridge: this.bridges.length,
        below: undefined,
      };
      fork.sockets.push(socket);
      if (below && 'ports' in below) socket.below = this.#addSwitch(socket, below);
      else this.sockets.push(socket);
      if (below && 'config' in below) this.plug(socket, below);
      const config = new ConfigRegisters(above.length === 0 ? 'root-port' : 'downstream-port', undefined, port);
      config.addDvsec(DvsecId.portExtensions, PORT_DVSEC_LENGTH);
      config.setBuses(bus, link, this.#nextBus - 1);
      this.functions.set(pciName(this.#at(bus, port)), config);
    }
    return fork;
  }

  #addSwitch({ address, way }: Socket, blueprint: SwitchBlueprint): Junction {
    const component = new ComponentRegisters(blueprint);
    const inner = this.#nextBus++;
    const fork = this.#addPorts({ component, sockets: [] }, blueprint, inner, way);
    const config = new ConfigRegisters('upstream-port');
    config.addBars([{ type: 'component', address: this.#map(component), size: Component.size }]);
    config.setBuses(address.bus, inner, this.#nextBus - 1);
    this.functions.set(pciName(address), config);
    return fork;
  }
}

const blank: Words = { read: () => 0, write: () => {} };

/** Two halves of 4 KiB, each with a 64-bit BAR that points at a port's component registers. */
function rcrb(downstream: bigint, upstream: bigint): Words {
  return {
    ...blank,
    read(offset) {
      const address = offset < RCRB_SIZE / 2 ? downstream : upstream;
      return (
        { [Config.firstBar]: lowWord(address) | 4, [Config.firstBar + 4]: highWord(address) }[
          offset % (RCRB_SIZE / 2)
        ] ?? 0
      );
    },
  };
}
