// The entries of the ACPI Heterogeneous Memory Attribute Table that say how fast a host bridge is reached.

import { viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { checkLength } from '../base/text.js';
import { reserved, u8, u16, u32, u64 } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';
import type { AccessPair, Coordinates } from './coordinates.js';
import { dataType, entryValue, fieldsOf, UNKNOWN } from './coordinates.js';
import type { Srat } from './srat.js';
import { MAX_TABLE_BYTES } from './subtables.js';

const HEADER_SIZE = 40;
export const LOCALITY_TYPE = 1;
const REVISION_OFFSET = 8;

/** The initiators' and the targets' domains follow, and then an entry for each pair of them. */
export const localityHeader = struct({
  type: u16,
  _reserved1: reserved(2),
  length: u32,
  flags: u8,
  dataType,
  _reserved2: reserved(2),
  initiators: u32,
  targets: u32,
  _reserved3: reserved(4),
  baseUnit: u64,
});

/** By target domain, and then by initiator domain. */
type Matrix = Map<number, Map<number, number>>;

function readMatrices(table: Uint8Array): Partial<Record<keyof Coordinates, Matrix>> {
  checkLength(table.length, MAX_TABLE_BYTES, 'the HMAT');
  const matrices: Partial<Record<keyof Coordinates, Matrix>> = {};
  const view = viewOf(table);
  for (let offset = HEADER_SIZE, length = 0; offset + 8 <= table.length; offset += length) {
    length = view.getUint32(offset + 4, true);
    const misfit = new CxlError('EINVAL', 'table.length', `the HMAT's entry at ${hex(offset)} does not fit`);
    if (length < 8 || offset + length > table.length) throw misfit;
    if (view.getUint16(offset, true) !== LOCALITY_TYPE) continue;
    const {
      flags,
      dataType: type,
      initiators,
      targets,
      baseUnit,
    } = localityHeader.decode(table.subarray(offset, offset + length));
    const domainAt = (index: number): number => view.getUint32(offset + localityHeader.size + 4 * index, true);
    const entries = offset + localityHeader.size + 4 * (initiators + targets);
    if (entries + 2 * initiators * targets > offset + length) throw misfit;
    // Any other level is a cache.
    if (flags & 0xf) continue;
    const matrix: Matrix = new Map();
    for (let target = 0; target < targets; target++) {
      const valueFrom = (initiator: number): number =>
        entryValue(type, baseUnit, view.getUint16(entries + 2 * (initiator * targets + target), true));
      matrix.set(
        domainAt(initiators + target),
        new Map(Array.from({ length: initiators }, (_, each) => [domainAt(each), valueFrom(each)])),
      );
    }
    for (const field of fieldsOf(type)) matrices[field] = matrix;
  }
  return matrices;
}

/**
 * How fast each host bridge is reached, by its UID. Each figure narrows the initiators down to those that are best at it.
 * Linux: `hmat_update_target_attrs`.
 */
export function hostBridgeAccess(srat: Srat, hmat: Uint8Array): Map<number, AccessPair> {
  // Revision 1 has other units, and is older than generic ports.
  const matrices = hmat[REVISION_OFFSET] === 2 ? readMatrices(hmat) : {};
  const best = (domain: number, isEligible: (initiator: number) => boolean): Coordinates => {
    const coordinates = { ...UNKNOWN };
    let isLeft = isEligible;
    for (const field of ['writeLatency', 'readLatency', 'writeBandwidth', 'readBandwidth'] as const) {
      const known = [...(matrices[field]?.get(domain) ?? [])].filter(
        ([initiator, value]) => value > 0 && isLeft(initiator),
      );
      if (known.length === 0) continue;
      coordinates[field] = known
        .map(([, value]) => value)
        .reduce((a, b) => (field.endsWith('Latency') ? Math.min(a, b) : Math.max(a, b)));
      const winners = new Set(
        known.filter(([, value]) => value === coordinates[field]).map(([initiator]) => initiator),
      );
      isLeft = (initiator) => winners.has(initiator);
    }
    return coordinates;
  };
  return new Map(
    srat.hostBridges.map(({ uid, domain }) => [
      uid,
      [best(domain, () => true), best(domain, (each) => srat.processorDomains.includes(each))],
    ]),
  );
}
