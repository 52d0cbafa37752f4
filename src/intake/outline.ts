// Works out how the devices of a paste hang together, and fills each gap with a stand-in that is marked as one.

import { remembered } from '../base/collections.js';
import { ROOT_PATH } from '../bus/enumerator.js';
import { UNKNOWN } from '../bus/knowledge.js';
import { NO_DPORT } from '../bus/snapshot/restore-ports.js';
import { MAX_SWITCH_DEPTH } from '../topology/blueprint.js';
import { type Claims, isWindow, numberOf } from './claims.js';

/** Stand-ins are numbered from here, clear of any real port or window. */
const STAND_IN = 9000;
const MAX_DECODERS = 32;

export interface Place {
  readonly parent: string | undefined;
  /** Its folder, and that of the device that it stands for. */
  readonly path: string;
  readonly uport: string;
  readonly parentDport: string | undefined;
  readonly dports: Map<number, string>;
}

export class Outline {
  readonly places = new Map<string, Place>();
  /** Each port's decoders, by index. */
  readonly decoders = new Map<string, string[]>();
  readonly windows: string[] = [];
  readonly missing = new Set<string>();
  readonly #ports = new Map<number, string>();
  readonly #owners = new Map<string, [port: string, id: number]>();
  readonly #hosts = new Set<string>();
  readonly #entered = new Set<string>();
  #root: string | undefined;

