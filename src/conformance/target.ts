// How much of a device the checker can reach.
import { CxlError } from '../base/error.js';
import { parsePciAddress } from '../base/pci-address.js';
import { CAPACITY_UNIT } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import type { Attachment } from '../bus/enumerator.js';
import { noMailbox } from '../bus/memdev.js';
import { hostBridgeOf, lineage, type Memdev } from '../core/ports.js';
import { HdmDecoder, HdmRegisters } from '../hdm/registers.js';
import { dpaToHpa } from '../hdm/translate.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { readConfig } from '../pci/function.js';
import { type DeviceBlocks, openHdm, setMemEnabled } from '../pci/memory-device.js';
import type { HostMemory, TestRig } from '../pci/platform.js';
import { hopsTo } from '../region/routing.js';
import type { RegisterBlock } from '../wire/registers.js';

/** An idle way from the CPU to a device, for rules that see where data really goes. */
export interface DataPath {
  readonly memory: HostMemory;
  /** The start of 512 MiB of free host addresses. */
  readonly base: bigint;
  /** The first address of those that the window sends this device's way. */
  readonly hpa: bigint;
  /** The window sends other addresses elsewhere. */
  readonly isInterleaved: boolean;
  /** The ports above the device that have decoders, from the top down. */
  readonly hops: readonly { readonly hdm: HdmRegisters; readonly dport: number }[];
}

/** A device to check. The more of it is given, the more rules can run. */
export interface CheckTarget {
  readonly transport: MailboxTransport;
  /** Its two register blocks. Nothing else may be driving them. */
  readonly registers?: DeviceBlocks | undefined;
  /** Its PCI config space. */
  readonly config?: RegisterBlock | undefined;
  /**
   * Cycles its power, and resolves once it can be reached as before. Only destructive rules call it, and only with it do
   * they freeze security or use up passphrase attempts.
   */
  readonly reset?: (() => void | Promise<void>) | undefined;
  /** The fabric manager's way to the same device, and this host's number there, which a device of several hosts needs. */
  readonly manager?: { readonly transport: MailboxTransport; readonly host?: number | undefined } | undefined;
  /** @internal */
  readonly dataPath?: DataPath | undefined;
  /** @internal */
  readonly rig?: TestRig | undefined;
}

const hasMemory = (platform: object | undefined): platform is HostMemory =>
  platform !== undefined && 'read' in platform && 'write' in platform;

function dataPathTo(bus: CxlBus, { endpoint }: Memdev): DataPath | undefined {
  const memory = bus.enumerator?.platform;
  const bridge = endpoint && hostBridgeOf(endpoint);
  if (!endpoint || bridge === undefined || !hasMemory(memory)) return undefined;
  if (lineage(endpoint).some(({ decoders }) => decoders.some(({ region, committed }) => region || committed)))
    return undefined;
  const window = bus.rootDecoders.find(
    (each) =>
      each.targets.includes(bridge) &&
      each.range.size >= 2n * CAPACITY_UNIT &&
      bus.model.regions.within(each).length === 0,
  );
  if (!window) return undefined;
  const { range, ways, granularity, xorMaps, targets } = window;
  const hops = hopsTo(endpoint).flatMap(({ port, dport }) =>
    port.bank.hardware instanceof HdmRegisters ? [{ hdm: port.bank.hardware, dport }] : [],
  );
  return {
    memory,
    base: range.start,
    hpa: dpaToHpa({ base: range.start, ways, granularity, xorMaps }, targets.indexOf(bridge), 0n),
    isInterleaved: ways > 1,
    hops,
  };
}

const isIdle = ({ endpoint }: Memdev): boolean =>
  endpoint?.decoders.every(({ region, committed }) => !region && !committed) ?? false;

/** A power cycle, after which the device is set up again as the driver had it. */
async function powerCycle(
  memdev: Memdev,
  { transport, blocks }: Attachment,
  config: RegisterBlock,
  rig: TestRig,
): Promise<void> {
  if (!isIdle(memdev))
    throw new CxlError(
      'EBUSY',
      'check.in-use',
      `${memdev.name} is not reset while a region uses it. Destroy that first.`,
    );
  const { cxlDevice } = await readConfig({ config });
  const hdm = await openHdm(blocks.component, transport.clock);
  const wasDecoding = await hdm?.isEnabled();
  rig.powerCycle();
  for (const { index, targetType } of memdev.endpoint?.decoders ?? [])
    if (targetType === 'expander') await hdm?.writeControl(index, HdmDecoder.hostOnly);
  if (wasDecoding) await hdm?.setEnabled(true);
  if (cxlDevice?.memEnabled) await setMemEnabled({ config }, cxlDevice, true);
}

/**
 * A device of an enumerated bus, with its config space and registers and, if the platform has `HostMemory`, the way to
 * its media. An emulated device also has `reset` while no region uses it, and `manager` if it has dynamic capacity.
 */
export function targetOf(bus: CxlBus, memdev: string | Memdev): CheckTarget {
  const found = bus.memdev(typeof memdev === 'string' ? memdev : memdev.name);
  const attachment = bus.enumerator?.attachments.get(found);
  const address = found.path.split('/').map(parsePciAddress).findLast(Boolean);
  const platform = bus.enumerator?.platform;
  if (!attachment || !address || !platform) throw noMailbox(found.name);
  const config = platform.configSpace(address);
  const rig = platform.rigFor?.(address);
  return {
    transport: attachment.transport,
    registers: attachment.blocks,
    config,
    reset: rig && isIdle(found) ? () => powerCycle(found, attachment, config, rig) : undefined,
    manager: rig?.manager && { transport: rig.manager },
    dataPath: dataPathTo(bus, found),
    rig,
  };
}
