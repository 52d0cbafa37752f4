// cli/commands: one file for each subcommand. This one shows the bus as a tree.
// Start at ../machine.ts, which opens what they act on.

import type { Command } from 'commander';
import { hex, listOf } from '../../base/format.js';
import { formatSize } from '../../base/size.js';
import type { CxlBus } from '../../bus/bus.js';
import { endpointDecodersOf, type Memdev, type Port } from '../../core/ports.js';
import { layoutOf } from '../../plan/steps.js';
import type { Region } from '../../region/region.js';
import type { RootDecoder } from '../../region/root-decoder.js';
import { subcommand } from '../arguments.js';
import { noteAssumptions, withMachine } from '../machine.js';
import { type CommonOptions, print } from '../terminal.js';

interface Branch {
  readonly label: string;
  readonly children?: readonly Branch[];
}

function draw(branches: readonly Branch[], indent = ''): string[] {
  return branches.flatMap(({ label, children = [] }, index) => {
    const last = index === branches.length - 1;
    return [`${indent}${last ? '└─' : '├─'} ${label}`, ...draw(children, indent + (last ? '   ' : '│  '))];
  });
}

function memdevLabel(bus: CxlBus, memdev: Memdev): string {
  const sizes = (['ram', 'pmem'] as const)
    .filter((type) => memdev[type].size > 0n)
    .map((type) => `${formatSize(memdev[type].size)} ${type}`);
  const regions = endpointDecodersOf(memdev.endpoint).flatMap(({ region }) => region?.name ?? []);
  return `${memdev.name}  ${sizes.join(' + ') || (bus.knows(memdev, 'ram/size') ? 'no capacity' : 'size unknown')}${bus.knows(memdev, 'serial') ? `, serial ${hex(memdev.serial)}` : ''}${regions.length > 0 ? `, in ${listOf(regions)}` : ''}`;
}

function portBranch(bus: CxlBus, port: Port): Branch {
  if (port.memdev) return { label: memdevLabel(bus, port.memdev) };
  const what = port.kind === 'switch' ? 'switch' : `host bridge ${port.parentDport?.id}`;
  const label = `${port.name}  ${port.hasKnownPlace ? what : 'place unknown'}${port.bound ? '' : ', no driver'}`;
  return { label, children: port.children.map((child) => portBranch(bus, child)) };
}

function regionLabel(bus: CxlBus, region: Region): string {
  const { name, range, ways, granularity, state, targets } = region;
  const type = bus.knows(region, 'mode') ? ` ${region.type}` : '';
  const parts = [
    range
      ? `${formatSize(range.size)}${type} at ${hex(range.start)}`
      : `${type.trim()}${type && ', '}${bus.knows(region, 'resource') ? 'no size' : 'place unknown'}`,
    bus.knows(region, 'interleave_ways') &&
      `x${ways}${bus.knows(region, 'interleave_granularity') ? ` at ${granularity}` : ''}`,
    bus.knows(region, 'commit') &&
      (range || bus.knows(region, 'resource')) &&
      (state === 'commit' ? 'committed' : state),
  ];
  const members =
    bus.knows(region, 'target0') || targets.some(Boolean)
      ? targets.map((target) => target?.memdev.name ?? '-').join(' ')
      : '';
  return `${name}  ${parts.filter(Boolean).join(', ')}${members && `: ${members}`}`;
}

function windowBranch(bus: CxlBus, window: RootDecoder): Branch {
  const { name, range, ways, granularity, targets, xorMaps, startKnown } = window;
  const types =
    listOf(
      (['ram', 'pmem'] as const).filter((type) => window.accepts(type)),
      'or',
    ) || 'no Type 3 memory';
  const interleave = ways > 1 ? `, x${ways} at ${granularity}${xorMaps?.length ? ' by XOR' : ''}` : '';
  return {
    label: bus.knows(window)
      ? `${name}  window${bus.knows(window, 'size') ? ` of ${formatSize(range.size)}` : ''}${startKnown ? ` at ${hex(range.start)}` : ''}${bus.knows(window, 'cap_ram') ? ` for ${types}` : ''}${targets.length > 0 ? `, host bridge ${targets.join(', ')}` : ''}${interleave}`
      : 'a window that is not shown',
    children: bus.model.regions.within(window).map((region) => ({ label: regionLabel(bus, region) })),
  };
}

