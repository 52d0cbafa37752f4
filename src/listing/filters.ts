// Which objects the filters of `cxl list` let through.

import { fullPciName } from '../base/pci-address.js';
import { trySize } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { hostOf } from '../bus/observe.js';
import { lastSegment } from '../bus/snapshot/recorded-device.js';
import type { Dport, Memdev } from '../core/ports.js';
import { type EndpointDecoder, listedTargets, type Port, type SwitchDecoder } from '../core/ports.js';
import type { Region } from '../region/region.js';
import type { RootDecoder } from '../region/root-decoder.js';

type Filter = 'memdev' | 'serial' | 'bus' | 'port' | 'endpoint' | 'decoder' | 'region';
type Decoder = RootDecoder | SwitchDecoder | EndpointDecoder;

const PROVIDERS: Readonly<Record<string, string>> = { 'ACPI0017:00': 'ACPI.CXL', 'cxl_acpi.0': 'cxl_test' };

export const providerOf = ({ uport }: Port): string => PROVIDERS[lastSegment(uport)] ?? lastSegment(uport);
export const hasSerial = (bus: CxlBus, memdev: Memdev, text: string): boolean =>
  bus.knows(memdev, 'serial') && trySize(text) === memdev.serial;
const classOf = ({ kind }: Port): string => (kind === 'host-bridge' ? 'switch' : kind);
const numberIn = ({ name }: { readonly name: string }): string => name.replace(/^[a-z]+/, '');
const upFrom = (port: Port | undefined): Port[] => (port ? [port, ...upFrom(port.parent)] : []);

/** The downstream ports of a decoder's targets, by position. */
export const dportsOf = (decoder: RootDecoder | SwitchDecoder): Dport[] =>
  listedTargets(decoder).flatMap((id) => decoder.port.dports.find((dport) => dport.id === id) ?? []);

const isBelow = ({ path, endpoint }: Memdev, dport: Dport): boolean =>
  path.startsWith(`${dport.path}/`) || upFrom(endpoint).some(({ parentDport }) => parentDport?.path === dport.path);

export class Filters {
  readonly #words = new Map<Filter, readonly string[]>();
  readonly #isSingle: boolean;
  /** Undefined if no filter names devices. */
  readonly #memdevs: readonly Memdev[] | undefined;
  readonly #decoders: readonly Decoder[] | undefined;

  constructor(
    readonly bus: CxlBus,
    options: Readonly<Partial<Record<Filter, string>>> & { readonly single?: boolean },
  ) {
    for (const filter of ['memdev', 'serial', 'bus', 'port', 'endpoint', 'decoder', 'region'] as const) {
      const words = options[filter]
        ?.toLowerCase()
        .split(/[\s,]+/)
        .map(fullPciName);
      if (words) this.#words.set(filter, words);
    }
    this.#isSingle = options.single === true;
    this.#memdevs =
      (options.memdev ?? options.serial) === undefined
        ? undefined
        : bus.memdevs.filter((each) => this.takesMemdev(each));
    this.#decoders =
      options.decoder === undefined
        ? undefined
        : [...bus.rootDecoders, ...bus.ports.flatMap(({ decoders }) => decoders)].filter((each) =>
            this.#namesDecoder(each),
          );
  }

  takesMemdev(memdev: Memdev): boolean {
    const serials = this.#words.get('serial');
    const isSerial = (word: string): boolean => hasSerial(this.bus, memdev, word);
    const isNamed =
      this.#names('memdev', memdev.name, numberIn(memdev), hostOf(memdev)) ||
      (this.#words.get('memdev')?.some((word) => word.startsWith('0x') && isSerial(word)) ?? false);
    return isNamed && (serials?.some(isSerial) ?? true);
  }

  isBelowDecoder(memdev: Memdev): boolean {
    return (
      this.#decoders?.some(
        (decoder) => decoder.kind !== 'endpoint' && dportsOf(decoder).some((dport) => isBelow(memdev, dport)),
      ) ?? true
    );
  }

  leadsToMemdev(port: Port): boolean {
    return this.#memdevs?.some(({ endpoint }) => upFrom(endpoint).includes(port)) ?? true;
  }

  takesDport(dport: Dport): boolean {
    return this.#memdevs?.some((memdev) => isBelow(memdev, dport)) ?? true;
  }

  /** Unless only single ports are wanted, a port that is named brings those below it. */
  takesPort(port: Port, isSingle = this.#isSingle): boolean {
    const ports = upFrom(port);
    const root = ports.at(-1) ?? port;
    const isNamed = (each: Port): boolean =>
      this.#names('port', each.name, `port${numberIn(each)}`, numberIn(each), classOf(each), lastSegment(each.uport));
    return this.#names('bus', root.name, numberIn(root), providerOf(root)) && (isSingle ? [port] : ports).some(isNamed);
  }

  takesEndpoint(port: Port): boolean {
    return (
      this.#names('endpoint', port.name, numberIn(port), lastSegment(port.uport)) &&
      (this.takesPort(port, true) || this.takesPort(port.parent ?? port)) &&
      this.leadsToMemdev(port)
    );
  }

  takesDecoder(decoder: Decoder): boolean {
    const regions =
      decoder.kind === 'root' ? this.bus.model.regions.within(decoder) : decoder.region ? [decoder.region] : [];
    const reachesMemdev =
      !this.#memdevs ||
      (decoder.kind === 'endpoint'
        ? this.leadsToMemdev(decoder.port)
        : dportsOf(decoder).some((dport) => this.takesDport(dport)));
    return (
      this.#namesDecoder(decoder) &&
      this.takesPort(decoder.port) &&
      reachesMemdev &&
      (!this.#words.has('region') || regions.some((region) => this.#names('region', region.name, numberIn(region))))
    );
  }

  takesRegion(region: Region): boolean {
    const { name, rootDecoder } = region;
    return (
      this.#names('region', name, numberIn(region)) &&
      this.#namesDecoder(rootDecoder) &&
      this.takesPort(rootDecoder.port)
    );
  }

  #namesDecoder(decoder: Decoder): boolean {
    return this.#names('decoder', decoder.name, numberIn(decoder), classOf(decoder.port));
  }

  #names(filter: Filter, ...names: readonly string[]): boolean {
    const words = this.#words.get(filter);
    return !words || [...names, 'all'].some((name) => words.includes(name.toLowerCase()));
  }
}
