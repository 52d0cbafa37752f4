// emulator/fabric: a switch with a CCI, a multi-logical device, and dynamic capacity.
// Start here, with what is bound to what, or at capacity-pool.ts.

import type { Clock } from '../../base/clock.js';
import type { DeviceBlueprint } from '../../topology/blueprint.js';
import type { EmulatedComponent } from '../component.js';
import { deviceOf, type EmulatedDevice } from '../device.js';
import { EmulatedMld } from './multi-logical.js';

export const MAX_HOSTS = 16;

/** A downstream port of one host's virtual switch. */
export interface Vppb {
  target: { readonly port: number; readonly ld: number | undefined } | undefined;
  /** Shows the host this device, or none. */
  readonly show: (card?: { readonly blueprint: DeviceBlueprint; readonly device: EmulatedDevice }) => void;
}

/** What is plugged into a physical port. A switch stays where the topology puts it. */
export type Occupant =
  | { readonly type: 'sld'; readonly blueprint: DeviceBlueprint; readonly component: EmulatedDevice }
  | { readonly type: 'mld'; readonly blueprint: DeviceBlueprint; readonly component: EmulatedMld }
  | { readonly type: 'type-2-or-switch'; readonly component: EmulatedComponent | undefined };

export interface PhysicalPort {
  occupant: Occupant | undefined;
  inReset: boolean;
}

/** The ports of a switch, and their bindings. The upstream ports, one for each host, are numbered after the others. */
export class Crossbar {
  readonly ports: readonly PhysicalPort[];
  /** The vPPBs of each host. */
  readonly hosts: Vppb[][] = [];
  /** The bind or unbind that is under way. */
  changing: { readonly vppb: Vppb; readonly port: number; readonly state: 'binding' | 'unbinding' } | undefined;

  constructor(
    portCount: number,
    readonly clock: Clock,
  ) {
    this.ports = Array.from({ length: portCount }, () => ({ occupant: undefined, inReset: false }));
  }

  addHost(): Vppb[] {
    const vppbs: Vppb[] = [];
    this.hosts.push(vppbs);
    return vppbs;
  }

  /** The empty port that a new device would go into, to appear at this vPPB. */
  vacancyAt(vppb: Vppb): number | undefined {
    const port = this.hosts[0]?.indexOf(vppb) ?? -1;
    const isFree = port >= 0 && !vppb.target && !this.ports[port]?.occupant && this.boundTo(port).length === 0;
    return isFree ? port : undefined;
  }

  boundTo(port: number): Vppb[] {
    return this.hosts.flat().filter(({ target }) => target?.port === port);
  }

  /** Fills a port, and binds the first host's vPPB of the same number to it, unless the device is to stay unbound. */
  plug(port: number, blueprint: DeviceBlueprint): EmulatedDevice {
    const isBound = (ld: number): boolean => this.boundTo(port).some(({ target }) => target?.ld === ld);
    const occupant: Occupant = blueprint.logicalDevices
      ? { type: 'mld', blueprint, component: new EmulatedMld(blueprint, this.clock, isBound) }
      : { type: 'sld', blueprint, component: deviceOf(blueprint, this.clock) };
    this.fill(port, occupant, blueprint.bound);
    return occupant.type === 'sld' ? occupant.component : (occupant.component.lds[0] as EmulatedDevice);
  }

  fill(port: number, occupant: Occupant, bound: boolean): void {
    const vppb = this.hosts[0]?.[port];
    Object.assign(this.ports[port] ?? {}, { occupant, inReset: false });
    if (vppb && bound) this.bind(vppb, { port, ld: occupant.type === 'mld' ? 0 : undefined });
  }

  /** Every host that has a part of the device loses it. */
  unplug(port: number): void {
    for (const vppb of this.boundTo(port)) this.bind(vppb, undefined);
    Object.assign(this.ports[port] ?? {}, { occupant: undefined });
  }

  bind(vppb: Vppb, target: Vppb['target']): void {
    vppb.target = target;
    const port = target && this.ports[target.port];
    const occupant = port?.inReset ? undefined : port?.occupant;
    if (occupant?.type === 'type-2-or-switch') return;
    const device = occupant?.type === 'mld' ? occupant.component.lds[target?.ld ?? -1] : occupant?.component;
    vppb.show(occupant && device && { blueprint: occupant.blueprint, device });
  }

  /** The link is down for as long as the reset lasts. */
  holdInReset(index: number, port: PhysicalPort, inReset: boolean): void {
    const { occupant } = port;
    if (port.inReset === inReset) return;
    port.inReset = inReset;
    const devices =
      occupant?.type === 'mld' ? occupant.component.lds : occupant?.type === 'sld' ? [occupant.component] : [];
    if (inReset) for (const device of devices) device.reset();
    for (const vppb of this.boundTo(index)) this.bind(vppb, vppb.target);
  }
}
