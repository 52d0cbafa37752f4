// The bus that Linux would find on a QEMU command's hardware.

import { groupBy } from '../base/collections.js';
import { hex } from '../base/format.js';
import { CAPACITY_UNIT, smaller, trySize } from '../base/size.js';
import { checked } from '../observed/names.js';
import { type Claims, numberOf, type Source } from './claims.js';
import type { Observations, QemuCommand } from './observations.js';

const GIB = 1n << 30n;
const DECODERS = 4;
const [DEFAULT_RAM, MAX_SLOTS] = [128n << 20n, 256n];

const roundUp = (value: bigint, unit: bigint): bigint => ((value + unit - 1n) / unit) * unit;
/** An id may be anything, and is repeated only if it is a plain word. */
const shown = (id: string | undefined): string => checked('word', id) ?? 'one of them';
const twoDigits = (value: number): string => value.toString(16).padStart(2, '0');
const wholeNumber = (text: string | undefined, otherwise: number): number =>
  Number((trySize(text) ?? BigInt(otherwise)) & 0xffn);

/** On q35 the windows follow RAM, the room for hot-added RAM, and 1 MiB of registers. QEMU: `pc_get_cxl_range_start`. */
function firstWindow({ memory: { size, maxmem, slots }, machine, backends }: QemuCommand): bigint {
  const ram = trySize(size?.replace(/^\d+$/, '$&M')) ?? backends.get(machine['memory-backend'] ?? '') ?? DEFAULT_RAM;
  const top = 4n * GIB + (ram >= 0xb0000000n ? ram - 2n * GIB : 0n);
  const most = trySize(maxmem) ?? ram;
  const end = most > ram ? roundUp(top, GIB) + most - ram + smaller(trySize(slots) ?? 0n, MAX_SLOTS) * GIB : top;
  return roundUp(end + (1n << 20n), CAPACITY_UNIT);
}

type Device = QemuCommand['devices'][number];

/** Each port with its device and function, in their order. One with no `addr` takes the first free device. */
function placed(links: readonly Device[]): [place: string, link: Device][] {
  const taken = new Set<number>();
  const places = links.map((link): [string, Device] => {
    const [, slot, fn = '0'] = /^(?:0x)?([0-9a-f]{1,2})(?:\.(?:0x)?([0-7]))?$/i.exec(link.addr ?? '') ?? [];
    let device = Number.parseInt(slot ?? '0', 16);
    while (slot === undefined && device < 31 && taken.has(device)) device++;
    taken.add(device);
    return [`${twoDigits(device)}.${fn}`, link];
  });
  return places.sort(([a], [b]) => a.localeCompare(b));
}

/** Fills in what nothing else has said. A device that a listing names keeps its name. */
export class QemuBus {
  readonly #claims: Claims;
  readonly #byBus: ReadonlyMap<string | undefined, QemuCommand['devices']>;
  readonly #byHost: ReadonlyMap<string | undefined, string>;
  readonly source: Source;
  readonly #visited = new Set<object>();
  readonly #next = { port: 1, mem: 0, bus: 0 };

  constructor(
    readonly seen: Observations,
    readonly command: QemuCommand,
  ) {
    this.source = { ...command.source, input: -1 };
    this.#claims = seen.claims;
    this.#byBus = groupBy(command.devices, ({ bus }) => bus);
    this.#byHost = new Map(seen.claims.named('mem').map((name) => [seen.claims.get(name, '@host'), name]));
  }

