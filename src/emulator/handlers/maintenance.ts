import { resized } from '../../base/bytes.js';
import { keysOf } from '../../base/collections.js';
import { commands } from '../../mbox/catalogue.js';
import { DETAIL_LAYOUTS, SPARING_EVENT_UUID } from '../../mbox/commands/event-details.js';
import { repairParameters, SPARING_FEATURES, sparingParameters } from '../../mbox/commands/maintenance.js';
import { type Handler, handle, need } from './handler.js';
import { needEnabled } from './security.js';

const SPARES = 8;
const DATA_SIZE = 80;

/** A repair uses a spare up. The media has no weak cells, so nothing else changes. */
export const maintenanceHandlers: readonly Handler[] = [
  handle(commands.performMaintenance, ['immediate-log-change'], (state, { class: kind, subclass, parameters }) => {
    const isSparing = kind === 'sparing';
    need(
      isSparing ? subclass < keysOf(SPARING_FEATURES).length : kind === 'post-package-repair' && subclass === 0,
      'InvalidInput',
    );
    need(parameters.length === (isSparing ? sparingParameters : repairParameters).size, 'InvalidPayloadLength');
    needEnabled(state);
    const { flags, ...site } = isSparing ? sparingParameters.decode(parameters) : repairParameters.decode(parameters);
    need(!('dpa' in site) || site.dpa < state.config.capacity, 'InvalidPhysicalAddress');
    const [isQuery, isHard] = ['query', 'hard'].map((name) => flags.some((flag) => flag === name));
    const left = SPARES - state.hardRepairs - state.volatile.softRepairs;
    need(left > 0, 'ResourcesExhausted');
    if (isHard && !isQuery) state.hardRepairs++;
    else if (!isQuery) state.volatile.softRepairs++;
    if ('dpa' in site) return;
    const details = DETAIL_LAYOUTS.sparing.encode({
      ...site,
      kind: 'sparing',
      flags: [...(isQuery ? (['query'] as const) : []), ...(isHard ? (['hard'] as const) : [])],
      result: 0,
      valid: ['channel', 'rank'],
      sparesLeft: left - Number(!isQuery),
      componentId: new Uint8Array(16),
    });
    const record = {
      kind: 'generic',
      uuid: SPARING_EVENT_UUID,
      maintenanceClass: 2,
      maintenanceSubclass: subclass,
      data: resized(details, DATA_SIZE),
    } as const;
    state.volatile.logs.info.add(record, state.timestamp);
  }),
];
