// Walks the buses below a host bridge.
import { MEMORY_DEVICE_CLASS } from './config-space.js';
import { type ScannedFunction, scanBus } from './function.js';
import { type HostBridgeAddress, hostBridgePath, type Platform } from './platform.js';
import { SWITCH_MAILBOX_CLASS } from './register-maps.js';

/** A function, and its path under /sys/devices. */
export interface Located {
  readonly fn: ScannedFunction;
  readonly path: string;
}

/** A host bridge or a switch, with what hangs below each of its downstream ports. */
export interface Fork {
  /** Undefined for a host bridge. */
  readonly fn: ScannedFunction | undefined;
  readonly path: string;
  /** The function beside a switch's upstream port that takes a fabric manager's commands. */
  readonly mailbox: ScannedFunction | undefined;
  readonly dports: readonly {
    readonly id: number;
    readonly fn: ScannedFunction;
    readonly path: string;
    readonly forks: Fork[];
    readonly devices: Located[];
  }[];
  /** Devices integrated in the root complex, which is how CXL 1.1 devices appear. */
  readonly integrated: readonly Located[];
}

const isMemory = ({ fn }: Located): boolean => fn.header.classCode === MEMORY_DEVICE_CLASS;

/** Walks the buses below a host bridge. Each bus is visited once, however the bridges are numbered. */
export async function scanHostBridge(platform: Platform, bridge: HostBridgeAddress): Promise<Fork> {
  const seen = new Set<number>();
  const scan = async (bus: number | undefined, path: string, isLink: boolean): Promise<Located[]> => {
    if (bus === undefined || bus < bridge.bus || seen.has(bus)) return [];
    seen.add(bus);
    return (await scanBus(platform, bridge.segment, bus, isLink)).map((fn) => ({ fn, path: `${path}/${fn.name}` }));
  };
  const fork = async (fn: ScannedFunction | undefined, path: string, mailbox?: ScannedFunction): Promise<Fork> => {
    const functions = await scan(fn ? fn.header.secondaryBus : bridge.bus, path, false);
    const dports = [];
    for (const port of functions.filter((each) => each.fn.header.portType === (fn ? 'downstream-port' : 'root-port'))) {
      const below = await scan(port.fn.header.secondaryBus, port.path, true);
      const forks = [];
      const beside = below.find((each) => each.fn.header.classCode === SWITCH_MAILBOX_CLASS)?.fn;
      for (const each of below)
        if (each.fn.header.portType === 'upstream-port') forks.push(await fork(each.fn, each.path, beside));
      dports.push({
        id: port.fn.header.portNumber ?? 0,
        fn: port.fn,
        path: port.path,
        forks,
        devices: below.filter(isMemory),
      });
    }
    return { fn, path, mailbox, dports, integrated: functions.filter(isMemory) };
  };
  return fork(undefined, hostBridgePath(bridge));
}
