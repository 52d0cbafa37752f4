// What the input says of the bus, as sysfs would say it, and which part of the input said so.

import { remembered } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { byName } from '../base/format.js';
import { type Range, trySize } from '../base/size.js';
import type { Assumption } from '../bus/snapshot/facts.js';
import { type Finding, warning } from '../diagnosis/finding.js';

/** What a part of the input was recognised as. */
export type PasteKind =
  | 'cxl-list'
  | 'daxctl-list'
  | 'sysfs'
  | 'lspci'
  | 'kernel-log'
  | 'iomem'
  | 'cedt'
  | 'srat'
  | 'qemu'
  | 'trace'
  | 'event-record'
  | 'command'
  | 'snapshot'
  | 'topology';

/** Where something was read. */
export interface Source {
  readonly kind: PasteKind;
  readonly input: number;
  /** How many commands that change the bus come before it in its input. */
  readonly epoch: number;
}

export interface Claim {
  readonly value: string;
  /** Undefined for a stand-in. */
  readonly source: Source | undefined;
}

export interface Contradiction {
  readonly device: string;
  readonly file: string;
  readonly claims: readonly [kept: Claim, other: Claim];
}

export const MAX_PASTED_DEVICES = 100_000;
const ID = '(?:0|[1-9]\\d{0,5})';
export const DEVICE_NAME = `(?:(?:root|port|endpoint|mem|region)${ID}|decoder${ID}\\.(?:0|[1-9]\\d{0,3}))`;
const IS_DEVICE = new RegExp(`^${DEVICE_NAME}$`);

/** The files that the model parses. A damaged value is left out, so that the rest can be read. */
const FORMS: readonly (readonly [file: RegExp, value: RegExp])[] = [
  [
    /^(start|resource|serial|dpa_resource|(dpa_|ram\/|pmem\/|extended_linear_cache_)?size)$/,
    /^(0x[0-9a-f]{1,16}|\d{1,19})$/i,
  ],
  [/^interleave_ways$/, /^(\d|1[0-6])$/],
  [/^(interleave_granularity|decoders_committed|payload_max|label_storage_size)$/, /^\d{1,9}$/],
  [/^(numa_node|(ram\/|pmem\/)?qos_class)$/, /^-?\d{1,9}$/],
  [/^target_list$/, /^(-?\d{1,9}(,-?\d{1,9}){0,15})?$/],
  [/^target\d+$/, /^(decoder\d{1,6}\.\d{1,2})?$/],
];

export const kindOfName = (name: string): string => name.replace(/[\d.]+$/, '');
export const numberOf = (name: string): number => Number(/\d+/.exec(name)?.[0]);

/** A file whose name starts with @ is none of sysfs's: it says where the device hangs, or how it is. */
export class Evidence {
  readonly contradictions: Contradiction[] = [];
  readonly assumptions = new Map<string, Assumption>();
  readonly #devices = new Map<string, Map<string, Claim>>();
  readonly #forms = new Map<string, RegExp | undefined>();

  /** What the input says. After a command that changes the bus, the later word counts. */
  state(device: string, file: string, value: string | number | undefined, source: Source): void {
    if (value === undefined || !IS_DEVICE.test(device)) return;
    const claim = { value: String(value), source };
    const form = remembered(this.#forms, file, () => FORMS.find(([name]) => name.test(file))?.[1]);
    if (form?.test(claim.value) === false) return;
    const files = this.#filesOf(device);
    const old = files.get(file);
    const age = old?.source?.input === source.input ? source.epoch - old.source.epoch : 0;
    if (!old?.source || age > 0) files.set(file, claim);
    else if (age === 0 && old.value !== claim.value) this.contradictions.push({ device, file, claims: [old, claim] });
  }

  /** Fills a gap: with what follows from something stated, or with no `basis`, with a stand-in. */
  fill(device: string, file: string, value: string | number | undefined, basis?: Source): void {
    if (value === undefined || !IS_DEVICE.test(device)) return;
    const old = this.#filesOf(device).get(file);
    if (basis && !old?.source) this.state(device, file, value, basis);
    else if (!old) this.#filesOf(device).set(file, { value: String(value), source: undefined });
  }

  /** For what cannot be true of one machine, together with the rest. */
  retract(device: string, file: string, other: Claim): void {
    const claim = this.files(device).get(file);
    if (claim) this.contradictions.push({ device, file, claims: [claim, other] });
    this.#filesOf(device).delete(file);
  }

  assume(about: Assumption['about'], text: string): void {
    this.assumptions.set(text, { about, text });
  }

  has(device: string): boolean {
    return this.#devices.has(device);
  }

  get(device: string, file: string): string | undefined {
    return this.#devices.get(device)?.get(file)?.value;
  }

  bigint(device: string, file: string): bigint | undefined {
    const value = this.get(device, file);
    return value === undefined ? undefined : trySize(value);
  }

  range(device: string): Range | undefined {
    const [start, size] = [
      this.bigint(device, 'start') ?? this.bigint(device, 'resource'),
      this.bigint(device, 'size'),
    ];
    return start !== undefined && size ? { start, size } : undefined;
  }

  /** Who stated a file, or with none named, anything of the device. */
  source(device: string, file?: string): Source | undefined {
    const files = this.files(device);
    return file === undefined ? [...files.values()].find(({ source }) => source)?.source : files.get(file)?.source;
  }

  files(device: string): ReadonlyMap<string, Claim> {
    return this.#devices.get(device) ?? new Map();
  }

  named(...kinds: readonly string[]): string[] {
    return [...this.#devices.keys()].filter((name) => kinds.includes(kindOfName(name))).sort(byName);
  }

  #filesOf(device: string): Map<string, Claim> {
    if (this.#devices.size > MAX_PASTED_DEVICES)
      throw new CxlError(
        'EFBIG',
        'input.too-complex',
        `the input names more than ${MAX_PASTED_DEVICES} devices, ports and decoders`,
      );
    return remembered(this.#devices, device, () => new Map());
  }
}

/** Nearly always, the root port is number 0. */
export const isWindow = (evidence: Evidence, decoder: string): boolean =>
  (evidence.get(decoder, '@kind') ??
    (evidence.has(`root${numberOf(decoder)}`) || numberOf(decoder) === 0 ? 'root' : '')) === 'root';

export const contradiction = (subject: string, cause: string): Finding =>
  warning(
    'paste.contradiction',
    'command',
    subject,
    `the input contradicts itself: ${cause}`,
    'Take all of it from one machine, in one boot, with nothing changed in between.',
  );
