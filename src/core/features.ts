import { checkArgument, checkBytes } from '../base/arguments.js';
import { concat, pieces, viewOf } from '../base/bytes.js';
import { keysOf } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { quote } from '../base/format.js';
import { Lock } from '../base/lock.js';
import { checkOptions } from '../base/options.js';
import { commands } from '../mbox/catalogue.js';
import { type FeatureEntry, featureEntry } from '../mbox/commands/features.js';
import { FeatureId } from '../mbox/commands/maintenance.js';
import { readsFeatures } from '../mbox/fwctl-rules.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { checkByteCount } from '../mbox/size-rules.js';

/** Options of `features.get`. */
export interface GetFeatureOptions {
  /** Default: `'current'`. */
  readonly selection?: 'current' | 'default' | 'saved' | undefined;
  readonly offset?: number | undefined;
  /** Default: to the end. */
  readonly length?: number | undefined;
}

/** Options of `features.set`. */
export interface SetFeatureOptions {
  readonly offset?: number | undefined;
  /** Default: the one that the device names. */
  readonly version?: number | undefined;
  /** Whether the value outlasts a reset. Default: true, which is all that Linux does. */
  readonly save?: boolean | undefined;
}

const { getSupportedFeatures, getFeature, setFeature } = commands;

/** A device's features, read and written in as many parts as its mailbox needs. Linux: `struct cxl_features_state`. */
export class Features {
  readonly #mailbox: Mailbox;
  /** The device takes one transfer at a time. */
  readonly #lock = new Lock();
  #entries: readonly FeatureEntry[] | undefined;

  /** @internal */
  constructor(mailbox: Mailbox) {
    this.#mailbox = mailbox;
  }

  /** Asks the device once. From Linux 6.18 on, the probe has. Linux: `get_supported_features`. */
  async list(): Promise<readonly FeatureEntry[]> {
    if (!readsFeatures(this.#mailbox.enabledCmds)) return [];
    this.#entries ??= await this.#readEntries();
    return this.#entries;
  }

  /** Linux: `cxl_get_feature`. */
  async get(uuid: string, options: GetFeatureOptions = {}): Promise<Uint8Array> {
    checkOptions(options, ['selection', 'offset', 'length']);
    const entry = await this.entry(uuid);
    const { selection = 'current', offset = 0, length = Math.max(0, entry.getSize - offset) } = options;
    checkByteCount('the length', length);
    const mailbox = this.#mailbox;
    return this.#lock.run(async () => {
      const parts: Uint8Array[] = [];
      for (const [, done, count] of pieces(0n, length, mailbox.payloadSize)) {
        const payloadIn = getFeature.input.encode({ uuid, offset: offset + done, length: count, selection });
        parts.push((await mailbox.sendCmd({ opcode: getFeature.opcode, payloadIn, sizeOut: count })).payload);
      }
      return concat(parts);
    });
  }

  /** Linux: `cxl_set_feature`. */
  async set(uuid: string, data: Uint8Array, options: SetFeatureOptions = {}): Promise<void> {
    checkOptions(options, ['offset', 'version', 'save']);
    checkBytes(data, "a feature's data");
    checkArgument(data.length > 0, "the length of a feature's data", 'at least 1', data.length);
    const { offset = 0, save = true, version = (await this.entry(uuid)).setVersion } = options;
    const mailbox = this.#mailbox;
    await this.#lock.run(async () => {
      for (const [, done, count] of pieces(0n, data.length, mailbox.payloadSize - setFeature.input.size)) {
        const [first, later] =
          done + count === data.length ? (['full', 'finish'] as const) : (['initiate', 'continue'] as const);
        const transfer = { action: done === 0 ? first : later, save: Number(save) };
        await mailbox.run(setFeature, {
          uuid,
          transfer,
          offset: offset + done,
          version,
          data: data.subarray(done, done + count),
        });
      }
    });
  }

  /** @internal Linux: `cxl_feature_info`. */
  async entry(uuid: string): Promise<FeatureEntry> {
    const found = (await this.list()).find((each) => each.uuid === String(uuid).toLowerCase());
    if (found) return found;
    const name = keysOf(FeatureId).find((key) => FeatureId[key] === uuid) ?? quote(uuid);
    throw new CxlError('EOPNOTSUPP', 'features.unsupported', `the device does not have the feature ${name}`);
  }

  async #readEntries(): Promise<FeatureEntry[]> {
    const { opcode, input, output } = getSupportedFeatures;
    const ask = async (startIndex: number, count: number): Promise<Uint8Array> => {
      const length = output.size + count * featureEntry.size;
      const payloadIn = input.encode({ length, startIndex });
      return (await this.#mailbox.sendCmd({ opcode, payloadIn, sizeOut: length, minOut: output.size })).payload;
    };
    const total = viewOf(await ask(0, 0)).getUint16(2, true);
    const room = Math.floor((this.#mailbox.payloadSize - output.size) / featureEntry.size);
    const entries: FeatureEntry[] = [];
    while (entries.length < total) {
      const payload = await ask(entries.length, Math.min(total - entries.length, room));
      const { features } = output.decode(payload);
      if (features.length === 0 || payload.length !== output.size + features.length * featureEntry.size) {
        throw new CxlError(
          'EPROTO',
          'features.list',
          `the device has ${total} features, and after ${entries.length} gave ${features.length} more in ${payload.length} bytes`,
        );
      }
      entries.push(...features);
    }
    return entries;
  }
}
