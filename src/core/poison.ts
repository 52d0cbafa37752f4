import { untilAborted } from '../base/abort.js';
import { TASK_KEYS, type TaskOptions } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { hex, quote, toJson } from '../base/format.js';
import { Lock } from '../base/lock.js';
import { checkOptions } from '../base/options.js';
import { endOf, formatSize, larger, type Range } from '../base/size.js';
import type { MappingDecoder } from '../hdm/decoder.js';
import { usedCapacity } from '../hdm/dpa.js';
import { commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { POISON_LINE } from '../mbox/commands/poison.js';
import { type DeviceContext, locate, locationIn, type PoisonRecord } from './device-context.js';

/** A device's poison. */
export interface PoisonList {
  readonly records: readonly PoisonRecord[];
  /** The device's own list overflowed. Scan Media finds the rest. */
  readonly overflow: boolean;
  /** The device had more to say when `maxErrors` was reached. */
  readonly truncated: boolean;
}

interface Gathered {
  records: PoisonRecord[];
  overflow: boolean;
  truncated: boolean;
}

interface Query {
  readonly range: Range;
  readonly decoder?: MappingDecoder;
  /** A device need not track poison in ram, and then calls the address invalid. */
  readonly isRam: boolean;
  /** Linux overwrites its failure with the next partition's result. */
  readonly isForgotten?: boolean;
}

/** Linux reads no more than this many records for one range. */
const LIST_LIMIT = 1024;

/** What is above `used` in each partition, up to the first that is full. Linux: `cxl_get_poison_unmapped`. */
function* unallocated(partitions: readonly Range[], ram: Range, used: bigint): Generator<Query> {
  for (const partition of partitions) {
    const start = larger(used, partition.start);
    if (start >= endOf(partition)) return;
    yield { range: { start, size: endOf(partition) - start }, isRam: partition === ram };
  }
}

/** The poison operations of a device. Each record is also a `poison` event. */
export class Poison {
  /** How many records one range may yield. Linux: `poison.max_errors`. */
  readonly maxErrors: number;
  readonly #device: DeviceContext;
  /** The device pages through one list at a time. */
  readonly #lock = new Lock();

  /** @internal */
  constructor(device: DeviceContext, deviceLimit: number) {
    this.#device = device;
    this.maxErrors = device.mailbox.enabledCmds.lists(commands.getPoisonList) ? Math.min(deviceLimit, LIST_LIMIT) : 0;
  }

  /** Reads the list by committed decoder, or by partition if there is none. Linux: `cxl_trigger_poison_list`. */
  async list(options: TaskOptions = {}): Promise<PoisonList> {
    checkOptions(options, TASK_KEYS);
    const { signal, onProgress } = options;
    this.#checkListed(commands.getPoisonList);
    const result: Gathered = { records: [], overflow: false, truncated: false };
    const readAll = async (): Promise<void> => {
      const queries = this.#queries();
      for (const [index, query] of queries.entries()) {
        try {
          await this.#read(query, result, signal);
        } catch (error) {
          if (!(error instanceof CxlError) || error.code === 'ECANCELED') throw error;
          if (!query.isForgotten && !(query.isRam && error.code === 'EFAULT')) throw error;
        }
        onProgress?.((index + 1) / queries.length);
      }
    };
    await untilAborted(
      this.#device.host.steady(() => this.#lock.run(readAll)),
      signal,
      'reading the poison list',
    );
    return result;
  }

  /** Poisons the 64 bytes at `dpa`. Linux: `cxl_inject_poison`. */
  inject(dpa: bigint): Promise<void> {
    return this.#change('inject', commands.injectPoison, dpa, { dpa });
  }

  /** Clears the 64 bytes at `dpa` to zeros, poisoned or not. Linux: `cxl_clear_poison`. */
  clear(dpa: bigint): Promise<void> {
    return this.#change('clear', commands.clearPoison, dpa, { dpa, data: new Uint8Array(POISON_LINE) });
  }

  #checkListed(command: Command): void {
    if (!this.#device.mailbox.enabledCmds.lists(command)) {
      throw new CxlError(
        'ENOENT',
        'poison.unsupported',
        `the device's Command Effects Log does not list ${command.name}, so Linux offers no file for it`,
      );
    }
  }

  async #change<In>(
    action: 'inject' | 'clear',
    command: Command<In, undefined>,
    dpa: bigint,
    input: In,
  ): Promise<void> {
    const { mailbox, host, ram, pmem } = this.#device;
    const capacity = mailbox.behaviours.partitions && ram.size + pmem.size === 0n ? 0n : this.#device.capacity;
    this.#checkListed(command);
    if (typeof dpa !== 'bigint' || dpa < 0n || dpa >= capacity) {
      throw new CxlError(
        'EINVAL',
        'poison.range',
        `${command.name}: ${typeof dpa === 'bigint' ? hex(dpa) : quote(dpa)} is not a bigint within the device's ${formatSize(capacity)}`,
      );
    }
    if (dpa % BigInt(POISON_LINE) !== 0n) {
      throw new CxlError(
        'EINVAL',
        'poison.alignment',
        `${command.name}: ${hex(dpa)} is not a multiple of ${POISON_LINE}. Its line starts at ${hex(dpa & ~63n)}.`,
      );
    }
    await host.steady(async () => {
      await mailbox.run(command, input);
      this.#device.emit('poison', {
        action,
        dpa,
        length: BigInt(POISON_LINE),
        source: 'unknown',
        flags: [],
        ...locate(host, dpa),
      });
    });
  }

  /** Linux: `cxl_get_poison_by_memdev` and `cxl_get_poison_by_endpoint`. */
  #queries(): Query[] {
    const { host, ram, pmem, capacity } = this.#device;
    const endpoint = host.endpoint();
    if (!endpoint)
      throw new CxlError('EINVAL', 'poison.no-endpoint', 'the device has no endpoint. Bind it to cxl_mem first.');
    const wholePmem = pmem.size > 0n ? [{ range: pmem, isRam: false }] : [];
    const { poisonByPartition } = this.#device.mailbox.behaviours;
    const wholeRam =
      ram.size > 0n ? [{ range: ram, isRam: true, isForgotten: poisonByPartition && pmem.size > 0n }] : [];
    if (endpoint.committedCount === 0)
      return poisonByPartition ? [...wholeRam, ...wholePmem] : [...wholePmem, ...wholeRam];

    const queries: Query[] = [];
    for (const decoder of endpoint.decoders) {
      const { dpa, skip, mode } = decoder;
      if (!dpa || mode === 'mixed') continue;
      const isRam = mode === 'ram';
      if (skip > 0n) queries.push({ range: { start: dpa.start - skip, size: skip }, isRam });
      queries.push({ range: dpa, decoder, isRam });
      if (decoder.index !== endpoint.committedCount - 1) continue;
      // What lies above the last committed decoder is in no region.
      if (poisonByPartition)
        return [...queries, ...unallocated([ram, pmem].slice(isRam ? 0 : 1), ram, usedCapacity(endpoint.decoders))];
      const start = endOf(dpa);
      const size = (isRam ? endOf(ram) : capacity) - start;
      return [...queries, ...(size > 0n ? [{ range: { start, size }, isRam }] : []), ...(isRam ? wholePmem : [])];
    }
    return queries;
  }

  /** Linux: `cxl_mem_get_poison`. */
  async #read({ range, decoder }: Query, result: Gathered, signal?: AbortSignal): Promise<void> {
    let previous = '';
    for (let count = 0; ; ) {
      const page = await this.#device.mailbox.run(
        commands.getPoisonList,
        { dpa: range.start, length: range.size },
        { signal },
      );
      const { flags, records, overflowTimestamp } = page;
      const [more, overflow] = [flags.includes('more'), flags.includes('overflow')];
      const current = toJson(records);
      if (more && (records.length === 0 || current === previous)) {
        throw new CxlError(
          'EPROTO',
          'poison.endless',
          `Get Poison List says that there is more after ${count} records, but returns nothing new`,
        );
      }
      previous = current;
      result.overflow ||= overflow;
      for (const found of records) {
        const record: PoisonRecord = {
          action: 'list',
          ...found,
          flags,
          ...(overflow && { overflowTimestamp }),
          ...locationIn(decoder, found.dpa),
        };
        result.records.push(record);
        this.#device.emit('poison', record);
      }
      count += records.length;
      if (!more) return;
      if (count >= this.maxErrors) {
        result.truncated = true;
        return;
      }
    }
  }
}
