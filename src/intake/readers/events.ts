// Reads the kernel's `cxl_*` trace lines.

import { U64_MAX } from '../../base/size.js';
import { checked } from '../../observed/names.js';
import type { PastedEvent } from '../../observed/observed.js';
import type { Observations, Page } from '../observations.js';

export const EVENT_NAME =
  'cxl_(general_media|dram|memory_module|memory_sparing|generic_event|poison|overflow|(?:port_)?aer_(?:un)?correctable_error)';
const TRACE = new RegExp(`\\b${EVENT_NAME}: `);
const PAIR = /\b(\w{1,32})(?:=|: (?='))(?:'([^']{0,300})'|([^\s']{0,80}))/g;
const SHOWN = [
  'log',
  'trace_type',
  'source',
  'descriptor',
  'type',
  'event_type',
  'transaction_type',
  'health_status',
  'status',
  'first_error',
];
const MAX_WRAPS = 24;

export const kindOfEvent = (name: string): string => name.replace(/^(port_)?aer_|_event$/, '').replaceAll('_', '-');

/** Addresses are hex with or without their 0x, and all ones is none. */
export function addressOf(text = ''): bigint | undefined {
  const value = /^(0x)?[0-9a-f]{1,16}$/i.test(text) ? BigInt(`0x${text.replace(/^0x/i, '')}`) : U64_MAX;
  return value === U64_MAX ? undefined : value;
}

function traceEvent(name: string, text: string): PastedEvent {
  const fields = new Map(
    [...text.matchAll(PAIR)].map(([, key = '', quoted, plain]) => [key, quoted ?? plain?.replace(/:$/, '')]),
  );
  const serial = fields.get('serial') ?? '';
  const lost = /(\d{1,10}) records from/.exec(text)?.[1];
  return {
    kind: kindOfEvent(name),
    memdev: checked('memdev', fields.get('memdev')),
    host: checked('word', fields.get('host')),
    // The kernel prints it with a sign.
    serial: /^-?\d{1,20}$/.test(serial) ? BigInt.asUintN(64, BigInt(serial)) : undefined,
    dpa: addressOf(fields.get('dpa')),
    hpa: addressOf(fields.get('hpa')),
    region: checked('region', fields.get('region')),
    length: addressOf(fields.get('dpa_length')),
    details: [
      ...SHOWN.flatMap((key) => {
        const words = checked('phrase', fields.get(key)?.replaceAll('|', ' and '));
        return words ? `${key.replaceAll('_', ' ')} ${words.toLowerCase()}` : [];
      }),
      ...(lost ? [`${lost} records lost`] : []),
    ],
  };
}

export function readTrace({ lines, source, place }: Page, seen: Observations): void {
  for (const [number, line] of lines.entries()) {
    const name = line.includes('cxl_') ? TRACE.exec(line)?.[1] : undefined;
    if (!name) continue;
    const below = lines.slice(number + 1, number + MAX_WRAPS);
    const end = below.findIndex((each) => !/\w=|^[0-9a-f ]+$/.test(each) || /\bcxl_\w+: |^\s*[$#[]/.test(each));
    const text = [line.slice(line.indexOf(`cxl_${name}`)), ...below.slice(0, end < 0 ? undefined : end)].join(' ');
    if (!/\b(memdev|device|dpa)=/.test(text)) continue;
    source('trace', number);
    seen.addEvents([traceEvent(name, text.replace(/\s+/g, ' '))], place(number));
  }
}