function asLines(bus: CxlBus): string[] {
  const roots = bus.ports.filter(({ parent }) => !parent);
  const lines = [
    ...roots.flatMap((root) => [
      root.name,
      ...draw([
        ...bus.rootDecoders.filter(({ port }) => port === root).map((window) => windowBranch(bus, window)),
        ...root.children.map((port) => portBranch(bus, port)),
      ]),
    ]),
    ...[...bus.model.memdevs.values()]
      .filter(({ endpoint }) => !endpoint)
      .map((memdev) => `${memdevLabel(bus, memdev)}${memdev.isUnplaced ? '' : ', no driver'}`),
    ...bus.problems.map(({ subject, error }) => `error ${subject}: ${error.message}`),
  ];
  return lines.length > 0
    ? lines
    : [bus.model.facts?.assumed ? 'The input shows nothing of the bus.' : 'The CXL bus is empty.'];
}

/** What a paste does not say is null. */
function asData(bus: CxlBus): object {
  const of = <T>(device: { readonly name: string }, file: string, value: T): T | null =>
    bus.knows(device, file) ? value : null;
  const shown = <T extends { readonly name: string }>(devices: readonly T[]): T[] =>
    devices.filter((device) => bus.knows(device));
  return {
    rootDecoders: shown(bus.rootDecoders).map((window) => ({
      name: window.name,
      start: window.startKnown ? of(window, 'start', window.range.start) : null,
      size: of(window, 'size', window.range.size),
      ways: of(window, 'interleave_ways', window.ways),
      granularity: of(window, 'interleave_granularity', window.granularity),
      targets: window.targets,
      capabilities: window.capabilities,
      qosClass: of(window, 'qos_class', window.qosClass),
      xorMaps: window.xorMaps ?? null,
    })),
    ports: shown(bus.ports).map((port) => ({
      name: port.name,
      kind: port.kind,
      parent: port.hasKnownPlace ? port.parent?.name : null,
      parentDport: port.hasKnownPlace ? port.parentDport?.id : null,
      decodersCommitted: port.parent ? of(port, 'decoders_committed', port.decodersCommitted) : port.decodersCommitted,
    })),
    memdevs: bus.memdevs.map((memdev) => ({
      name: memdev.name,
      serial: of(memdev, 'serial', memdev.serial),
      ram: of(memdev, 'ram/size', memdev.ram.size),
      pmem: of(memdev, 'pmem/size', memdev.pmem.size),
      endpoint: memdev.endpoint?.name ?? null,
    })),
    regions: bus.regions.map((region) => {
      const layout = layoutOf(region);
      return {
        name: region.name,
        state: of(region, 'commit', region.state),
        bound: region.bound,
        ...layout,
        rootDecoder: of(region.rootDecoder, 'devtype', layout.rootDecoder),
        type: of(region, 'mode', layout.type),
        start: of(region, 'resource', layout.start),
        ways: of(region, 'interleave_ways', layout.ways),
        granularity: of(region, 'interleave_granularity', layout.granularity),
      };
    }),
    problems: bus.problems.map(({ subject, error: { code, rule, message } }) => ({ subject, code, rule, message })),
  };
}

export function addList(program: Command): void {
  subcommand(
    program,
    'list',
    'show the windows, regions, ports and devices as a tree',
    'list --emulate interleaved',
  ).action((_, command: Command) => {
    const options = command.optsWithGlobals<CommonOptions>();
    return withMachine(options, async (machine) => {
      const bus = await machine.bus();
      noteAssumptions(bus, 'names');
      print(options, asData(bus), () => [...asLines(bus), ...(machine.paste?.details ?? [])]);
    });
  });
}
