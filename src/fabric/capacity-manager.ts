// The fabric manager's side of dynamic capacity.

import { checkKeys } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import type { Size } from '../base/size.js';
import { parseSize } from '../base/size.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import { capacityLimits, extent } from '../mbox/commands/dynamic-capacity.js';
import { Mailbox } from '../mbox/mailbox.js';
import type { MailboxTransport } from '../mbox/transport.js';
import type { ValueOf } from '../wire/layout.js';
import { NIL_UUID, uuid } from '../wire/scalars.js';
import { fabricCommands } from './catalogue.js';
import type { CapacityInfo, ManagedRegion, TagInfo } from './commands/capacity.js';
import { managedRegion, tagInfo } from './commands/capacity.js';
import { failureOf, isInDoubt } from './doubt.js';
import { checkPlaces, checkSpans } from './extent-rules.js';
import { acceptedOf, entriesThatFit, readPaged } from './paging.js';
import type { Span } from './spans.js';
import { partsWithin, totalLength } from './spans.js';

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

type AddRequest = ValueOf<typeof fabricCommands.initiateCapacityAdd.input>;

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

  /**
   * Resolves once the host has been asked. The capacity is the host's when `extents` shows it. If the reply is lost, only a
   * tag that is new to the host shows whether the offer was made.
   */
  async offer(host: number, offer: CapacityOffer): Promise<void> {
    const request = await this.#requestFor(host, offer);
    const tag = uuid.decode(uuid.encode(request.extents[0]?.tag ?? request.tag));
    const hasTag = async (): Promise<boolean> =>
      (await this.tags()).some((each) => each.tag === tag && [...each.hosts, ...each.pendingHosts].includes(host));
    const isNewTag = tag !== NIL_UUID && !(await hasTag().catch(() => true));
    const sending = this.mailbox.run(fabricCommands.initiateCapacityAdd, request);
    const failure = await failureOf(sending, async () => isNewTag && hasTag());
    if (!failure) return;
    if (!isInDoubt(failure)) throw failure;
    const advice = 'The offer may have been made: let the host answer, and read its extents, before you repeat it.';
    throw new CxlError(failure.code, failure.rule, `${failure.message.replace(/\.$/, '')}. ${advice}`, {
      cause: failure,
    });
  }

  /**
   * Resolves once the host has been asked, or with `force` told. A host that is asked may keep the capacity. If the reply
   * is lost, it resolves if the capacity is gone. Asking again does no harm.
   */
  async release(host: number, recall: CapacityRecall): Promise<void> {
    checkKeys<Record<string, unknown>>(recall, 'what is released', [
      'extents' in Object(recall) ? 'extents' : 'tag',
      'force',
      'sanitize',
    ]);
    const flags = { forced: Number(recall.force === true), sanitize: Number(recall.sanitize === true) };
    if ('extents' in recall) checkSpans(recall.extents, 'the extents');
    const tag = 'tag' in recall ? uuid.decode(uuid.encode(recall.tag)) : undefined;
    const accepted = await this.extents(host);
    const extents = 'extents' in recall ? recall.extents.map(whole) : accepted.filter((each) => each.tag === tag);
    if (tag && extents.length === 0)
      throw new CxlError('ENOENT', 'capacity.no-such-tag', `host ${host} has accepted nothing with tag ${tag}`);
    const selection =
      tag && (await this.info()).releasePolicies.includes('tag')
        ? { how: { policy: 'tag', ...flags } as const, length: totalLength(extents), tag }
        : { how: { policy: 'prescriptive', ...flags } as const, extents };
    const sending = this.mailbox.run(fabricCommands.initiateCapacityRelease, { ...UNSELECTED, host, ...selection });
    const isHeld = (listed: readonly Extent[]): boolean => partsWithin(extents, listed).length > 0;
    const failure = await failureOf(sending, async () => isHeld(accepted) && !isHeld(await this.extents(host)));
    if (failure) throw failure;
  }

  async #requestFor(host: number, offer: CapacityOffer): Promise<AddRequest> {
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
      return { ...request, region, policy: 'shared', tag: offer.share };
    }
    if ('extents' in offer) {
      checkSpans(offer.extents, 'the extents');
      checkPlaces(await this.regions(host), offer.extents);
      return { ...request, policy: 'prescriptive', extents: offer.extents.map(whole) };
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
    return { ...request, policy, length, tag: offer.tag ?? NIL_UUID };
  }
}
