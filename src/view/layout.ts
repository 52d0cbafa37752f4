// Places the windows, ports and devices of the picture, from left to right.

import { cluster, hierarchy } from 'd3-hierarchy';
import { byName, hex, listOf } from '../base/format.js';
import { formatSize } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { interleaveOf } from '../bus/knowledge.js';
import { hostBridgeOf, type Memdev, type Port } from '../core/ports.js';
import type { RootDecoder } from '../region/root-decoder.js';

export const BOX_WIDTH = 212;
export const LINE = 15;
export const PADDING = 6;
const COLUMN = BOX_WIDTH + 44;
const GAP = 8;
const MOST_DECODERS = 4;
/** With more devices than this, the host bridges start folded. */
const MOST_UNFOLDED = 32;

export interface Box {
  readonly name: string;
  readonly kind: string;
  readonly lines: readonly { readonly text: string; readonly region?: string | undefined }[];
  /** The objects that a finding or a route may know it by. */
  readonly names: readonly string[];
  readonly regions: readonly string[];
  readonly tooltip?: string;
  /** Undefined where there is nothing to fold. */
  readonly isFolded?: boolean | undefined;
  readonly x: number;
  /** Of its middle. */
  readonly y: number;
}

export interface Layout {
  readonly boxes: readonly Box[];
  readonly links: readonly (readonly [from: Box, to: Box])[];
  readonly width: number;
  readonly height: number;
}

type Content = Omit<Box, 'x' | 'y'>;

export const heightOf = ({ lines }: Pick<Box, 'lines'>): number => 2 * PADDING + LINE * (lines.length + 1);

const below = (port: Port): Port[] => [port, ...port.children.flatMap(below)];
const namesIn = (port: Port): string[] =>
  [port.name, ...port.decoders.map(({ name }) => name), port.memdev?.name ?? []].flat();

function decoderLines(bus: CxlBus, { decoders }: Port): Box['lines'] {
  const used = decoders.filter(({ region, committed }) => region || committed);
  const lines = used.slice(0, MOST_DECODERS).map((decoder) => {
    const region = decoder.region?.name ?? (bus.knows(decoder, 'region') ? 'no region' : 'in use');
    return { text: `${region} ${interleaveOf(bus, decoder)}`.trim(), region: decoder.region?.name };
  });
  return used.length > MOST_DECODERS ? [...lines, { text: `and ${used.length - MOST_DECODERS} more` }] : lines;
}

function deviceContent(bus: CxlBus, memdev: Memdev): Content {
  const { name, endpoint } = memdev;
  const node = bus.model.memdevs.get(name);
  const sizes = (['ram', 'pmem'] as const).flatMap((type) =>
    memdev[type].size > 0n ? `${formatSize(memdev[type].size)} ${type}` : [],
  );
  return {
    name: node ? name : (endpoint?.name ?? name),
    kind: endpoint ? 'device' : node?.isUnplaced ? 'place unknown' : 'no driver',
    lines: [{ text: sizes.join(', ') || 'size unknown' }, ...(endpoint ? decoderLines(bus, endpoint) : [])],
    names: endpoint ? namesIn(endpoint) : [name],
    regions: endpoint?.decoders.flatMap(({ region }) => region?.name ?? []) ?? [],
    tooltip: [name, bus.knows(memdev, 'serial') && `serial ${hex(memdev.serial)}`, node?.details.firmwareVersion]
      .filter(Boolean)
      .join(', '),
  };
}

function portContent(bus: CxlBus, port: Port, isFolded: boolean): Content {
  if (port.memdev) return deviceContent(bus, port.memdev);
  const hidden = isFolded ? below(port) : [port];
  const devices = hidden.filter(({ memdev }) => memdev).length;
  return {
    name: port.name,
    kind: !port.hasKnownPlace ? 'place unknown' : port.kind === 'switch' ? 'switch' : `bridge ${hostBridgeOf(port)}`,
    lines: [
      ...(isFolded ? [{ text: `${devices} ${devices === 1 ? 'device' : 'devices'}` }] : []),
      ...decoderLines(bus, port),
    ],
    names: hidden.flatMap(namesIn),
    regions: port.decoders.flatMap(({ region }) => region?.name ?? []),
    isFolded: port.children.length > 0 ? isFolded : undefined,
  };
}

