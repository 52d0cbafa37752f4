import { checkArgument, checkBigint, checkChoice, checkKeys } from '../base/arguments.js';
import { keysOf } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { checkOptions } from '../base/options.js';
import { formatSize } from '../base/size.js';
import { commands } from '../mbox/catalogue.js';
import { eventDetails } from '../mbox/commands/event-details.js';
import type { EventRecord } from '../mbox/commands/event-record.js';
import {
  FeatureId,
  repairFeature,
  repairParameters,
  SPARING_FEATURES,
  type SparingScope,
  sparingFeature,
  sparingParameters,
} from '../mbox/commands/maintenance.js';
import type { ValueOf } from '../wire/layout.js';
import type { DeviceContext } from './device-context.js';
import type { Features } from './features.js';

/** Where memory has failed, as a DRAM event gives it. What is left out is 0. */
export interface RepairSite {
  readonly dpa: bigint;
  readonly nibbleMask?: number | undefined;
  readonly channel?: number | undefined;
  readonly rank?: number | undefined;
  readonly bankGroup?: number | undefined;
  readonly bank?: number | undefined;
  readonly row?: number | undefined;
  readonly column?: number | undefined;
  readonly subChannel?: number | undefined;
}

type DramRecord = Extract<EventRecord, { kind: 'dram' }>;

/** As many as Linux keeps of each kind. */
const KEPT_RECORDS = 200;
/** Each coordinate of a site, with its flag in a record's `valid`. */
const VALID_FLAGS = {
  channel: 'channel',
  rank: 'rank',
  bankGroup: 'bank-group',
  bank: 'bank',
  row: 'row',
  column: 'column',
} as const;
/** What says where a spare goes, besides the channel and the rank. */
const COORDINATES = {
  rank: [],
  bank: ['bankGroup', 'bank'],
  row: ['bankGroup', 'bank', 'row'],
  cacheline: ['bankGroup', 'bank', 'row', 'column'],
} as const;

/** An event's record, a poison record or an address's location may serve as a site, with all else that it has. */
const keysFromReport = (site: RepairSite): string[] =>
  ['kind', 'source', 'hpa'].some((key) => key in Object(site)) ? Object.keys(site) : [];

/** Linux: `cxl_find_rec_dram`. */
function reports(record: DramRecord, site: RepairSite, scope: SparingScope | undefined): boolean {
  const { valid } = record;
  const needed = ['channel', 'rank', ...(scope ? COORDINATES[scope] : [])] as const;
  const subChannel = scope === 'cacheline' ? subChannelOf(record) : undefined;
  return (
    needed.every((key) => valid.includes(VALID_FLAGS[key]) && (!scope || record[key] === (site[key] ?? 0))) &&
    (!valid.includes('nibble') || record.nibbleMask === (site.nibbleMask ?? 0)) &&
    (subChannel === undefined || subChannel === (site.subChannel ?? 0))
  );
}

function subChannelOf(record: DramRecord): number | undefined {
  const details = eventDetails(record);
  return details?.kind === 'dram' && details.valid?.includes('sub-channel') ? details.subChannel : undefined;
}

function keep<R>(records: Map<bigint, R>, dpa: bigint, record: R): void {
  records.delete(dpa);
  records.set(dpa, record);
  const [oldest] = records.keys();
  if (records.size > KEPT_RECORDS && oldest !== undefined) records.delete(oldest);
}

/**
 * Replaces failed memory with spares. While a decoder is committed, the device must keep its data meanwhile, and an
 * event that was drained must have reported the site. Linux: `cxl_mem_perform_ppr` and `cxl_mem_perform_sparing`.
 */
export class Repair {
  readonly #device: DeviceContext;
  readonly #features: Features;
  readonly #dram = new Map<bigint, DramRecord>();
  readonly #media = new Map<bigint, EventRecord>();

  /** @internal */
  constructor(device: DeviceContext, features: Features) {
    this.#device = device;
    this.#features = features;
  }

