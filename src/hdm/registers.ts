import { type Clock, poll } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import type { Range } from '../base/size.js';
import { bitsOf, highWord, joinWords, lowWord, type RegisterBlock } from '../wire/registers.js';
import { commitRefused, type DecoderHardware } from './commit.js';
import { type Decoder, settingsOf } from './decoder.js';
import { type DecoderCapabilities, encodeGranularity, encodeWays } from './encoding.js';

/** The HDM Decoder capability, CXL 2.0 §8.2.5.12. */
export const Hdm = {
  capability: 0x0,
  bits11to8: 1 << 8,
  bits14to12: 1 << 9,
  threeWays: 1 << 11,
  sixteenWays: 1 << 12,
  globalControl: 0x4,
  enable: 1 << 1,
  firstDecoder: 0x10,
  decoderStride: 0x20,
} as const;

/** One decoder's registers. `targets` holds the DPA skip on a device. */
export const HdmDecoder = {
  base: 0x0,
  size: 0x8,
  control: 0x10,
  targets: 0x14,
  lockOnCommit: 1 << 8,
  commit: 1 << 9,
  committed: 1 << 10,
  error: 1 << 11,
  hostOnly: 1 << 12,
} as const;

const COMMIT_TIMEOUT_MS = 20;

/** What one decoder's registers hold. */
export interface DecoderRegisters {
  readonly range: Range;
  readonly control: number;
  /** A byte for each target, or on a device the DPA skip. */
  readonly targetsOrSkip: bigint;
}

export const waysCodeOf = (control: number): number => bitsOf(control, 7, 4);
export const granularityCodeOf = (control: number): number => bitsOf(control, 3, 0);
export const packTargets = (targets: readonly number[]): bigint =>
  targets.reduceRight((packed, id) => (packed << 8n) | BigInt(id), 0n);
export const targetAt = (packed: bigint, way: number): number => Number((packed >> BigInt(8 * way)) & 0xffn);

/** Linux: `cxl_hdm_decoder_count`. */
export function decoderCountOf(capability: number): number {
  return bitsOf(capability, 3, 0) * 2 || 1;
}

/** Linux: `parse_hdm_decoder_caps`. */
export function capabilitiesOf(capability: number): DecoderCapabilities {
  const [low, high] = [capability & Hdm.bits11to8, capability & Hdm.bits14to12];
  const ways = [
    1,
    2,
    4,
    8,
    ...(capability & Hdm.threeWays ? [3, 6, 12] : []),
    ...(capability & Hdm.sixteenWays ? [16] : []),
  ];
  return {
    targetCount: bitsOf(capability, 7, 4),
    interleaveWays: ways.sort((a, b) => a - b),
    interleaveAddressBits: low || high ? [low ? 8 : 12, high ? 14 : 11] : [0, 0],
  };
}

/** A component's HDM decoder registers. They take 32-bit accesses only. */
export class HdmRegisters implements DecoderHardware {
  constructor(
    readonly block: RegisterBlock,
    readonly clock: Clock,
  ) {}

  async isEnabled(): Promise<boolean> {
    return ((await this.block.read32(Hdm.globalControl)) & Hdm.enable) !== 0;
  }

  async setEnabled(enabled: boolean): Promise<void> {
    const control = await this.block.read32(Hdm.globalControl);
    await this.block.write32(Hdm.globalControl, enabled ? control | Hdm.enable : control & ~Hdm.enable);
  }

  async countCommitted(): Promise<number> {
    let count = 0;
    for (let index = decoderCountOf(await this.block.read32(Hdm.capability)); index-- > 0; ) {
      const { control, range } = await this.read(index);
      if (control & HdmDecoder.committed && range.size > 0n) count++;
    }
    return count;
  }

  readControl(index: number): Promise<number> {
    return this.block.read32(this.#offset(index, HdmDecoder.control));
  }

  writeControl(index: number, control: number): Promise<void> {
    return this.block.write32(this.#offset(index, HdmDecoder.control), control);
  }

  async read(index: number): Promise<DecoderRegisters> {
    const control = await this.readControl(index);
    const range = {
      start: await this.#readPair(index, HdmDecoder.base),
      size: await this.#readPair(index, HdmDecoder.size),
    };
    return { control, range, targetsOrSkip: await this.#readPair(index, HdmDecoder.targets) };
  }

  /** Writes the control register last, since it may commit the rest. */
  async write(index: number, { range, control, targetsOrSkip }: DecoderRegisters): Promise<void> {
    await this.#writePair(index, HdmDecoder.base, range.start);
    await this.#writePair(index, HdmDecoder.size, range.size);
    await this.#writePair(index, HdmDecoder.targets, targetsOrSkip);
    await this.writeControl(index, control);
  }

  /** Waits up to 20 ms for a commit's outcome. Linux: `cxld_await_commit`. */
  async outcome(index: number): Promise<'committed' | 'error' | 'timeout'> {
    const settled = await poll(
      this.clock,
      COMMIT_TIMEOUT_MS,
      async () => (await this.readControl(index)) & (HdmDecoder.error | HdmDecoder.committed),
    );
    if (!settled) return 'timeout';
    return settled & HdmDecoder.error ? 'error' : 'committed';
  }

  async commit(decoder: Decoder, objection?: string): Promise<void> {
    const { index, name, range } = decoder;
    const kept = (await this.readControl(index)) & ~(0xff | HdmDecoder.hostOnly);
    const type = decoder.targetType === 'expander' ? HdmDecoder.hostOnly : 0;
    const control =
      kept | type | HdmDecoder.commit | (encodeWays(decoder.ways) << 4) | encodeGranularity(decoder.granularity);
    const { targets, skip } = settingsOf(decoder);
    const targetsOrSkip = packTargets(targets) | skip;
    await this.write(index, { range, control, targetsOrSkip });

    const outcome = await this.outcome(index);
    if (outcome === 'error') {
      await this.#clearCommit(index);
      throw commitRefused(decoder, objection);
    }
    if (outcome === 'timeout') {
      throw new CxlError(
        'ETIMEDOUT',
        'hdm.commit-timeout',
        `${name}: the hardware did not set Committed within ${COMMIT_TIMEOUT_MS} ms`,
      );
    }
  }

  async reset({ index }: Pick<Decoder, 'index'>): Promise<void> {
    await this.#clearCommit(index);
    await this.#writePair(index, HdmDecoder.size, 0n);
    await this.#writePair(index, HdmDecoder.base, 0n);
  }

  async #clearCommit(index: number): Promise<void> {
    await this.writeControl(index, (await this.readControl(index)) & ~HdmDecoder.commit);
  }

  #offset(index: number, register: number): number {
    return Hdm.firstDecoder + index * Hdm.decoderStride + register;
  }

  async #readPair(index: number, register: number): Promise<bigint> {
    const offset = this.#offset(index, register);
    return joinWords(await this.block.read32(offset), await this.block.read32(offset + 4));
  }

  async #writePair(index: number, register: number, value: bigint): Promise<void> {
    const offset = this.#offset(index, register);
    await this.block.write32(offset + 4, highWord(value));
    await this.block.write32(offset, lowWord(value));
  }
}
