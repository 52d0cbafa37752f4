import { quote } from '../../base/format.js';
import { endOf } from '../../base/size.js';
import type { CxlDevState } from '../../core/dev-state.js';
import { type Dport, type EndpointDecoder, endpointDecodersOf, Port } from '../../core/ports.js';
import { xorMapCount } from '../../tables/cedt.js';
import { detailsOf, type MemdevDetails, MemdevNode } from '../memdev.js';
import type { BusModel } from '../model.js';
import type { Facts } from './facts.js';
import { reconnect } from './reconnect.js';
import { lastSegment, parentPathOf, RecordedDevice } from './recorded-device.js';

/** How the path of a downstream port starts that only stands in for one which a paste does not show. */
export const NO_DPORT = '/unknown/above-';

function recordedDetails(recorded: RecordedDevice): MemdevDetails {
  const [shown, pmem] = [recorded.bigint('ram/size') ?? 0n, recorded.bigint('pmem/size') ?? 0n];
  // That is how later releases show a device with no partition.
  const ram = shown === 1n ? 0n : shown;
  return {
    capacity: ram + pmem,
    ram: { start: 0n, size: ram },
    pmem: { start: ram, size: pmem },
    firmwareVersion: recorded.text('firmware_version') ?? '',
    payloadSize: recorded.number('payload_max') ?? 0,
    labelSize: recorded.number('label_storage_size') ?? 0,
    securityState: recorded.text('security/state') ?? 'disabled',
    canListPoison: recorded.files.has('trigger_poison_list'),
    canSanitize: recorded.files.has('security/sanitize'),
    canErase: recorded.files.has('security/erase'),
  };
}

export function restoreMemdev(model: BusModel, recorded: RecordedDevice, device: CxlDevState | undefined): void {
  const details = device ? detailsOf(device) : recordedDetails(recorded);
  const memdev: MemdevNode = new MemdevNode(
    recorded.id,
    recorded.parentPath,
    recorded.bigint('serial') ?? 0n,
    details,
    device,
    () => reconnect(model, memdev),
  );
  memdev.isUnplaced = model.facts?.assumed !== undefined && recorded.files.has('driver');
  memdev.numaNode = recorded.number('numa_node') ?? -1;
  memdev.qosClass.ram = recorded.number('ram/qos_class');
  memdev.qosClass.pmem = recorded.number('pmem/qos_class');
  memdev.wiring = model.facts?.wiring?.[memdev.name];
  model.addMemdev(memdev);
}

/** Stands for the device of an endpoint that a paste shows alone. It is none of the bus's memdevs. */
function namelessMemdev(model: BusModel, uport: string): MemdevNode {
  const details = recordedDetails(new RecordedDevice(''));
  const connect = (): Promise<Port> => reconnect(model, memdev);
  const memdev: MemdevNode = new MemdevNode(
    -1,
    parentPathOf(uport),
    0n,
    details,
    undefined,
    connect,
    lastSegment(uport),
  );
  return memdev;
}

function parentPort(model: BusModel, recorded: RecordedDevice): Port {
  const parent = model.named(recorded.parentName);
  if (!(parent instanceof Port))
    throw recorded.fault(`lies under ${quote(recorded.parentName)}, which is no port of the snapshot`);
  return parent;
}

function dportsOf(recorded: RecordedDevice): Dport[] {
  return [...recorded.files.keys()]
    .flatMap((file) => {
      const path = /^dport-?(0|[1-9]\d{0,9})$/.test(file) ? recorded.link(file) : undefined;
      return path === undefined ? [] : [{ id: Number(file.slice('dport'.length)), path }];
    })
    .sort((a, b) => a.id - b.id);
}

const dportsByPath = new WeakMap<Port, Map<string, Dport>>();

/** Older kernels have no `parent_dport`; then it is the downstream port that the device lies under. */
function parentDportOf(parent: Port, recorded: RecordedDevice, uport: string): Dport {
  if (!dportsByPath.has(parent)) dportsByPath.set(parent, new Map(parent.dports.map((dport) => [dport.path, dport])));
  for (let path = recorded.link('parent_dport') ?? uport; path !== ''; path = parentPathOf(path)) {
    const dport = dportsByPath.get(parent)?.get(path);
    if (dport) return dport;
  }
  throw recorded.fault(`is below none of the downstream ports of ${parent.name}`);
}

