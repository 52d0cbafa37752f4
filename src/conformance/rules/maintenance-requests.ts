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

/** What a record must mark as valid, in answer to a request with a nibble mask. */
export const validFor = (
  subclass: number,
): ('channel' | 'rank' | 'nibble' | 'bank-group' | 'bank' | 'row' | 'column')[] =>
  (['nibble', 'channel', 'rank', 'bank-group', 'bank', 'row', 'column'] as const).slice(
    0,
    1 + Object.keys(PLACES[subclass] ?? {}).length,
  );

export function truncated({ input }: Call): Call {
  const request = input as ValueOf<typeof performMaintenance.input>;
  return call(performMaintenance, { ...request, parameters: request.parameters.subarray(0, -1) });
}
