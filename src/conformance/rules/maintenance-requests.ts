import { commands } from '../../mbox/catalogue.js';
import { repairParameters, sparingParameters } from '../../mbox/commands/maintenance.js';
import type { ValueOf } from '../../wire/layout.js';
import { type Call, call } from './answers.js';

const { performMaintenance } = commands;

/** The fields that each subclass of sparing has, from a cacheline to a rank, with small values that any device has. */
export const PLACES = [
  { channel: 0, rank: 0, bankGroup: 1, bank: 2, row: 3, column: 8 },
  { channel: 0, rank: 0, bankGroup: 1, bank: 2, row: 3 },
  { channel: 0, rank: 0, bankGroup: 1, bank: 2 },
  { channel: 0, rank: 0 },
];

export const repair = (subclass: number, flags: 'query'[], dpa = 0n): Call =>
  call(performMaintenance, {
    class: 'post-package-repair',
    subclass,
    parameters: repairParameters.encode({ flags, dpa, nibbleMask: 1 }),
  });

export function spare(subclass: number, flags: ValueOf<typeof sparingParameters>['flags']): Call {
  const blank = sparingParameters.decode(new Uint8Array(sparingParameters.size));
  return call(performMaintenance, {
    class: 'sparing',
    subclass,
    parameters: sparingParameters.encode({ ...blank, ...PLACES[subclass], flags }),
  });
}
