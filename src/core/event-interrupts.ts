import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import { commands } from '../mbox/catalogue.js';
import { SEVERITIES } from '../mbox/commands/event-record.js';
import type { EventLogName } from '../mbox/commands/events.js';
import type { Mailbox } from '../mbox/mailbox.js';

const { getEventInterruptPolicy: get, setEventInterruptPolicy: set } = commands;
const MSI = { mode: 'msi', reserved: 0, messageNumber: 0 } as const;
/** Linux looks once at a command that went into the background, and does not wait. */
const NO_WAIT = { timeoutMs: 0 };

/** Linux has room for four logs only, so the setting for dynamic capacity goes unseen. */
async function logsWhere(mailbox: Mailbox, matches: (mode: string | number) => boolean): Promise<EventLogName[]> {
  const { payload } = await mailbox.sendCmd({ opcode: get.opcode, sizeOut: get.output.size, ...NO_WAIT });
  const policy = get.output.decode(payload);
  return SEVERITIES.filter((log) => matches(policy[log].mode));
}

/**
 * Gives each event log an interrupt, as on a host whose OS owns CXL error reporting and has MSI vectors for the device.
 * Without `write` it stops before the first change. It leaves the records in the logs. Linux: `cxl_event_config`.
 */
export async function configureEventInterrupts(mailbox: Mailbox, { write = true } = {}): Promise<void> {
  const owned = await logsWhere(mailbox, (mode) => mode === 'firmware');
  if (owned.length > 0) {
    throw new CxlError(
      'EBUSY',
      'events.firmware-owned',
      `firmware still takes the interrupts of the event logs (${listOf(owned)}), though the OS owns CXL error reporting`,
    );
  }
  if (!write) return;
  const payloadIn = set.input.encode({ info: MSI, warning: MSI, failure: MSI, fatal: MSI });
  await mailbox.sendCmd({ opcode: set.opcode, payloadIn, ...NO_WAIT });
  const without = await logsWhere(mailbox, (mode) => mode !== 'msi');
  if (without.length > 0) {
    throw new CxlError(
      'ENXIO',
      'events.no-interrupt',
      `the device accepted MSI for its event logs, but reads back another mode for ${listOf(without)}`,
    );
  }
}