  build(): void {
    const bridges = this.command.devices.filter(({ driver }) => driver === 'pxb-cxl');
    const uids = new Map(bridges.map(({ id, bus_nr }) => [id, wholeNumber(bus_nr, 0)]));
    this.#windows(uids);
    // A listing of the ports has the real names.
    if (this.#claims.named('port', 'endpoint').length > 0) return;
    this.#claims.assume(
      'names',
      "QEMU's devices and ports are numbered in the command's order, and each has four idle decoders",
    );
    this.#say('root0', { '@provider': 'ACPI.CXL', '@dports': bridges.length });
    const ports = bridges.map(() => `port${this.#next.port++}`);
    for (const [index, bridge] of bridges.entries()) {
      const uid = uids.get(bridge.id) ?? 0;
      const [name, port = ''] = [`pci0000:${twoDigits(uid)}`, ports[index]];
      this.#next.bus = uid;
      this.#say('root0', { [`@dport${uid}`]: name });
      this.#port(
        port,
        'root0',
        name,
        name,
        this.#below(bridge.id).length > 1 || /^(on|yes|true|y)$/.test(bridge.hdm_for_passthrough ?? '') ? DECODERS : 1,
      );
      this.#downstream(port, bridge.id);
    }
    const stray = this.command.devices.find(({ driver, bus }) => driver === 'cxl-rp' && !(bus && uids.has(bus)));
    if (stray)
      this.seen.flaw(
        'qemu-incomplete',
        checked('word', stray.id) ?? 'cxl-rp',
        'a cxl-rp is on no pxb-cxl, so what is below it is left out',
        this.source.evidence,
      );
  }

  #say(device: string, files: Readonly<Record<string, string | number | undefined>>): void {
    for (const [file, value] of Object.entries(files)) this.#claims.state(device, file, value, this.source);
  }

  #below(id: string | undefined): QemuCommand['devices'] {
    return (
      (id &&
        this.#byBus
          .get(id)
          ?.filter(({ driver }) => driver?.startsWith('cxl-') && driver !== 'cxl-switch-mailbox-cci')) ||
      []
    );
  }

  #port(name: string, parent: string, parentDport: string, host: string, decoders = DECODERS): void {
    this.#say(name, { '@parent': parent, '@parentDport': parentDport, '@host': host, '@state': 'enabled' });
    for (let index = 0; index < decoders; index++)
      this.#claims.fill(`decoder${numberOf(name)}.${index}`, '@idle', 'disabled', this.source);
  }

  /** Firmware numbers the buses depth first. */
  #downstream(port: string, id: string | undefined): void {
    const bus = twoDigits(this.#next.bus);
    for (const [place, link] of placed(this.#below(id))) {
      const dport = `0000:${bus}:${place}`;
      const number = wholeNumber(link.port, 0);
      if (this.#claims.get(port, `@dport${number}`) !== undefined) {
        const problem = `two ports on "${shown(id)}" have port=${number}, so Linux cannot tell them apart`;
        this.seen.flaw('qemu-same-port', checked('word', link.id) ?? port, problem, this.source.evidence);
      } else this.#say(port, { [`@dport${number}`]: dport });
      const host = `0000:${twoDigits(++this.#next.bus)}:00.0`;
      const [device] = this.#below(link.id);
      if (!device || this.#visited.has(device) || this.#next.bus > 255) continue;
      this.#visited.add(device);
      if (device.driver === 'cxl-type3')
        this.#port(`endpoint${this.#next.port++}`, port, dport, this.#memdev(device, host));
      else {
        const name = `port${this.#next.port++}`;
        this.#port(name, port, dport, host);
        this.#next.bus++;
        this.#downstream(name, device.id);
      }
    }
  }

  #memdev(device: QemuCommand['devices'][number], host: string): string {
    while (this.#claims.has(`mem${this.#next.mem}`)) this.#next.mem++;
    const name = this.#byHost.get(host) ?? `mem${this.#next.mem}`;
    const sizeOf = (backend: string | undefined): string | undefined => {
      const size = backend === undefined ? 0n : this.command.backends.get(backend);
      return size === undefined ? undefined : hex(size);
    };
    this.#say(name, {
      '@host': host,
      'ram/size': sizeOf(device['volatile-memdev']),
      'pmem/size': sizeOf(device['persistent-memdev'] ?? device.memdev),
    });
    const serial = device.sn === undefined ? 0n : trySize(device.sn);
    this.#say(name, { serial: serial === undefined ? undefined : hex(serial) });
    return name;
  }

  #windows(uids: ReadonlyMap<string | undefined, number>): void {
    const { machine, isX86 } = this.command;
    let start = isX86 ? firstWindow(this.command) : 1n << 40n;
    for (let index = 0; machine[`cxl-fmw.${index}.size`] !== undefined; index++) {
      const option = (key: string): string | undefined => machine[`cxl-fmw.${index}.${key}`];
      const [name, size] = [`decoder0.${index}`, trySize(option('size'))];
      const targets = Array.from({ length: 16 }, (_, way) => option(`targets.${way}`)).filter((id) => id !== undefined);
      const absent = targets.find((id) => !uids.has(id));
      if (absent !== undefined || size === undefined || targets.length === 0) {
        const problem = absent ? `targets "${shown(absent)}", which is no pxb-cxl` : 'has no size or no target';
        this.seen.flaw('qemu-incomplete', name, `QEMU's window ${index} ${problem}`, this.source.evidence);
        continue;
      }
      this.#say(name, {
        '@kind': 'root',
        '@xor': '',
        size: hex(size),
        interleave_ways: targets.length,
        target_list: targets.map((id) => uids.get(id)).join(),
        cap_type3: 1,
        cap_ram: 1,
        cap_pmem: 1,
        interleave_granularity:
          targets.length > 1 ? Number(trySize(option('interleave-granularity') ?? 256)) : undefined,
      });
      if (!this.#claims.source(name, 'start'))
        this.#claims.assume('addresses', "QEMU's windows start where it usually puts them");
      this.#claims.fill(name, 'start', hex(start));
      start += size;
    }
  }
}
