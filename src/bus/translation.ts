// Translates one address or many: by the address table where it has them, and otherwise by the model.

import { checkArgument } from '../base/arguments.js';
import { smaller, U64_MAX } from '../base/size.js';
import type { Memdev } from '../core/ports.js';
import { checkAddress } from '../hdm/translate.js';
import type { RouteStep } from '../region/trace.js';
import type { AddressLocation } from './lookup.js';
import { locateDpa, locateHpa } from './lookup.js';
import type { BusModel } from './model.js';

/** Where each of many host addresses leads. */
export interface DeviceAddresses {
  /** Undefined outside every region. */
  readonly memdevs: readonly (Memdev | undefined)[];
  /** All ones outside every region. */
  readonly dpas: BigUint64Array;
}

const noRoute = (): RouteStep[] => [];

function listOfAddresses(addresses: BigUint64Array | readonly bigint[], name: string): BigUint64Array {
  if (addresses instanceof BigUint64Array) return addresses;
  checkArgument(Array.isArray(addresses), 'the addresses', 'a BigUint64Array, or a list of bigints', addresses);
  const list = new BigUint64Array(addresses.length);
  for (let i = 0; i < list.length; i++) {
    const address = addresses[i] as bigint;
    checkAddress(name, address);
    list[i] = smaller(address, U64_MAX);
  }
  return list;
}

/** `find` is asked only if the table does not know the device. */
export function hostAddress(
  model: BusModel,
  given: string | Memdev,
  find: (given: string | Memdev) => Memdev,
  dpa: bigint,
): AddressLocation | undefined {
  const table = typeof dpa === 'bigint' ? model.addressTable(1) : undefined;
  const memdev = typeof given === 'string' ? find(given) : given;
  const share = table?.shares[table.findDpa(memdev, Number(dpa))];
  if (!table || !share) return locateDpa(find(given), dpa);
  return {
    region: share.region,
    hpa: BigInt(table.address),
    memdev,
    position: share.position,
    dpa,
    route: share.route,
  };
}

export function deviceAddress(model: BusModel, hpa: bigint): AddressLocation | undefined {
  const table = typeof hpa === 'bigint' ? model.addressTable(1) : undefined;
  const share = table?.shares[table.findHpa(Number(hpa))];
  if (!table || !share) return locateHpa(model.regions, hpa);
  return {
    region: share.region,
    hpa,
    memdev: share.memdev,
    position: share.position,
    dpa: BigInt(table.address),
    route: share.route,
  };
}

export function hostAddresses(
  model: BusModel,
  memdev: Memdev,
  dpas: BigUint64Array | readonly bigint[],
): BigUint64Array {
  const given = listOfAddresses(dpas, 'the DPA');
  const [table, hpas] = [model.addressTable(given.length), new BigUint64Array(given.length)];
  for (let i = 0; i < given.length; ) {
    const row = table?.findDpa(memdev, Number(given[i])) ?? -1;
    if (table && row >= 0) i = table.toHpas(row, given, hpas, i);
    else hpas[i] = locateDpa(memdev, given[i++] as bigint, noRoute)?.hpa ?? U64_MAX;
  }
  return hpas;
}

export function deviceAddresses(model: BusModel, hpas: BigUint64Array | readonly bigint[]): DeviceAddresses {
  const given = listOfAddresses(hpas, 'the HPA');
  const memdevs = new Array<Memdev | undefined>(given.length);
  const [table, dpas] = [model.addressTable(given.length), new BigUint64Array(given.length)];
  for (let i = 0; i < given.length; i++) {
    const row = table?.findHpa(Number(given[i])) ?? -1;
    if (table && row >= 0) {
      dpas[i] = BigInt(table.address);
      memdevs[i] = table.shares[row]?.memdev;
    } else {
      const found = locateHpa(model.regions, given[i] as bigint, noRoute);
      dpas[i] = found?.dpa ?? U64_MAX;
      memdevs[i] = found?.memdev;
    }
  }
  return { memdevs, dpas };
}
