// Which part of a machine a finding is about, so that a fault in one part does not explain another's.

import { parsePciAddress } from '../base/pci-address.js';
import type { CxlBus } from '../bus/bus.js';
import { hostOf } from '../bus/observe.js';
import { lastSegment } from '../bus/snapshot/recorded-device.js';
import { lineage, Port } from '../core/ports.js';
import type { FindingOrNote } from '../diagnosis/finding.js';
import { Region } from '../region/region.js';
import { RootDecoder } from '../region/root-decoder.js';

/** Each is empty where it is not known. */
export interface Scope {
  readonly memdevs: ReadonlySet<string>;
  readonly addresses: ReadonlySet<string>;
  readonly ports: ReadonlySet<Port>;
  /** The ports, and all that are above them. */
  readonly ways: ReadonlySet<Port>;
}

const bridgesOf = ({ targets, port }: RootDecoder): Port[] => targets.flatMap((uid) => port.childAt(uid) ?? []);

export function scopesOn({ model }: CxlBus): (finding: FindingOrNote) => Scope {
  const byHost = new Map([...model.memdevs.values()].map((memdev) => [hostOf(memdev), memdev]));
  const portsOf = (name: string): Port[] => {
    const device = model.named(name) ?? byHost.get(name);
    if (!device || device instanceof Port) return device?.parent ? [device] : [];
    if (device instanceof Region) return bridgesOf(device.rootDecoder);
    if (device instanceof RootDecoder) return bridgesOf(device);
    if (device.kind !== 'memdev') return [device.port];
    return device.endpoint ? [device.endpoint] : [];
  };
  const addressOf = (name: string): string => {
    const memdev = model.memdevs.get(name);
    if (memdev) return hostOf(memdev);
    const device = model.named(name);
    return device instanceof Port ? lastSegment(device.uport) : name;
  };
  return ({ subject, affects = [] }) => {
    const names = [subject, ...affects];
    const ports = names.flatMap(portsOf);
    const ways = ports.flatMap((port) => [port, ...lineage(port)]);
    const isPlaced = ways.every(({ hasKnownPlace }) => hasKnownPlace);
    return {
      memdevs: new Set(names.every((name) => model.memdevs.has(name)) ? names : []),
      addresses: new Set(names.map(addressOf).filter(parsePciAddress)),
      ports: new Set(isPlaced ? ports : []),
      ways: new Set(ways),
    };
  };
}

const shares = <T>(some: ReadonlySet<T>, others: ReadonlySet<T>): boolean => [...some].some((each) => others.has(each));

/** False only where both are known, and lie apart. What is said of several devices follows only if it does for each. */
export function mayFollow(effect: Scope, cause: Scope): boolean {
  if (effect.ports.size > 0 && cause.ports.size > 0) {
    const isReached = (port: Port): boolean =>
      cause.ways.has(port) || lineage(port).some((each) => cause.ports.has(each));
    return effect.memdevs.size > 0 ? [...effect.ports].every(isReached) : [...effect.ports].some(isReached);
  }
  if (effect.memdevs.size > 0 && cause.memdevs.size > 0) return shares(effect.memdevs, cause.memdevs);
  return effect.addresses.size === 0 || cause.addresses.size === 0 || shares(effect.addresses, cause.addresses);
}
