import { resized } from '../../base/bytes.js';
import { commands } from '../../mbox/catalogue.js';
import { DETAIL_LAYOUTS, SPARING_EVENT_UUID } from '../../mbox/commands/event-details.js';
import { FeatureId, repairFeature, repairParameters, sparingParameters } from '../../mbox/commands/maintenance.js';
import type { ValueOf } from '../../wire/layout.js';
import type { DeviceState } from '../state.js';
import { currentValue, featureOf } from './features.js';
import { type Handler, handle, need } from './handler.js';
import { needEnabled } from './security.js';

const SPARES = 8;
const DATA_SIZE = 80;
/** A record's count of spares stops at this. */
const MANY_SPARES = 3;
const NO_SPARE_LEFT = 1;
const NOWHERE = { channel: 0, rank: 0, bankGroup: 0, bank: 0, row: 0, column: 0, subChannel: 0 };

type Details = ValueOf<typeof DETAIL_LAYOUTS.sparing>;

/** By subclass, what says where a spare goes. */
const COORDINATES: readonly Details['valid'][] = [
  ['channel', 'rank', 'bank-group', 'bank', 'row', 'column'],
  ['channel', 'rank', 'bank-group', 'bank', 'row'],
  ['channel', 'rank', 'bank-group', 'bank'],
  ['channel', 'rank'],
];

const sparesLeft = ({ hardRepairs, volatile }: DeviceState): number => SPARES - hardRepairs - volatile.softRepairs;

/** Uses a spare up, unless it is only asked about. False if there is none. */
function takeSpare(state: DeviceState, flags: readonly string[]): boolean {
  if (sparesLeft(state) === 0) return false;
  if (flags.includes('query')) return true;
  if (flags.includes('hard')) state.hardRepairs++;
  else state.volatile.softRepairs++;
  return true;
}

function logSparing(
  state: DeviceState,
  operation: { readonly maintenanceClass: number; readonly maintenanceSubclass: number },
  outcome: Omit<Details, 'kind' | 'sparesLeft' | 'componentId'>,
): void {
  const details = DETAIL_LAYOUTS.sparing.encode({
    ...outcome,
    kind: 'sparing',
    sparesLeft: Math.min(sparesLeft(state), MANY_SPARES),
    componentId: new Uint8Array(16),
  });
  const record = { kind: 'generic', uuid: SPARING_EVENT_UUID, data: resized(details, DATA_SIZE) } as const;
  state.volatile.logs.info.add({ ...record, ...operation }, state.timestamp);
}

function repair(state: DeviceState, subclass: number, parameters: Uint8Array): void {
  need(subclass === 0, 'InvalidInput');
  need(parameters.length === repairParameters.size, 'InvalidPayloadLength');
  needEnabled(state);
  const { flags, dpa, nibbleMask } = repairParameters.decode(parameters);
  need(dpa < state.config.capacity, 'InvalidPhysicalAddress');
  need(takeSpare(state, flags), 'ResourcesExhausted');
  const { repairMode } = repairFeature.decode(currentValue(state, featureOf(FeatureId.SoftPostPackageRepair)));
  if (flags.includes('query') || !repairMode.includes('sparing-events')) return;
  const outcome = { ...NOWHERE, nibbleMask, flags: [], result: 0, valid: ['nibble'] } as const;
  logSparing(state, { maintenanceClass: 1, maintenanceSubclass: subclass }, outcome);
}

function spare(state: DeviceState, subclass: number, parameters: Uint8Array): void {
  const coordinates = COORDINATES[subclass];
  need(coordinates, 'InvalidInput');
  need(parameters.length === sparingParameters.size, 'InvalidPayloadLength');
  needEnabled(state);
  const { flags, ...site } = sparingParameters.decode(parameters);
  const hadSpare = takeSpare(state, flags);
  logSparing(
    state,
    { maintenanceClass: 2, maintenanceSubclass: subclass },
    {
      ...site,
      flags: flags.filter((flag) => flag === 'query' || flag === 'hard'),
      result: hadSpare ? 0 : NO_SPARE_LEFT,
      valid: [...coordinates, ...flags.filter((flag) => flag === 'nibble' || flag === 'sub-channel')],
    },
  );
  need(hadSpare, 'ResourcesExhausted');
}

/** A repair uses a spare up. The media has no weak cells, so nothing else changes. */
export const maintenanceHandlers: readonly Handler[] = [
  handle(commands.performMaintenance, ['immediate-log-change'], (state, { class: kind, subclass, parameters }) => {
    need(kind === 'sparing' || kind === 'post-package-repair', 'InvalidInput');
    (kind === 'sparing' ? spare : repair)(state, subclass, parameters);
  }),
];
