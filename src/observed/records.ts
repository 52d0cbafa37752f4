// Event records and CPER sections, as events.

import { toLatin1 } from '../base/bytes.js';
import type { EventRecord } from '../mbox/commands/event-record.js';
import { parseRasRegisters } from '../pci/ras.js';
import type { CperSection } from '../tables/cper.js';
import { checked } from './names.js';
import type { PastedEvent } from './observed.js';

function detailsOf(record: EventRecord): string[] {
  const severity = `severity ${record.status.severity}`;
  if (record.kind === 'generic') return [severity];
  if (record.kind === 'memory-module') return [severity, `type ${record.type}`, ...record.health.healthStatus];
  const valid: readonly string[] = record.valid;
  const hasComponent = record.kind === 'general-media' && valid.includes('component');
  const component = hasComponent && checked('phrase', toLatin1(record.componentId).replace(/\0+$/, ''));
  return [
    severity,
    ...record.address.flags,
    ...record.descriptor,
    `type ${record.type}`,
    ...(['channel', 'rank'] as const).flatMap((field) => (valid.includes(field) ? `${field} ${record[field]}` : [])),
    ...(component ? [`component "${component}"`] : []),
  ];
}

export const eventOf = (record: EventRecord): PastedEvent => ({
  kind: record.kind,
  dpa: 'address' in record ? record.address.dpa : undefined,
  details: detailsOf(record),
});

export function cperEvents({ kind, device: host, serial, record, errorLog }: CperSection): PastedEvent[] {
  if (record) return [{ ...eventOf(record), host, serial }];
  if (kind !== 'protocol-error') return [];
  const errors = errorLog ? parseRasRegisters(errorLog) : [];
  if (errors.length === 0) return [{ kind, host, serial, details: [] }];
  return errors.map(({ severity, errors }) => ({
    kind: `${severity}-error`,
    host,
    serial,
    details: errors.map(String),
  }));
}
