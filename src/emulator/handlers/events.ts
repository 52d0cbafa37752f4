import { commands } from '../../mbox/catalogue.js';
import { eventRecord } from '../../mbox/commands/event-record.js';
import { type ComponentState, NO_INTERRUPT } from '../component-state.js';
import type { EventLog } from '../event-log.js';
import { type Handler, handle, need, roomFor } from './handler.js';
import { needEnabled } from './security.js';

function logOf(state: ComponentState, name: string | number): EventLog {
  const log = Object.values(state.volatile.logs).find((each) => each.name === name);
  need(log, 'InvalidInput');
  needEnabled(state);
  return log;
}

type Interrupt = ComponentState['volatile']['interrupts']['info'];

/** The host picks the vector only of a firmware interrupt. That of an MSI is the device's choice. */
function settingFor({ mode, messageNumber }: Interrupt): Interrupt {
  need(typeof mode === 'string', 'InvalidInput');
  return { mode, reserved: 0, messageNumber: mode === 'firmware' ? messageNumber : 0 };
}

export const eventHandlers: readonly Handler<ComponentState>[] = [
  handle(commands.getEventRecords, [], (state, input, cci) => {
    const { records: all, overflow } = logOf(state, input.log);
    const records = all.slice(0, roomFor(cci, commands.getEventRecords, eventRecord.size));
    return {
      flags: [
        ...(overflow ? (['overflow'] as const) : []),
        ...(records.length < all.length ? (['more'] as const) : []),
      ],
      overflowCount: overflow?.count ?? 0,
      firstOverflow: overflow?.first ?? 0n,
      lastOverflow: overflow?.last ?? 0n,
      records,
    };
  }),
  handle(commands.clearEventRecords, ['immediate-log-change'], (state, { log: name, flags, handles }) => {
    const log = logOf(state, name);
    const all = flags.includes('all');
    // Clearing everything is only for a log that has overflowed. Otherwise the oldest records must go first.
    need(all ? handles.length === 0 && log.overflow : handles.length > 0, 'InvalidInput');
    need(
      handles.every((handle, i) => log.records[i]?.handle === handle),
      'InvalidHandle',
    );
    log.records = all ? [] : log.records.slice(handles.length);
    log.overflow = undefined;
  }),
  handle(commands.getEventInterruptPolicy, [], ({ volatile }) => volatile.interrupts),
  handle(
    commands.setEventInterruptPolicy,
    ['immediate-policy-change'],
    ({ volatile }, { info, warning, failure, fatal, dynamicCapacity = NO_INTERRUPT }) => {
      need(!volatile.logs.dynamicCapacity || dynamicCapacity.mode !== 'firmware', 'InvalidInput');
      volatile.interrupts = {
        info: settingFor(info),
        warning: settingFor(warning),
        failure: settingFor(failure),
        fatal: settingFor(fatal),
        ...(volatile.logs.dynamicCapacity && { dynamicCapacity: settingFor(dynamicCapacity) }),
      };
    },
  ),
];
