// The fabric manager's side of dynamic capacity.

import { checkKeys } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import type { Size } from '../base/size.js';
import { parseSize } from '../base/size.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import { capacityLimits, extent } from '../mbox/commands/dynamic-capacity.js';
import { Mailbox } from '../mbox/mailbox.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { NIL_UUID, uuid } from '../wire/scalars.js';
import { fabricCommands } from './catalogue.js';
import type { CapacityInfo, ManagedRegion, TagInfo } from './commands/capacity.js';
import { managedRegion, tagInfo } from './commands/capacity.js';
import { checkPlaces } from './extent-rules.js';
import { acceptedOf, entriesThatFit, readPaged } from './paging.js';
import type { Span } from './spans.js';
import { totalLength } from './spans.js';

/** What to offer a host: an amount that the device finds, these very extents, or what others share under a tag. */
export type CapacityOffer =
  | {
      readonly size: Size;
      /** Default: 0. */
      readonly region?: number | undefined;
      readonly tag?: string | undefined;
      readonly contiguous?: boolean | undefined;
    }
  | { readonly extents: readonly (Span & Partial<Extent>)[] }
  | { readonly share: string; readonly region?: number | undefined };

/** What to take back from a host: these extents, or all that it has with a tag. */
export type CapacityRecall = ({ readonly extents: readonly Span[] } | { readonly tag: string }) & {
  /** The host loses the capacity at once, and is only told. */
  readonly force?: boolean | undefined;
  /** The device wipes the capacity before anyone else gets it. */
  readonly sanitize?: boolean | undefined;
};

const UNSELECTED = { length: 0n, tag: NIL_UUID, extents: [] } as const;
const whole = (span: Span & Partial<Extent>): Extent => ({ tag: NIL_UUID, sharedSequence: 0, ...span });

/** Hands out a device's dynamic capacity. A host is the number of its logical device: 0, on a device with only one. */
export class CapacityManager {
  /** For the commands that have no method here. */
  readonly mailbox: Mailbox;

  /** Takes a tunnel to the device's port, or MCTP. The host's mailbox does not have these commands. */
  constructor(transport: MailboxTransport) {
    this.mailbox = new Mailbox(transport);
  }

  info(): Promise<CapacityInfo> {
    return this.mailbox.run(fabricCommands.getDcdInfo);
  }

  regions(host: number): Promise<ManagedRegion[]> {
    const command = fabricCommands.getHostRegions;
    const maxRegions = entriesThatFit(this.mailbox, command.output.size + capacityLimits.maxSize, managedRegion.size);
    return readPaged(command, async (startIndex) => {
      const { total, regions } = await this.mailbox.run(command, { host, maxRegions, startIndex });
      return { total, items: regions };
    });
  }

  /** What the host has accepted. */
  extents(host: number): Promise<Extent[]> {
    const command = fabricCommands.getHostExtents;
    const maxExtents = entriesThatFit(this.mailbox, command.output.size, extent.size);
    return readPaged(command, async (startIndex) => {
      const page = await this.mailbox.run(command, { host, maxExtents, startIndex });
      return acceptedOf(page, startIndex);
    });
  }

  tags(): Promise<TagInfo[]> {
    const command = fabricCommands.listCapacityTags;
    const maxTags = entriesThatFit(this.mailbox, command.output.size, tagInfo.size);
    return readPaged(command, async (startIndex) => {
      const page = await this.mailbox.run(command, { startIndex, maxTags });
      return { ...page, items: page.tags };
    });
  }

  /** Resolves once the host has been asked. The capacity is the host's when `extents` shows it. */
  async offer(host: number, offer: CapacityOffer): Promise<void> {
    const command = fabricCommands.initiateCapacityAdd;
    const known =
      'extents' in Object(offer)
        ? ['extents']
        : 'share' in Object(offer)
          ? ['share', 'region']
          : ['size', 'region', 'tag', 'contiguous'];
    checkKeys<Record<string, unknown>>(offer, 'the offer', known);
    const request = { ...UNSELECTED, host, region: ('region' in offer && offer.region) || 0 };
    if ('share' in offer) {
      const region =
        offer.region ?? (await this.regions(host)).findIndex(({ attributes }) => attributes.includes('sharable'));
      if (region < 0) throw new CxlError('EOPNOTSUPP', 'capacity.policy', 'the device has no sharable region');
      return this.mailbox.run(command, { ...request, region, policy: 'shared', tag: offer.share });
    }
    if ('extents' in offer) {
      checkPlaces(await this.regions(host), offer.extents);
      return this.mailbox.run(command, { ...request, policy: 'prescriptive', extents: offer.extents.map(whole) });
    }
    const { addPolicies } = await this.info();
    const policy = offer.contiguous || !addPolicies.includes('free') ? 'contiguous' : 'free';
    if (!addPolicies.includes(policy))
      throw new CxlError(
        'EOPNOTSUPP',
        'capacity.policy',
        `the device does not choose ${offer.contiguous ? 'contiguous ' : ''}extents itself. Offer { extents } instead.`,
      );
    const length = parseSize(offer.size, 'the size');
    return this.mailbox.run(command, { ...request, policy, length, tag: offer.tag ?? NIL_UUID });
  }

  /** Resolves once the host has been asked, or with `force` told. A host that is asked may keep the capacity. */
  async release(host: number, recall: CapacityRecall): Promise<void> {
    checkKeys<Record<string, unknown>>(recall, 'what is released', [
      'extents' in Object(recall) ? 'extents' : 'tag',
      'force',
      'sanitize',
    ]);
    const command = fabricCommands.initiateCapacityRelease;
    const flags = { forced: Number(recall.force === true), sanitize: Number(recall.sanitize === true) };
    const prescribe = (extents: readonly Span[]): Promise<void> =>
      this.mailbox.run(command, {
        ...UNSELECTED,
        host,
        how: { policy: 'prescriptive', ...flags },
        extents: extents.map(whole),
      });
    if ('extents' in recall) return prescribe(recall.extents);
    const tag = uuid.decode(uuid.encode(recall.tag));
    const tagged = (await this.extents(host)).filter((each) => each.tag === tag);
    if (tagged.length === 0)
      throw new CxlError('ENOENT', 'capacity.no-such-tag', `host ${host} has accepted nothing with tag ${tag}`);
    if (!(await this.info()).releasePolicies.includes('tag')) return prescribe(tagged);
    return this.mailbox.run(command, {
      ...UNSELECTED,
      host,
      how: { policy: 'tag', ...flags },
      length: totalLength(tagged),
      tag,
    });
  }
}
