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
import { withMachine } from '../machine.js';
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

function memdevLabel(memdev: Memdev): string {
  const sizes = (['ram', 'pmem'] as const)
    .filter((type) => memdev[type].size > 0n)
    .map((type) => `${formatSize(memdev[type].size)} ${type}`);
  const regions = endpointDecodersOf(memdev.endpoint).flatMap(({ region }) => region?.name ?? []);
  return `${memdev.name}  ${sizes.join(' + ') || 'no capacity'}, serial ${hex(memdev.serial)}${regions.length > 0 ? `, in ${listOf(regions)}` : ''}`;
}

function portBranch(port: Port): Branch {
  if (port.memdev) return { label: memdevLabel(port.memdev) };
  const what = port.kind === 'switch' ? 'switch' : `host bridge ${port.parentDport?.id}`;
  return { label: `${port.name}  ${what}${port.bound ? '' : ', no driver'}`, children: port.children.map(portBranch) };
}

function regionLabel({ name, type, range, ways, granularity, state, targets }: Region): string {
  const place = range ? `${formatSize(range.size)} ${type} at ${hex(range.start)}` : `${type}, no size`;
  const members = targets.map((target) => target?.memdev.name ?? '-').join(' ');
  return `${name}  ${place}, x${ways} at ${granularity}, ${state === 'commit' ? 'committed' : state}${members && `: ${members}`}`;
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
    label: `${name}  window of ${formatSize(range.size)}${startKnown ? ` at ${hex(range.start)}` : ''} for ${types}, host bridge ${targets.join(', ')}${interleave}`,
    children: bus.model.regions.within(window).map((region) => ({ label: regionLabel(region) })),
  };
}

function asLines(bus: CxlBus): string[] {
  const roots = bus.ports.filter(({ parent }) => !parent);
  const lines = [
    ...roots.flatMap((root) => [
      root.name,
      ...draw([
        ...bus.rootDecoders.filter(({ port }) => port === root).map((window) => windowBranch(bus, window)),
        ...root.children.map(portBranch),
      ]),
    ]),
    ...bus.memdevs.filter(({ endpoint }) => !endpoint).map((memdev) => `${memdevLabel(memdev)}, no driver`),
    ...bus.problems.map(({ subject, error }) => `error ${subject}: ${error.message}`),
  ];
  return lines.length > 0 ? lines : ['The CXL bus is empty.'];
}

function asData(bus: CxlBus): object {
  return {
    rootDecoders: bus.rootDecoders.map(
      ({ name, range, startKnown, ways, granularity, targets, capabilities, qosClass, xorMaps }) => ({
        name,
        start: startKnown ? range.start : null,
        size: range.size,
        ways,
        granularity,
        targets,
        capabilities,
        qosClass,
        xorMaps: xorMaps ?? null,
      }),
    ),
    ports: bus.ports.map(({ name, kind, parent, parentDport, decodersCommitted }) => ({
      name,
      kind,
      parent: parent?.name,
      parentDport: parentDport?.id,
      decodersCommitted,
    })),
    memdevs: bus.memdevs.map(({ name, serial, ram, pmem, endpoint }) => ({
      name,
      serial,
      ram: ram.size,
      pmem: pmem.size,
      endpoint: endpoint?.name ?? null,
    })),
    regions: bus.regions.map((region) => ({
      name: region.name,
      state: region.state,
      bound: region.bound,
      ...layoutOf(region),
    })),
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
      print(options, asData(bus), () => asLines(bus));
    });
  });
}
