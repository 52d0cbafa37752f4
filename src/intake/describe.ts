// Events and PCI devices, in words.

import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { formatRange } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import type { PastedEvent, PciDevice } from './observations.js';

/** Adds what the bus knows. `memdev` is the one at the event's PCI address. */
export function located(event: PastedEvent, bus: CxlBus, memdev: string | undefined): PastedEvent {
  const bySerial = event.serial ? bus.memdevs.filter(({ serial }) => serial === event.serial) : [];
  // Names change from boot to boot, and a serial does not.
  const name = bySerial.length === 1 ? bySerial[0]?.name : (event.memdev ?? memdev);
  const { dpa, hpa } = event;
  try {
    const isKnown = name !== undefined && dpa !== undefined && bus.model.memdevs.has(name);
    const found = isKnown ? bus.dpaToHpa(name, dpa) : hpa === undefined ? undefined : bus.hpaToDpa(hpa);
    const differs =
      found && hpa !== undefined && found.hpa !== hpa ? [`the bus translates it to ${hex(found.hpa)}`] : [];
    return {
      ...event,
      memdev: name ?? found?.memdev.name,
      dpa: dpa ?? found?.dpa,
      hpa: hpa ?? found?.hpa,
      region: event.region ?? found?.region.name,
      details: [...event.details, ...differs],
    };
  } catch (error) {
    if (!(error instanceof CxlError)) throw error;
    return { ...event, details: [...event.details, `not translated: ${error.message}`] };
  }
}

export function describeEvent({ kind, memdev, host, serial, dpa, hpa, region, length, details }: PastedEvent): string {
  const names = [memdev, host, serial !== undefined && `serial ${hex(serial)}`].filter(Boolean).join(', ');
  const what =
    kind === 'poison'
      ? `${length === undefined ? '' : `${length} bytes of `}poison`
      : `a ${kind.replaceAll('-', ' ')} event`;
  const places = [dpa !== undefined && `DPA ${hex(dpa)}`, hpa !== undefined && `HPA ${hex(hpa)}`]
    .filter(Boolean)
    .join(', which is ');
  return `${what}${names && ` on ${names}`}${places && `, at ${places}`}${region ? ` in ${region}` : ''}${details.length > 0 ? ` (${details.join(', ')})` : ''}`;
}

export function describePci({ driver, memEnabled, serial, ranges, blocks }: PciDevice): string {
  const parts = [
    driver !== undefined && (driver ? `driver ${driver}` : 'no driver'),
    memEnabled !== undefined && `CXL.mem ${memEnabled ? 'on' : 'off'}`,
    serial !== undefined && `serial ${hex(serial)}`,
    ...ranges
      .filter(({ size }) => size > 0n)
      .map((range) => `range ${formatRange(range)}${range.isReady === false ? ' (not ready)' : ''}`),
    ...blocks,
  ];
  return parts.filter(Boolean).join(', ') || 'a CXL memory device';
}
