// Writes what a paste says as a snapshot. The tree holds what is said or implied, and `facts.assumed` the rest.

import type { Facts } from '../bus/snapshot/facts.js';
import { findUse, useFacts } from '../bus/snapshot/memory-use.js';
import { lastSegment } from '../bus/snapshot/recorded-device.js';
import type { Snapshot } from '../bus/snapshot/snapshot.js';
import { SYSFS_ROOT } from '../bus/sysfs/sysfs.js';
import type { MemoryUse } from '../region/params.js';
import { type Evidence, kindOfName } from './evidence.js';
import type { Observations } from './observations.js';
import { Outline, segment, UNKNOWN } from './outline.js';
import { fillGaps } from './stand-ins.js';

const DRIVERS = { mem: 'cxl_mem', port: 'cxl_port', endpoint: 'cxl_port', region: 'cxl_region' };

type Value = string | { readonly link: string };

class TreeWriter {
  readonly tree: Record<string, Value> = {};
  readonly assumed: Record<string, Value> = {};

  constructor(readonly evidence: Evidence) {}

  put(device: string, file: string, value: Value, isKnown: boolean): void {
    (isKnown ? this.tree : this.assumed)[`devices/${device}${file && `/${file}`}`] = value;
  }

  link(device: string, file: string, path: string): void {
    this.put(device, file, { link: path }, !path.includes(UNKNOWN) && this.evidence.source(device) !== undefined);
  }

  device(name: string, path: string, devtype?: string): void {
    const { evidence } = this;
    this.link(name, '', path);
    if (devtype && evidence.source(name)) this.put(name, 'devtype', devtype, true);
    for (const [file, { value, source }] of evidence.files(name))
      if (!file.startsWith('@')) this.put(name, file, value, source !== undefined);
    const driver = Object.entries(DRIVERS).find(([kind]) => kind === kindOfName(name))?.[1];
    const state = evidence.get(name, '@state');
    if (driver && state !== 'disabled')
      this.put(name, 'driver', { link: `${SYSFS_ROOT}/drivers/${driver}` }, state !== undefined);
  }
}

/** Null where it is known that nothing does. */
function useOf(region: string, { evidence, iomem, dax }: Observations): MemoryUse | null | undefined {
  const range = evidence.range(region);
  const seen = range && findUse(iomem, range);
  if (seen) return seen;
  const active = [...dax].filter(([, each]) => each.region === region && !each.isDisabled);
  const [first] = active;
  if (first) {
    const isRam = active.some(([, { mode }]) => mode === 'system-ram');
    return { user: isRam ? 'System RAM (kmem)' : first[0], devices: active.map(([name]) => name) };
  }
  return range && iomem.some((each) => each.name === region) ? null : undefined;
}

function factsOf(seen: Observations, outline: Outline): Facts {
  const { evidence, dax, kernels } = seen;
  const regions = new Set([...evidence.named('region'), ...[...dax.values()].map(({ region }) => region)]);
  const uses = [...regions].map((region) => [region, useOf(region, seen)] as const);
  const maps = outline.windows.flatMap((window) => {
    const text = evidence.get(window, '@xor');
    return text === undefined ? [] : [[window, text.split(',').filter(Boolean)] as const];
  });
  const missing = [
    ...(maps.length < outline.windows.length ? ['xorMaps'] : []),
    ...(uses.some(([, use]) => use === undefined) ? ['inUse'] : []),
    ...outline.missing,
  ];
  const [kernel] = kernels;
  return {
    ...(kernel && { kernel }),
    ...(maps.length > 0 && { windowXorMaps: Object.fromEntries(maps) }),
    inUse: {},
    ...useFacts(uses.flatMap(([region, use]) => (use ? [[region, use] as const] : []))),
    missing,
    assumptions: [...evidence.assumptions.values()],
  };
}

export function toSnapshot(seen: Observations): Snapshot {
  const { evidence } = seen;
  const outline = new Outline(evidence);
  const windowOf = fillGaps(outline);
  const writer = new TreeWriter(evidence);
  const pathOf = (decoder: string): string => `${outline.places.get(outline.portOf(decoder))?.path}/${decoder}`;
  const uports = new Map<string, string>();
  for (const [port, { path, uport, parentDport, dports }] of outline.places) {
    writer.device(port, path, 'cxl_port');
    writer.link(port, 'uport', uport);
    if (parentDport) writer.link(port, 'parent_dport', parentDport);
    for (const [id, dport] of dports) writer.link(port, `dport${id}`, dport);
    uports.set(lastSegment(uport), uport);
    for (const decoder of outline.decoders.get(port) ?? [])
      writer.device(decoder, pathOf(decoder), `cxl_decoder_${port.startsWith('port') ? 'switch' : 'endpoint'}`);
  }
  for (const window of outline.windows) {
    const root = outline.portOf(window);
    writer.device(window, pathOf(window), 'cxl_decoder_root');
    const isListed = evidence.get(root, '@dports') === String(outline.places.get(root)?.dports.size);
    for (const uid of evidence.get(window, 'target_list')?.split(',') ?? [])
      if (!isListed && uid && !outline.places.get(root)?.dports.has(Number(uid)))
        writer.link(root, `dport${uid}`, `${UNKNOWN}/bridge-${uid}`);
  }
  for (const [region, window] of windowOf) writer.device(region, `${pathOf(window)}/${region}`, 'cxl_region');
  for (const memdev of evidence.named('mem')) {
    const host = evidence.get(memdev, '@host');
    writer.device(memdev, uports.get(memdev) ?? `${UNKNOWN}${host ? `/${segment(host)}` : ''}/${memdev}`);
    if (!uports.has(memdev) && evidence.get(memdev, '@state') !== 'disabled') outline.missing.add('ports');
  }
  if (uports.size === 0 || evidence.named('mem').length === 0) outline.missing.add('ports');
  return { version: 1, tree: writer.tree, facts: { ...factsOf(seen, outline), assumed: writer.assumed } };
}
