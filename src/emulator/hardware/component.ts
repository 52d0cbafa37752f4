import { decodeGranularity, decodeWays } from '../../hdm/encoding.js';
import { granularityCodeOf, Hdm, HdmDecoder, targetAt, waysCodeOf } from '../../hdm/registers.js';
import { Component } from '../../pci/register-maps.js';
import { joinWords } from '../../wire/registers.js';
import type { ComponentDescription, HardwareFault } from '../topology.js';
import type { Words } from './words.js';

const HDM_POINTER = 0x110;
export const HDM_OFFSET = Component.capabilities + HDM_POINTER;
const WRITABLE_CONTROL = 0xff | HdmDecoder.lockOnCommit | HdmDecoder.commit | HdmDecoder.hostOnly;
const TARGETS = 8;

interface Settings {
  readonly base: bigint;
  readonly size: bigint;
  readonly ways: bigint;
  readonly granularity: bigint;
  readonly targetsOrSkip: bigint;
  readonly control: number;
}

/** The component registers of a host bridge, switch or device, and the decoding that they cause. */
export class ComponentRegisters implements Words {
  readonly count: number;
  readonly #words: Uint32Array;
  readonly #faults: readonly HardwareFault[];
  /** Where each decoder's share of the device ends. Fixed at commit, so a reset below does not move it. */
  readonly #dpaEnd: bigint[] = [];

  /** `capacity` makes it a device's. */
  constructor(
    { decoders = 4, faults = [] }: ComponentDescription,
    readonly capacity?: bigint,
  ) {
    this.count = decoders;
    this.#faults = faults;
    this.#words = new Uint32Array((Hdm.firstDecoder + decoders * Hdm.decoderStride) / 4);
    const own = capacity === undefined ? TARGETS << 4 : Hdm.threeWays | Hdm.sixteenWays;
    this.#words[0] = (decoders >> 1) | Hdm.bits11to8 | Hdm.bits14to12 | own;
  }

  get enabled(): boolean {
    return (this.#word(Hdm.globalControl) & Hdm.enable) !== 0;
  }

  read(offset: number): number {
    // The header: version 1 of both the array and CXL.cache/mem, and the number of entries.
    if (offset === Component.capabilities)
      return Component.headerId | (0x11 << 16) | (this.#has('no-hdm') ? 0 : 1 << 24);
    if (offset === Component.capabilities + 4) return Component.hdmId | (1 << 16) | (HDM_POINTER << 20);
    return this.#word(offset - HDM_OFFSET);
  }

  write(offset: number, value: number): void {
    const at = offset - HDM_OFFSET;
    const index = Math.floor((at - Hdm.firstDecoder) / Hdm.decoderStride);
    if (at === Hdm.globalControl) this.#words[at / 4] = value & 3;
    if (index < 0 || index >= this.count) return;
    const { control } = this.#settings(index);
    const committed = (control & HdmDecoder.committed) !== 0;
    if (committed && control & HdmDecoder.lockOnCommit && !this.#has('ignores-lock')) return;
    const register = (at - Hdm.firstDecoder) % Hdm.decoderStride;
    if (register === HdmDecoder.control) this.#writeControl(index, at, value & WRITABLE_CONTROL, committed);
    else
      this.#words[at / 4] = register === HdmDecoder.base || register === HdmDecoder.size ? value & 0xf0000000 : value;
  }

  /** The downstream port that a host bridge or switch sends an address to. */
  portFor(hpa: bigint): number | undefined {
    const found = this.#decoderFor(hpa);
    if (!found) return undefined;
    const { base, ways, granularity, targetsOrSkip } = found.settings;
    return targetAt(targetsOrSkip, Number(((hpa > base ? hpa - base : base - hpa) / granularity) % ways));
  }

  /** The device address that a device maps a host address to. It drops the bits that chose it. */
  dpaFor(hpa: bigint): bigint | undefined {
    const found = this.#decoderFor(hpa);
    if (!found) return undefined;
    const { base, size, ways, granularity } = found.settings;
    const offset = hpa - base;
    return (
      (this.#dpaEnd[found.index] ?? size / ways) -
      size / ways +
      (offset / (granularity * ways)) * granularity +
      (offset % granularity)
    );
  }

  #has(fault: HardwareFault): boolean {
    return this.#faults.includes(fault);
  }

  #word(at: number): number {
    return this.#words[at / 4] ?? 0;
  }

  #settings(index: number): Settings {
    const at = Hdm.firstDecoder + index * Hdm.decoderStride;
    const pair = (register: number): bigint => joinWords(this.#word(at + register), this.#word(at + register + 4));
    const control = this.#word(at + HdmDecoder.control);
    const [ways, granularity] = [
      decodeWays(waysCodeOf(control)) ?? 0,
      decodeGranularity(granularityCodeOf(control)) ?? 0,
    ];
    return {
      base: pair(HdmDecoder.base),
      size: pair(HdmDecoder.size),
      targetsOrSkip: pair(HdmDecoder.targets),
      control,
      ways: BigInt(ways),
      granularity: BigInt(granularity),
    };
  }

  #decoderFor(hpa: bigint): { index: number; settings: Settings } | undefined {
    for (let index = 0; index < this.count; index++) {
      const settings = this.#settings(index);
      const { base, size, ways, granularity, control } = settings;
      const live = (control & HdmDecoder.committed || this.#has('decodes-uncommitted')) && ways && granularity;
      const ignoresRange = this.#has('ignores-range') && this.capacity === undefined;
      if (live && (ignoresRange || (hpa >= base && hpa < base + size))) return { index, settings };
    }
    return undefined;
  }

  #writeControl(index: number, at: number, control: number, wasCommitted: boolean): void {
    this.#words[at / 4] = control;
    if (wasCommitted && (control & HdmDecoder.commit || this.#has('sticky-commit')))
      this.#words[at / 4] = control | HdmDecoder.committed;
    else if (control & HdmDecoder.commit && !this.#has('commit-timeout')) {
      this.#words[at / 4] = control | (this.#accepts(index) ? HdmDecoder.committed : HdmDecoder.error);
    }
  }

  /** Decoders commit in order, with rising addresses and settings that make sense. */
  #accepts(index: number): boolean {
    const { base, size, ways, granularity, targetsOrSkip } = this.#settings(index);
    if (this.#has('commit-error')) return false;
    if (!ways || !granularity) return this.#has('accepts-reserved');
    const before = index > 0 ? this.#settings(index - 1) : undefined;
    if (before && (!(before.control & HdmDecoder.committed) || base < before.base + before.size)) return false;
    if (this.capacity === undefined) return ways <= TARGETS && ways % 3n !== 0n;
    const end = (this.#dpaEnd[index - 1] ?? 0n) + (this.#has('ignores-skip') ? 0n : targetsOrSkip) + size / ways;
    this.#dpaEnd[index] = end;
    return end <= this.capacity;
  }
}