export function restorePort(model: BusModel, recorded: RecordedDevice, facts: Facts): void {
  const isRoot = recorded.name.startsWith('root');
  const uport = recorded.link('uport') ?? (isRoot ? recorded.parentPath : undefined);
  if (uport === undefined) throw recorded.fault('has no uport link');
  const parent = isRoot ? undefined : parentPort(model, recorded);
  const memdev = recorded.name.startsWith('endpoint')
    ? (model.memdevs.get(lastSegment(uport)) ?? (facts.assumed && namelessMemdev(model, uport)))
    : undefined;
  if (memdev) memdev.isUnplaced = false;
  if (recorded.name.startsWith('endpoint') && (!memdev || memdev.endpoint)) {
    throw recorded.fault(`stands for ${quote(lastSegment(uport))}, which is missing or has another endpoint`);
  }
  if (parent?.memdev) throw recorded.fault(`lies under ${parent.name}, which is an endpoint`);
  const port = model.addPort(
    { uport, parent, parentDport: parent && parentDportOf(parent, recorded, uport), memdev },
    dportsOf(recorded),
    recorded.id,
  );
  const own = facts.ports?.[port.name];
  const { targetCount = 8, interleaveWays, interleaveAddressBits } = own ?? facts;
  port.bank.capabilities = {
    targetCount,
    ...(interleaveWays && { interleaveWays }),
    ...(interleaveAddressBits && { interleaveAddressBits }),
  };
  if (own?.passthrough) port.bank.hardware = undefined;
  port.hasKnownPlace = !port.parentDport?.path.startsWith(NO_DPORT);
  port.bound = recorded.files.has('driver');
}

function xorMapsOf(recorded: RecordedDevice, ways: number, facts: Facts): bigint[] | undefined {
  const otherwise = facts.missing?.includes('xorMaps') ? undefined : [];
  const maps =
    facts.windowXorMaps?.[recorded.name] ?? (facts.xorDecoders?.includes(recorded.name) ? facts.xorMaps : otherwise);
  const count = xorMapCount(ways);
  if (!maps || (maps.length > 0 && maps.length < count)) return undefined;
  return maps.slice(0, count).map(BigInt);
}

function restoreAllocation(decoder: EndpointDecoder, recorded: RecordedDevice): void {
  const [start = 0n, size = 0n] = [recorded.bigint('dpa_resource'), recorded.bigint('dpa_size')];
  const below = endpointDecodersOf(decoder.port)[decoder.index - 1]?.dpa;
  const skip = start - (below ? endOf(below) : 0n);
  const text = recorded.text('mode') ?? 'none';
  const mode = (['ram', 'pmem', 'none'] as const).find((each) => each === text) ?? 'mixed';
  decoder.update({ mode, ...(size > 0n && { dpa: { start, size }, skip: skip > 0n ? skip : 0n }) });
}

export function restoreDecoder(model: BusModel, recorded: RecordedDevice, facts: Facts): void {
  const port = parentPort(model, recorded);
  const decoder = port.parent ? model.addDecoder(port) : model.addRootDecoder(port, recorded.id);
  if (decoder.name !== recorded.name) throw recorded.fault(`stands where ${decoder.name} is due`);
  const start = recorded.bigint('start');
  const ways = recorded.number('interleave_ways', 1, 16) ?? Math.max(1, recorded.numbers('target_list').length);
  decoder.update({
    range: { start: start ?? 0n, size: recorded.bigint('size') ?? 0n },
    ways,
    granularity: recorded.number('interleave_granularity', 0) ?? 256,
    locked: recorded.text('locked') === '1',
    targetType: recorded.text('target_type') === 'accelerator' ? 'accelerator' : 'expander',
  });
  if (decoder.kind === 'endpoint') restoreAllocation(decoder, recorded);
  else if (decoder.kind === 'switch') decoder.update({ targets: recorded.numbers('target_list') });
  else {
    decoder.update({
      targets: recorded.numbers('target_list'),
      committed: true,
      capabilities: (['type2', 'type3', 'ram', 'pmem'] as const).filter((each) => recorded.text(`cap_${each}`) === '1'),
      qosClass: recorded.number('qos_class') ?? -1,
      xorMaps: xorMapsOf(recorded, ways, facts),
      startKnown: start !== undefined,
    });
  }
}
