// Asks a device how it is. Nothing is changed, and no log is drained.

import { errnoOf, messageOf } from '../base/error.js';
import type { Range } from '../base/size.js';
import { commands } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { SEVERITIES } from '../mbox/commands/event-record.js';
import { NO_LIFE_USED, NO_TEMPERATURE } from '../mbox/commands/health.js';
import type { Mailbox } from '../mbox/mailbox.js';
import { UAPI_COMMANDS } from '../mbox/uapi.js';
import type { ValueOf } from '../wire/layout.js';
import type { Evidence, Observed, Topic } from './observed.js';
import { eventOf } from './records.js';

type Health = ValueOf<typeof commands.getHealthInfo.output>;

/** ndctl's names, by those of Get Health Info. */
export const MEDIA_STATES = {
  normal: 'normal',
  'not-ready': 'not_ready',
  'write-persistency-lost': 'persistence_lost',
  'all-data-lost': 'data_lost',
  'persistency-loss-on-power-loss': 'powerloss_persistence_loss',
  'persistency-loss-on-shutdown': 'shutdown_persistence_loss',
  'persistency-loss-imminent': 'persistence_loss_imminent',
  'data-loss-on-power-loss': 'powerloss_data_loss',
  'data-loss-on-shutdown': 'shutdown_data_loss',
  'data-loss-imminent': 'data_loss_imminent',
} as const;

/** Enough for any list that Linux would read. */
const MAX_POISON_PAGES = 1024;

/** ndctl prints the 16 bits as if they had no sign. */
export function celsius(raw: number): number | null {
  const signed = (raw << 16) >> 16;
  return signed === NO_TEMPERATURE ? null : signed;
}

function alarmsOf({ healthStatus, mediaStatus, additionalStatus }: Health): string[] {
  const levels = {
    life_used: additionalStatus.lifeUsed,
    temperature: additionalStatus.temperature,
    corrected_volatile: additionalStatus.volatileErrors,
    corrected_persistent: additionalStatus.persistentErrors,
  };
  const media = typeof mediaStatus === 'string' ? MEDIA_STATES[mediaStatus] : `state_${mediaStatus}`;
  return [
    ...healthStatus.map((flag) => (flag === 'replacement-needed' ? `hw_${flag}` : flag).replaceAll('-', '_')),
    ...(media === 'normal' ? [] : [`media_${media}`]),
    ...Object.entries(levels).flatMap(([name, level]) => (level === 'normal' ? [] : `${name}_${level}`)),
  ];
}

/** Linux's ioctl takes any other command only as a raw one, which taints the kernel. */
function isKeptByKernel({ transport }: Mailbox, { opcode }: Command): boolean {
  const isBehindKernel = Boolean(transport.managed) && !transport.outOfBand;
  return isBehindKernel && !UAPI_COMMANDS.some(({ command }) => command.opcode === opcode);
}

/** Adds to `observed` what one device answers, and what it does not. */
export class DeviceObserver {
  #isSilent = false;

  constructor(
    readonly memdev: string,
    readonly mailbox: Mailbox,
    readonly observed: Observed,
  ) {}

  health(): Promise<void> {
    return this.#ask('health', commands.getHealthInfo, async (evidence) => {
      const health = await this.mailbox.run(commands.getHealthInfo);
      // The thresholds only add to the readings.
      const alerts = await this.mailbox.run(commands.getAlertConfig).catch(() => undefined);
      this.observed.health.push({
        memdev: this.memdev,
        alarms: alarmsOf(health),
        lifeUsed: health.lifeUsedPercent === NO_LIFE_USED ? null : health.lifeUsedPercent,
        temperature: celsius(health.temperature),
        criticalAbove: alerts && celsius(alerts.overTemperatureCritical),
        warningAbove: alerts?.enabled.includes('over-temperature') ? celsius(alerts.overTemperatureWarning) : undefined,
        warningBelow: alerts?.enabled.includes('under-temperature')
          ? celsius(alerts.underTemperatureWarning)
          : undefined,
        criticalBelow: alerts && celsius(alerts.underTemperatureCritical),
        evidence,
      });
    });
  }

  /** Only the first records of a log can be had without clearing them. */
  events(): Promise<void> {
    const { memdev, observed } = this;
    return this.#ask('events', commands.getEventRecords, async (evidence) => {
      for (const log of SEVERITIES.toReversed()) {
        const { records, flags, overflowCount } = await this.mailbox.run(commands.getEventRecords, { log });
        for (const record of records) observed.events.push({ ...eventOf(record), memdev, evidence });
        if (flags.includes('overflow'))
          observed.events.push({ kind: 'overflow', memdev, details: [`${overflowCount} records lost`], evidence });
        if (flags.includes('more'))
          this.#unread('events', `the ${log} log has more, which only draining it would show`);
      }
    });
  }

  /** A device need not track poison in ram, and then calls the address invalid. */
  async poison({ ram, pmem }: { readonly ram: Range; readonly pmem: Range }): Promise<void> {
    for (const range of [ram, pmem].filter(({ size }) => size > 0n))
      await this.#ask('poison', commands.getPoisonList, (evidence) => this.#poisonIn(range, evidence));
  }

  async #poisonIn({ start, size }: Range, evidence: readonly Evidence[]): Promise<void> {
    const found = new Set<bigint>();
    for (let pages = 0; pages < MAX_POISON_PAGES; pages++) {
      const { records, flags } = await this.mailbox.run(commands.getPoisonList, { dpa: start, length: size });
      const fresh = records.filter(({ dpa }) => !found.has(dpa) && found.add(dpa));
      for (const { dpa, length, source } of fresh) {
        const details = [`source ${source}`];
        this.observed.events.push({ kind: 'poison', memdev: this.memdev, dpa, length, details, evidence });
      }
      if (!flags.includes('more'))
        return flags.includes('overflow') ? this.#unread('poison', 'its list has overflowed') : undefined;
      if (fresh.length === 0) break;
    }
    this.#unread('poison', 'its list does not end');
  }

  #unread(topic: Topic, reason: string): void {
    this.observed.unread.push({ topic, subject: this.memdev, reason });
  }

  async #ask(topic: Topic, command: Command, read: (evidence: readonly Evidence[]) => Promise<void>): Promise<void> {
    if (!this.mailbox.enabledCmds.lists(command)) return this.#unread(topic, `it does not have ${command.name}`);
    if (isKeptByKernel(this.mailbox, command)) return this.#unread(topic, `Linux keeps ${command.name} for itself`);
    // Each command would take as long to time out.
    if (this.#isSilent) return this.#unread(topic, 'its mailbox does not answer');
    await read([{ file: `${command.name} of ${this.memdev}` }]).catch((error: unknown) => {
      this.#isSilent = errnoOf(error) === 'ETIMEDOUT';
      this.#unread(topic, messageOf(error));
    });
  }
}
