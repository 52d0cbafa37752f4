// The CXL sections of a UEFI Common Platform Error Record. The layouts are those of Linux's cper.h and cxl/event.h.

import { concat, toLatin1, viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { quote } from '../base/format.js';
import { SPARING_EVENT_UUID } from '../mbox/commands/event-details.js';
import { EVENT_UUIDS, type EventRecord, eventRecord } from '../mbox/commands/event-record.js';
import { enumeration, flags } from '../wire/named-values.js';
import { bytes, reserved, u8, u16, u32, u64, uuid } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';

const PROTOCOL_ERROR = '80b9efb4-52b5-4de3-a777-68784b771048';
/** The section of a component event has the UUID of its record for a type. */
const EVENTS = [...Object.values(EVENT_UUIDS), SPARING_EVENT_UUID];
const RECORD_HEADER = 128;

const address = { function: u8, device: u8, bus: u8, segment: u16 };
const eventHeader = struct({
  length: u32,
  valid: flags(u32, ['device', 'serial', 'record']),
  _reserved: reserved(4),
  vendorId: u16,
  deviceId: u16,
  ...address,
  _slot: reserved(3),
  serial: u64,
});
const protocolHeader = struct({
  valid: flags(u32, ['agent', 'address', 'device', 'serial', 'capability', 'dvsec', 'log']),
  _reserved: reserved(4),
  agent: enumeration(u8, [
    'restricted-device',
    'restricted-port',
    'device',
    'logical-device',
    'fabric-manager-device',
    'root-port',
    'downstream-port',
    'upstream-port',
  ]),
  _reserved2: reserved(7),
  ...address,
  _identity: reserved(19),
  serial: u64,
  _capability: reserved(60),
  dvsecLength: u16,
  logLength: u16,
  _reserved3: reserved(4),
});
const descriptor = struct({ offset: u32, length: u32, _flags: reserved(8), type: bytes(16), _rest: reserved(40) });

/** What the section does not mark as valid is left out. */
export interface CperSection {
  readonly kind: 'event' | 'protocol-error' | 'other';
  readonly type: string;
  /** A PCI address. */
  readonly device?: string | undefined;
  readonly serial?: bigint | undefined;
  readonly record?: EventRecord | undefined;
  readonly agent?: string | number | undefined;
  /** The RAS capability's registers. */
  readonly errorLog?: Uint8Array | undefined;
}

const digits = (value: number, count: number): string => value.toString(16).padStart(count, '0');
const addressOf = (at: Record<keyof typeof address, number>): string =>
  `${digits(at.segment, 4)}:${digits(at.bus, 2)}:${digits(at.device, 2)}.${at.function}`;

export const isCxlSection = (type: string): boolean => type === PROTOCOL_ERROR || EVENTS.includes(type);

export function parseCperSection(type: string, section: Uint8Array): CperSection {
  if (type === PROTOCOL_ERROR) {
    const header = protocolHeader.decode(section);
    const has = (field: (typeof header.valid)[number]): boolean => header.valid.includes(field);
    const log = protocolHeader.size + header.dvsecLength;
    return {
      kind: 'protocol-error',
      type,
      agent: has('agent') ? header.agent : undefined,
      device: has('address') && header.agent !== 'restricted-port' ? addressOf(header) : undefined,
      serial: has('serial') ? header.serial : undefined,
      errorLog: has('log') ? section.subarray(log, log + header.logLength) : undefined,
    };
  }
  if (!EVENTS.includes(type)) return { kind: 'other', type };
  const header = eventHeader.decode(section);
  const body = section.subarray(eventHeader.size);
  return {
    kind: 'event',
    type,
    device: header.valid.includes('device') ? addressOf(header) : undefined,
    serial: header.valid.includes('serial') ? header.serial : undefined,
    record: header.valid.includes('record') ? eventRecord.decode(concat([uuid.encode(type), body])) : undefined,
  };
}

/** The first three fields of a GUID are little-endian. */
const guidOf = (raw: Uint8Array): string =>
  uuid.decode(Uint8Array.from(raw, (byte, index) => raw[[3, 2, 1, 0, 5, 4, 7, 6][index] ?? index] ?? byte));

/** Reads a whole record, which starts with `CPER`. */
export function parseCper(record: Uint8Array): CperSection[] {
  if (toLatin1(record.subarray(0, 4)) !== 'CPER' || record.length < RECORD_HEADER)
    throw new CxlError(
      'EINVAL',
      'table.signature',
      `this is no CPER record: it has ${record.length} bytes, and starts with ${quote(toLatin1(record.subarray(0, 4)))}`,
    );
  return Array.from({ length: viewOf(record).getUint16(10, true) }, (_, index) => {
    const { offset, length, type } = descriptor.decode(record.subarray(RECORD_HEADER + index * descriptor.size));
    return parseCperSection(guidOf(type), record.subarray(offset, offset + length));
  });
}