  /** Soft post-package repair, which lasts until the power goes. */
  async postPackage(site: Pick<RepairSite, 'dpa' | 'nibbleMask'>): Promise<void> {
    const { dpa, nibbleMask = 0 } = this.#checked(site);
    const feature = repairFeature.decode(
      await this.#features.get(FeatureId.SoftPostPackageRepair, { length: repairFeature.size }),
    );
    const isSafe = !feature.restrictions.some((each) => each === 'media-inaccessible' || each === 'data-lost');
    await this.#perform(feature, isSafe, (isInUse) => {
      const record = this.#dram.get(dpa);
      if (isInUse && !(record && reports(record, site, undefined)) && !this.#media.has(dpa)) throw unreported(dpa);
      return repairParameters.encode({ flags: [], dpa, nibbleMask });
    });
  }

  /** `hard` sparing is for good, and is the default only where the device has no other. */
  async spare(
    scope: SparingScope,
    site: RepairSite,
    options: { readonly hard?: boolean | undefined } = {},
  ): Promise<void> {
    checkOptions(options, ['hard']);
    checkChoice(scope, 'the scope', keysOf(SPARING_FEATURES));
    const { dpa, channel = 0, rank = 0, nibbleMask = 0, subChannel = 0 } = this.#checked(site);
    const feature = sparingFeature.decode(
      await this.#features.get(SPARING_FEATURES[scope], { length: sparingFeature.size }),
    );
    const { hard = !feature.restrictions.includes('soft') } = options;
    if (!feature.restrictions.includes(hard ? 'hard' : 'soft'))
      throw new CxlError(
        'EOPNOTSUPP',
        'repair.persistence',
        `the device has no ${hard ? 'hard' : 'soft'} ${scope} sparing`,
      );
    await this.#perform(feature, !feature.restrictions.includes('unsafe-in-use'), (isInUse) => {
      const record = isInUse ? this.#dram.get(dpa) : undefined;
      if (isInUse && !(record && reports(record, site, scope))) throw unreported(dpa);
      const hasNibble = !record || record.valid.includes('nibble');
      const hasSubChannel = scope === 'cacheline' && (!record || subChannelOf(record) !== undefined);
      const set = { hard, 'sub-channel': hasSubChannel, nibble: hasNibble };
      return sparingParameters.encode({
        ...{ channel, rank, bankGroup: 0, bank: 0, row: 0, column: 0 },
        ...Object.fromEntries(COORDINATES[scope].map((key) => [key, site[key] ?? 0])),
        flags: keysOf(set).filter((flag) => set[flag]),
        nibbleMask: hasNibble ? nibbleMask : 0,
        subChannel: hasSubChannel ? subChannel : 0,
      });
    });
  }

  /** @internal Linux: `cxl_store_rec_dram` and `cxl_store_rec_gen_media`. */
  remember(record: EventRecord): void {
    if (record.kind === 'dram') keep(this.#dram, record.address.dpa, record);
    else if (record.kind === 'general-media') keep(this.#media, record.address.dpa, record);
  }

  #checked(site: RepairSite): RepairSite {
    const { capacity } = this.#device;
    checkKeys(site, 'the site', ['dpa', 'nibbleMask', ...keysOf(VALID_FLAGS), 'subChannel'], keysFromReport(site));
    checkBigint(site.dpa, 'the DPA');
    checkArgument(
      site.dpa >= 0n && site.dpa < capacity,
      'the DPA',
      `within the device's ${formatSize(capacity)}`,
      hex(site.dpa),
    );
    return site;
  }

  #perform(
    feature: Pick<ValueOf<typeof repairFeature>, 'class' | 'subclass'>,
    isSafe: boolean,
    parametersFor: (isInUse: boolean) => Uint8Array,
  ): Promise<void> {
    const { mailbox, host } = this.#device;
    return host.steady(async () => {
      // Unknown counts as in use.
      const committed = (await mailbox.transport.committedDecoders?.()) ?? Number(mailbox.transport.managed ?? false);
      const isInUse = committed + (host.endpoint()?.committedCount ?? 0) > 0;
      if (isInUse && !isSafe)
        throw new CxlError(
          'EBUSY',
          'repair.in-use',
          "this repair loses data, and the device's memory may be mapped. Destroy its regions first.",
        );
      await mailbox.run(commands.performMaintenance, {
        class: feature.class,
        subclass: feature.subclass,
        parameters: parametersFor(isInUse),
      });
    });
  }
}

function unreported(dpa: bigint): CxlError {
  return new CxlError(
    'EINVAL',
    'repair.unreported',
    `no event has reported this site at DPA ${hex(dpa)}, and the device's memory may be mapped. Drain its event logs and give the site as its record does, or destroy its regions.`,
  );
}
