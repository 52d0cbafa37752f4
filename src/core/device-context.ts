// What a device's operations report, and what they need to know of its bus.

import type { EmitterEvents } from '../base/emitter.js';
import { holds } from '../base/size.js';
import type { MappingDecoder } from '../hdm/decoder.js';
import type { Partitions } from '../hdm/dpa.js';
import type { EventDetails } from '../mbox/commands/event-details.js';
import type { EventRecord } from '../mbox/commands/event-record.js';
import type { EventLogName } from '../mbox/commands/events.js';
import type { MediaError } from '../mbox/commands/poison.js';
import type { Mailbox } from '../mbox/mailbox.js';
import type { RasError } from '../pci/ras.js';
import { mayBePassedOn } from '../wire/keys.js';

/** Where a device address shows up on the host. Both are absent for an address in no region. */
export interface HostLocation {
  readonly region?: string;
  readonly hpa?: bigint;
  /** Behind an extended linear cache, the other host address that the same line may have. */
  readonly hpaAlias?: bigint;
}

/** One record of poison, listed, injected or cleared. Linux: the `cxl_poison` trace event. */
export interface PoisonRecord extends MediaError, HostLocation {
  readonly action: 'list' | 'inject' | 'clear';
  /** The flags of the reply that held it. */
  readonly flags: readonly string[];
  /** When the device's list overflowed, if it did. */
  readonly overflowTimestamp?: bigint;
}

// So that a listed record can be given to Clear Poison.
mayBePassedOn({
  required: ['dpa', 'length', 'source', 'action', 'flags'],
  optional: ['overflowTimestamp', 'region', 'hpa', 'hpaAlias'],
});

/** What draining an event log yields: a record, or word that the log dropped some. */
export type DeviceEvent =
  | ({
      readonly type: 'record';
      readonly log: EventLogName;
      readonly record: EventRecord;
      /** From Linux 6.18 on. `eventDetails` gives them for any record. */
      readonly details?: EventDetails;
    } & HostLocation)
  | {
      readonly type: 'overflow';
      readonly log: EventLogName;
      readonly count: number;
      readonly first: bigint;
      readonly last: bigint;
    };

/** What `security/state` shows. */
export type SecurityState = 'disabled' | 'unlocked' | 'locked' | 'frozen' | 'sanitize';

/** The events of a `CxlDevState`. */
export interface DeviceEvents extends EmitterEvents {
  poison: [record: PoisonRecord];
  event: [event: DeviceEvent];
  'ras-error': [error: RasError];
  'security-state': [state: SecurityState];
}

/** What a device's operations need to know about the bus that it is on. */
export interface DeviceHost {
  /** Runs work while no region or allocation can change. */
  steady<T>(work: () => Promise<T>): Promise<T>;
  /** Undefined while the device has no endpoint. */
  endpoint(): { readonly decoders: readonly MappingDecoder[]; readonly committedCount: number } | undefined;
}

/** A device on no bus has no regions to name. Only its transport can tell of its decoders. */
export const NO_HOST: DeviceHost = { steady: (work) => work(), endpoint: () => ({ decoders: [], committedCount: 0 }) };

/** The part of `CxlDevState` that its operations see. */
export interface DeviceContext extends Omit<Partitions, 'name'> {
  readonly mailbox: Mailbox;
  readonly host: DeviceHost;
  readonly repair: { remember(record: EventRecord): void };
  emit<K extends keyof DeviceEvents>(name: K, ...args: DeviceEvents[K]): unknown;
}

export function locationIn(decoder: MappingDecoder | undefined, dpa: bigint): HostLocation {
  if (!decoder?.region) return {};
  const hpa = decoder.region.hpaOf(decoder, dpa);
  const { name, linearCacheSize } = decoder.region;
  if (hpa === undefined) return { region: name };
  return { region: name, hpa, ...(linearCacheSize > 0n && { hpaAlias: hpa - linearCacheSize }) };
}

/** Linux: `cxl_dpa_to_region`. */
export function decoderAt<D extends MappingDecoder>(
  decoders: readonly D[],
  committedCount: number,
  dpa: bigint,
): D | undefined {
  return committedCount > 0 ? decoders.find((decoder) => decoder.dpa && holds(decoder.dpa, dpa)) : undefined;
}

export function locate(host: DeviceHost, dpa: bigint): HostLocation {
  const endpoint = host.endpoint();
  return locationIn(endpoint && decoderAt(endpoint.decoders, endpoint.committedCount, dpa), dpa);
}
