import type { Command } from 'commander';
import { CxlError } from '../../base/error.js';
import type { PortState, SwitchIdentity } from '../../fabric/commands/switch.js';
import type { VirtualSwitch } from '../../fabric/commands/virtual-switch-list.js';
import { bindingsOf, FabricSwitch } from '../../fabric/switch.js';
import { named, subcommand } from '../arguments.js';
import { NO_SWITCH, ON_HOST, switchesOf } from '../fabric.js';
import type { Machine } from '../machine.js';
import { withMachine } from '../machine.js';
import type { CommonOptions } from '../terminal.js';
import { print, table, UsageError } from '../terminal.js';

interface Survey {
  readonly name: string;
  readonly identity: SwitchIdentity;
  readonly ports: readonly PortState[];
  /** Null if the switch does not tell. */
  readonly virtualSwitches: readonly VirtualSwitch[] | null;
}

const DEVICES: Readonly<Record<string, string>> = {
  none: 'empty',
  sld: 'memory device',
  mld: 'multi-logical device',
  'type-2-or-switch': 'switch or Type 2 device',
};

function linesOf({ name, identity, ports, virtualSwitches }: Survey): string[] {
  const bindings = bindingsOf(virtualSwitches ?? []);
  const rows = ports.map(({ port, config: { state }, device, width, speed, ltssm }) => {
    const uses = [
      ...(virtualSwitches ?? []).filter(({ upstreamPort }) => upstreamPort === port).map(({ vcs }) => `VCS ${vcs}`),
      ...bindings
        .filter((each) => each.port === port)
        .map(({ vcs, vppb, ld }) => `${ld === undefined ? '' : `LD ${ld} → `}VCS ${vcs} vPPB ${vppb}`),
    ];
    return [
      `port ${port}`,
      String(state),
      state === 'upstream' ? 'host' : (DEVICES[device] ?? String(device)),
      width > 0 && ltssm !== 'detect' ? `x${width} gen ${speed}` : 'no link',
      uses.join(', ') || (virtualSwitches ? 'unbound' : ''),
    ];
  });
  const { portCount, vcsCount, boundVppbs, vppbCount } = identity;
  return [
    `${name}  ${portCount} ports, ${vcsCount} VCS, ${boundVppbs} of ${vppbCount} vPPBs bound`,
    ...table(rows),
    ...(virtualSwitches ? [] : ['  It does not say what is bound where.']),
  ];
}

async function namesOn(machine: Machine): Promise<string[]> {
  if (machine.isReal) throw new UsageError(ON_HOST);
  const switches = await switchesOf(await machine.bus());
  if (switches.length === 0) throw new CxlError('ENODEV', 'cli.no-switch', NO_SWITCH);
  return switches.map(({ name }) => name);
}

export function addSwitch(program: Command): void {
  subcommand(
    program,
    'switch',
    "list a switch's ports and bindings",
    'switch --emulate examples/pool.json',
    'switch mctp:9',
  )
    .argument('[switch...]', 'such as switch0, the PCI address of its mailbox, or mctp:EID (default: all)')
    .action((given: string[], _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions>();
      return withMachine(options, async (machine) => {
        const switches: Survey[] = [];
        for (const name of given.length > 0 ? given.map((each) => named('switch', each)) : await namesOn(machine)) {
          const fabric = new FabricSwitch((await machine.open(name, { allow: 'read' })).transport);
          const [identity, ports] = [await fabric.identify(), await fabric.ports()];
          switches.push({ name, identity, ports, virtualSwitches: (await fabric.virtualSwitches()) ?? null });
        }
        print(options, { switches }, () => switches.flatMap(linesOf));
      });
    });
}