  constructor(readonly claims: Claims) {
    for (const region of claims.named('region'))
      for (const target of this.targetsOf(region)) {
        claims.fill(target, '@kind', 'endpoint', claims.source(region));
        claims.fill(target, 'region', region, claims.source(region));
      }
    for (const port of claims.named('root', 'port', 'endpoint')) this.#ports.set(numberOf(port), port);
    for (const decoder of claims.named('decoder')) this.#adopt(decoder);
    for (const region of claims.named('region'))
      for (const [file, { value, source }] of claims.files(region))
        if (/^target\d+$/.test(file) && value && !this.decoders.get(`endpoint${numberOf(value)}`)?.includes(value))
          claims.retract(region, file, {
            value: 'no endpoint decoder',
            source: claims.source(this.portOf(value)) ?? source,
          });
    for (const port of this.#ports.values())
      for (const [file, { value }] of claims.files(port))
        if (/^@(dport|alias)\d/.test(file)) this.#owners.set(value, [port, numberOf(file)]);
    for (const port of [...this.#ports.values()]) this.#place(port, 0);
  }

  targetsOf(region: string): string[] {
    return [...this.claims.files(region)].flatMap(([file, { value }]) =>
      /^target\d+$/.test(file) && value ? value : [],
    );
  }

  portOf(decoder: string): string {
    return this.#ports.get(numberOf(decoder)) ?? '';
  }

  get root(): string {
    const known = this.#root ?? (this.windows[0] ? this.portOf(this.windows[0]) : this.claims.named('root')[0]);
    const root = known ?? `root${this.#ports.has(0) ? STAND_IN : 0}`;
    this.#root = root;
    this.#ports.set(numberOf(root), root);
    this.#place(root, 0);
    return root;
  }

  /** A decoder at the end of a port's list, or a window of the root, that the input does not show. */
  addDecoder(port: string): string {
    const isRoot = port.startsWith('root');
    const list = isRoot ? this.windows : remembered(this.decoders, port, () => []);
    const name = `decoder${numberOf(port)}.${isRoot ? STAND_IN + (list.length % 999) : list.length}`;
    this.claims.fill(name, '@standIn', 1);
    list.push(name);
    return name;
  }

  #adopt(decoder: string): void {
    const { claims } = this;
    const [id, index] = [numberOf(decoder), Number(decoder.split('.')[1])];
    const isShown = (file: string): boolean => claims.get(decoder, file) !== undefined;
    const kind = isWindow(claims, decoder)
      ? 'root'
      : (claims.get(decoder, '@kind') ??
        (isShown('target_list') ? 'switch' : isShown('mode') ? 'endpoint' : undefined));
    const port = remembered(this.#ports, id, () => `${kind === 'root' || kind === 'endpoint' ? kind : 'port'}${id}`);
    claims.fill(port, '@listed', 1, kind ? claims.source(decoder) : undefined);
    // A decoder's targets are downstream ports too.
    for (const [file, { value, source }] of claims.files(decoder))
      if (/^@target\d+$/.test(file)) claims.fill(port, `@dport${numberOf(file)}`, value, source);
    if (port.startsWith('root')) this.windows.push(decoder);
    else if (index < MAX_DECODERS) while ((this.decoders.get(port)?.length ?? 0) <= index) this.addDecoder(port);
  }

  #parentOf(port: string): { parent: string | undefined; id: number | undefined } {
    const { claims } = this;
    const [owner, id] = this.#owners.get(claims.get(port, '@parentDport') ?? claims.get(port, '@host') ?? '') ?? [];
    const above = claims.get(port, '@above') ?? '';
    const depth = Number(claims.get(port, '@depth'));
    const isNext = depth - 1 === (above.startsWith('root') ? 0 : Number(claims.get(above, '@depth')));
    const parent = claims.get(port, '@parent') ?? owner ?? (isNext ? above : depth === 1 ? this.root : undefined);
    const isPort =
      parent !== undefined && !parent.startsWith('endpoint') && this.#ports.get(numberOf(parent)) === parent;
    return isPort && !this.#entered.has(parent)
      ? { parent, id: owner === parent ? id : undefined }
      : { parent: undefined, id: undefined };
  }

  #place(port: string, depth: number): Place {
    const known = this.places.get(port);
    if (known) return known;
    const { claims } = this;
    const [host, isRoot] = [claims.get(port, '@host') ?? '', port.startsWith('root')];
    const acpi = claims.get(port, '@provider') === 'ACPI.CXL' ? ROOT_PATH : UNKNOWN;
    let place: Omit<Place, 'dports'> = {
      parent: undefined,
      path: `${acpi}/${port}`,
      uport: acpi,
      parentDport: undefined,
    };
    if (!isRoot) {
      this.#entered.add(port);
      const found = depth > 2 * MAX_SWITCH_DEPTH ? undefined : this.#parentOf(port);
      const parent = found?.parent ?? this.root;
      const above = this.#place(parent, depth + 1);
      this.#entered.delete(port);
      const isOnly = found?.parent && claims.get(parent, '@dports') === '1' && above.dports.size === 1;
      let parentDport = above.dports.get(found?.id ?? -1) ?? (isOnly ? [...above.dports.values()][0] : undefined);
      if (parentDport === undefined) {
        parentDport = NO_DPORT + port;
        above.dports.set(STAND_IN + above.dports.size, parentDport);
        this.missing.add('ports');
      }
      const path = `${above.path}${found?.parent ? '' : `${UNKNOWN}/${parent}`}/${port}`;
      place = { parent, path, parentDport, uport: this.#uport(port, host, parentDport, above) };
    }
    const dports = [...claims.files(port)].filter(([file]) => /^@dport\d{1,9}$/.test(file));
    const pathOf = (name: string): string =>
      isRoot
        ? `${/^pci[0-9a-f]{4}:/.test(name) ? '/sys/devices' : UNKNOWN}/${segment(name)}`
        : `${place.uport}/${segment(name)}`;
    const whole = { ...place, dports: new Map(dports.map(([file, { value }]) => [numberOf(file), pathOf(value)])) };
    this.places.set(port, whole);
    return whole;
  }

  #uport(port: string, host: string, parentDport: string, above: Place): string {
    const below = (name: string | undefined): string => `${parentDport}${name ? `/${segment(name)}` : UNKNOWN}`;
    if (port.startsWith('port')) return above.parent === undefined ? parentDport : below(host);
    if (!/^mem\d{1,6}$/.test(host) || this.#hosts.has(host)) return `${below(undefined)}/the device of ${port}`;
    this.#hosts.add(host);
    this.claims.fill(host, '@listed', 1, this.claims.source(port, '@host'));
    return `${below(this.claims.get(host, '@host'))}/${host}`;
  }
}

export const segment = (name: string): string => name.slice(0, 64).replaceAll('/', '_');
