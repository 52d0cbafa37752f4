// A multi-logical or multi-headed device, as its fabric manager sees it.

import { checkArgument } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import type { Size } from '../base/size.js';
import { CAPACITY_UNIT, formatSize, parseSize } from '../base/size.js';
import { Mailbox } from '../mbox/mailbox.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { fabricCommands } from './catalogue.js';
import type { HeadInfo } from './commands/logical-devices.js';
import { headInfo, ldAllocation } from './commands/logical-devices.js';
import { entriesThatFit, readPaged } from './paging.js';

/** One logical device's share. Sizes are in bytes, and bandwidths in 256ths of the device's. */
export interface LogicalDevice {
  readonly ld: number;
  readonly range1: bigint;
  readonly range2: bigint;
  readonly allocatedBandwidth: number;
  readonly bandwidthLimit: number;
}

/** A link of a multi-headed device, and the logical devices that it reaches. */
export interface Head extends HeadInfo {
  readonly lds: readonly number[];
}

const UNITS: Readonly<Record<string, bigint>> = {
  '256m': CAPACITY_UNIT,
  '512m': 2n * CAPACITY_UNIT,
  '1g': 4n * CAPACITY_UNIT,
};

/** The part of a device that a fabric manager owns. Reach it by a tunnel to its port, or over MCTP. */
export class MultiLogicalDevice {
  /** For the commands that have no method here. */
  readonly mailbox: Mailbox;

  constructor(transport: MailboxTransport) {
    this.mailbox = new Mailbox(transport);
  }

  /** Those that are enabled. */
  async logicalDevices(): Promise<LogicalDevice[]> {
    const command = fabricCommands.getLdAllocations;
    const maxEntries = entriesThatFit(this.mailbox, command.output.size, ldAllocation.size);
    const unit = await this.#unit();
    const allocations = await readPaged(command, async (startLd) => {
      const { total, allocations: listed } = await this.mailbox.run(command, { startLd, maxEntries });
      return { total, items: listed.slice(0, total - startLd) };
    });
    const allocated = await this.#fractions(fabricCommands.getAllocatedBandwidth, allocations.length);
    const limits = await this.#fractions(fabricCommands.getBandwidthLimit, allocations.length);
    return allocations.map(({ range1, range2 }, ld) => ({
      ld,
      range1: range1 * unit,
      range2: range2 * unit,
      allocatedBandwidth: allocated[ld] ?? 0,
      bandwidthLimit: limits[ld] ?? 0,
    }));
  }

  /** Gives a logical device other sizes. Its data is lost. */
  async allocate(ld: number, range1: Size, range2: Size = 0): Promise<void> {
    const unit = await this.#unit();
    const inUnits = (size: Size): bigint => {
      const bytes = parseSize(size, `the size of LD ${ld}`);
      checkArgument(bytes % unit === 0n, `the size of LD ${ld}`, `a multiple of ${formatSize(unit)}`, size);
      return bytes / unit;
    };
    const wanted = { range1: inUnits(range1), range2: inUnits(range2) };
    const [got] = (await this.mailbox.run(fabricCommands.setLdAllocations, { startLd: ld, allocations: [wanted] }))
      .allocations;
    if (got?.range1 !== wanted.range1 || got.range2 !== wanted.range2)
      throw new CxlError(
        'ENOSPC',
        'mld.allocation',
        `the device took the command, but did not give LD ${ld} those sizes`,
      );
  }

  /** Only the pool of a multi-headed device answers this. */
  async heads(): Promise<Head[]> {
    const { getMultiHeadedInfo: getMap, getHeadInfo } = fabricCommands;
    const { mailbox } = this;
    const { headCount: total } = await mailbox.run(getMap, { startLd: 0, maxEntries: 1 });
    const map = await readPaged(getMap, async (startLd) => {
      const maxEntries = entriesThatFit(mailbox, getMap.output.size, 1);
      const { ldCount, heads } = await mailbox.run(getMap, { startLd, maxEntries });
      return { total: ldCount, items: heads };
    });
    const heads = await readPaged(getHeadInfo, async (startHead) => {
      const count = Math.min(total - startHead, entriesThatFit(mailbox, getHeadInfo.output.size, headInfo.size));
      return { total, items: (await mailbox.run(getHeadInfo, { startHead, count })).heads };
    });
    return heads.map((head) => ({ ...head, lds: [...map.keys()].filter((ld) => map[ld] === head.port) }));
  }

  async #unit(): Promise<bigint> {
    const { granularity } = await this.mailbox.run(fabricCommands.getLdAllocations, { startLd: 0, maxEntries: 1 });
    const unit = UNITS[granularity];
    if (!unit)
      throw new CxlError('EPROTO', 'mld.granularity', `the device counts memory in the reserved unit ${granularity}`);
    return unit;
  }

  #fractions(command: typeof fabricCommands.getBandwidthLimit, total: number): Promise<number[]> {
    const most = entriesThatFit(this.mailbox, command.output.size, 1);
    return readPaged(command, async (startLd) => ({
      total,
      items:
        total > 0
          ? (await this.mailbox.run(command, { startLd, count: Math.min(total - startLd, most) })).fractions
          : [],
    }));
  }
}