function windowContent(bus: CxlBus, window: RootDecoder): Content {
  const { name, range, ways, xorMaps } = window;
  const types = listOf(
    (['ram', 'pmem'] as const).filter((type) => window.accepts(type)),
    'or',
  );
  const regions = bus.model.regions.within(window);
  const size = bus.knows(window, 'size') ? formatSize(range.size) : 'size unknown';
  const own = [
    window.startKnown && bus.knows(window, 'start') ? `${size} at ${hex(range.start)}` : size,
    [ways > 1 && `${interleaveOf(bus, window)}${xorMaps?.length ? ' XOR' : ''}`, types].filter(Boolean).join(', '),
  ];
  return {
    name: bus.knows(window) ? name : 'not shown',
    kind: 'window',
    lines: [
      ...(bus.knows(window) ? own.filter(Boolean).map((text) => ({ text })) : []),
      ...regions.slice(0, MOST_DECODERS).map((region) => ({
        text: region.range ? `${region.name} ${formatSize(region.range.size)}` : region.name,
        region: region.name,
      })),
      ...(regions.length > MOST_DECODERS ? [{ text: `and ${regions.length - MOST_DECODERS} more` }] : []),
    ],
    names: [name, ...regions.map((region) => region.name)],
    regions: regions.map((region) => region.name),
  };
}

interface Branch {
  readonly content?: Content;
  readonly port?: Port;
  readonly children: readonly Branch[];
}

/** Each window goes level with its host bridges, as far as the ones above it leave room. */
function placeWindows(bus: CxlBus, bridges: ReadonlyMap<Port | undefined, Box>): [Box, Box[]][] {
  const wanted = bus.rootDecoders.map((window) => {
    const targets = [...new Set(window.targets)].flatMap((uid) => bridges.get(window.port.childAt(uid)) ?? []);
    return {
      content: windowContent(bus, window),
      targets,
      y: targets.reduce((sum, { y }) => sum + y / targets.length, 0),
    };
  });
  let bottom = Number.NEGATIVE_INFINITY;
  return wanted
    .sort((a, b) => a.y - b.y)
    .map(({ content, targets, y }) => {
      const middle = Math.max(y, bottom + GAP + heightOf(content) / 2);
      bottom = middle + heightOf(content) / 2;
      return [{ ...content, x: 0, y: middle }, targets];
    });
}

/** `toggled` are the ports that are folded otherwise than at first. Those in `open` are never folded. */
export function layOut(
  bus: CxlBus,
  toggled: ReadonlySet<string> = new Set(),
  open: ReadonlySet<string> = new Set(),
): Layout {
  const isLarge = bus.memdevs.length > MOST_UNFOLDED;
  const branchOf = (port: Port): Branch => {
    const isFolded =
      !port.memdev && !open.has(port.name) && toggled.has(port.name) !== (isLarge && port.kind !== 'switch');
    return { port, content: portContent(bus, port, isFolded), children: isFolded ? [] : port.children.map(branchOf) };
  };
  const children = [
    ...bus.ports.filter(({ parent }) => parent && !parent.parent).map(branchOf),
    ...bus.memdevs
      .filter(({ endpoint }) => !endpoint)
      .map((memdev) => ({ content: deviceContent(bus, memdev), children: [] })),
  ];
  // A leaf keeps clear of its neighbour's taller ancestors too.
  const room = (node: { ancestors(): { data: Branch }[] }): number =>
    Math.max(
      ...node.ancestors().map(({ data }) => (data.content && data.children.length < 2 ? heightOf(data.content) : 0)),
    );
  const root = cluster<Branch>()
    .nodeSize([1, 1])
    .separation((a, b) => (room(a) + room(b)) / 2 + (a.parent === b.parent ? GAP : 2 * GAP))(
    hierarchy<Branch>({ children }),
  );
  const first = bus.rootDecoders.length > 0 ? 0 : 1;
  const boxOf = new Map(
    root
      .descendants()
      .flatMap((node) =>
        node.data.content
          ? [[node, { ...node.data.content, x: (node.depth - first) * COLUMN, y: node.x }] as const]
          : [],
      ),
  );
  const windows = placeWindows(
    bus,
    new Map(
      root.children?.flatMap((node) => {
        const box = boxOf.get(node);
        return box && node.data.port ? [[node.data.port, box] as const] : [];
      }),
    ),
  );
  // Their order in the document stays as ports unfold, since Chromium misses a change of style on a moved element.
  const boxes = [...windows.map(([box]) => box).sort((a, b) => byName(a.name, b.name)), ...boxOf.values()];
  const links = [
    ...windows.flatMap(([from, targets]) => targets.map((to) => [from, to] as const)),
    ...[...boxOf].flatMap(([{ parent }, to]) => {
      const from = parent && boxOf.get(parent);
      return from ? [[from, to] as const] : [];
    }),
  ];
  const top = boxes.reduce((least, box) => Math.min(least, box.y - heightOf(box) / 2), 0);
  for (const box of boxes) Object.assign(box, { x: box.x + GAP, y: Math.round(box.y - top) + GAP });
  return {
    boxes,
    links,
    width: boxes.reduce((most, { x }) => Math.max(most, x + BOX_WIDTH), 0) + GAP,
    height: boxes.reduce((most, box) => Math.max(most, Math.ceil(box.y + heightOf(box) / 2)), 0) + GAP,
  };
}
