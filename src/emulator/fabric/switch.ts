import type { Clock } from '../../base/clock.js';
import { fabricCommands as c } from '../../fabric/catalogue.js';
import type { PortState } from '../../fabric/commands/switch.js';
import { NO_LD, portState } from '../../fabric/commands/switch.js';
import type { VirtualSwitch } from '../../fabric/commands/virtual-switch-list.js';
import { speedCode } from '../../pci/link.js';
import type { SwitchBlueprint } from '../../topology/blueprint.js';
import { DEFAULT_LINK } from '../../topology/speeds.js';
import { EmulatedComponent, interfacesOf } from '../component.js';
import { BACKGROUND_MS, ComponentState } from '../component-state.js';
import type { Handler } from '../handlers/handler.js';
import { handle, InBackground, need, roomFor } from '../handlers/handler.js';
import type { PhysicalPort, Vppb } from './crossbar.js';
import { Crossbar } from './crossbar.js';
import { COMPONENT_HANDLERS, tunnelHandler } from './tunnel.js';

const PAYLOAD_SIZE = 4096;
const BINDS = ['immediate-config-change', 'background-operation'] as const;

/** A switch that takes a fabric manager's commands. A bind or an unbind adds or removes a device on a host's bus. */
export class EmulatedSwitch extends EmulatedComponent {
  /** @internal */
  readonly crossbar: Crossbar;

  /** @internal */
  constructor({ ports, decoders = 4 }: SwitchBlueprint, serial: bigint, clock: Clock) {
    const crossbar = new Crossbar(ports.length, clock);
    const linked = (port: PhysicalPort | undefined): EmulatedComponent | undefined =>
      port?.inReset ? undefined : port?.occupant?.component;
    super(
      interfacesOf(
        new ComponentState({ serial, clock, payloadSize: PAYLOAD_SIZE, backgroundMs: BACKGROUND_MS }, 'switch'),
        [
          ...COMPONENT_HANDLERS,
          ...portHandlers(crossbar, decoders),
          ...bindingHandlers(crossbar),
          tunnelHandler(({ target, id }) => (target === 'port-or-ld' ? linked(crossbar.ports[id]) : undefined)),
        ],
      ),
    );
    this.crossbar = crossbar;
  }
}

function stateOf({ ports, hosts, changing }: Crossbar, port: number): PortState {
  need(port < ports.length + hosts.length, 'InvalidInput');
  const { occupant, inReset } = ports[port] ?? {};
  const isUpstream = port >= ports.length;
  const isPresent = isUpstream || occupant !== undefined;
  const isUp = isPresent && !inReset;
  const { speed: rate, width } = occupant && 'blueprint' in occupant ? occupant.blueprint.link : DEFAULT_LINK;
  const speed = speedCode(rate);
  return {
    port,
    config: { state: isUpstream ? 'upstream' : changing?.port === port ? changing.state : 'downstream', gae: 0 },
    mode: isUp ? '68b-flit' : 'none',
    device: occupant?.type ?? 'none',
    supportedModes: ['68b-flit'],
    maxWidth: width,
    width: isUp ? width : 0,
    supportedSpeeds: 2 ** speed - 1,
    maxSpeed: speed,
    speed: isUp ? speed : 0,
    ltssm: isUp ? 'l0' : 'detect',
    firstLane: 0,
    flags: [...(inReset ? (['in-reset'] as const) : []), ...(isPresent ? (['present'] as const) : [])],
    additionalLds: isUpstream ? 0 : 15,
  };
}

function portHandlers(crossbar: Crossbar, decoders: number): Handler<unknown>[] {
  const { ports, hosts } = crossbar;
  return [
    handle(c.identifySwitch, [], () => ({
      ingressPort: ports.length,
      portCount: ports.length + hosts.length,
      vcsCount: hosts.length,
      activePorts: [...[...ports, ...hosts].keys()],
      activeVcs: [...hosts.keys()],
      vppbCount: hosts.flat().length,
      boundVppbs: hosts.flat().filter(({ target }) => target).length,
      decoders,
    })),
    handle(c.getPhysicalPortState, [], (_, { ports: wanted }, cci) => {
      need(wanted.length <= roomFor(cci, c.getPhysicalPortState, portState.size), 'InvalidInput');
      return { ports: wanted.map((port) => stateOf(crossbar, port)) };
    }),
    handle(c.physicalPortControl, ['immediate-config-change'], (_, { port: index, action }) => {
      const port = ports[index];
      need(port && port.occupant?.type !== 'type-2-or-switch' && typeof action === 'string', 'InvalidInput');
      if (action !== 'deassert-reset') crossbar.holdInReset(index, port, true);
      if (action !== 'assert-reset') crossbar.holdInReset(index, port, false);
    }),
  ];
}

function bindingHandlers(crossbar: Crossbar): Handler<unknown>[] {
  const { ports, hosts } = crossbar;
  const describe = (vppb: Vppb): VirtualSwitch['vppbs'][number] => {
    const { port = 0, ld } = vppb.target ?? {};
    const status = !vppb.target ? 'unbound' : ld === undefined ? 'port' : 'ld';
    return { status: crossbar.changing?.vppb === vppb ? 'in-progress' : status, port, ld: ld ?? NO_LD & 0xff };
  };
  const change = (vppb: Vppb, port: number, target: Vppb['target']): InBackground => {
    crossbar.changing = { vppb, port, state: target ? 'binding' : 'unbinding' };
    return new InBackground(() => {
      crossbar.changing = undefined;
      crossbar.bind(vppb, target);
    });
  };
  return [
    handle(c.getVirtualSwitchInfo, [], (_, { startVppb, maxVppbs, vcs: wanted }, { replyLimit }) => {
      need(maxVppbs > 0, 'InvalidInput');
      const switches = wanted.map((vcs): VirtualSwitch => {
        const vppbs = hosts[vcs];
        if (!vppbs) return { vcs, state: 'invalid', upstreamPort: 0, vppbCount: 0, vppbs: [] };
        const page = vppbs.slice(startVppb, startVppb + maxVppbs).map(describe);
        return { vcs, state: 'enabled', upstreamPort: ports.length + vcs, vppbCount: vppbs.length, vppbs: page };
      });
      need(c.getVirtualSwitchInfo.output.encode({ switches }).length <= replyLimit, 'InvalidInput');
      return { switches };
    }),
    handle(c.bindVppb, BINDS, (_, { vcs, vppb: index, port, ld: given }) => {
      const [vppb, occupant, ld] = [hosts[vcs]?.[index], ports[port]?.occupant, given === NO_LD ? undefined : given];
      need(vppb && !vppb.target && ports[port], 'InvalidInput');
      need(occupant?.type === 'mld' ? occupant.component.lds[given] : ld === undefined, 'InvalidInput');
      need(!crossbar.boundTo(port).some(({ target }) => target?.ld === ld), 'InvalidInput');
      return change(vppb, port, { port, ld });
    }),
    handle(c.unbindVppb, BINDS, (_, { vcs, vppb: index, option }) => {
      const vppb = hosts[vcs]?.[index];
      need(vppb?.target && typeof option === 'string', 'InvalidInput');
      need(ports[vppb.target.port]?.occupant?.type !== 'type-2-or-switch', 'Unsupported');
      return change(vppb, vppb.target.port, undefined);
    }),
  ];
}
