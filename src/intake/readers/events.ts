// Reads the kernel's `cxl_*` trace lines, and the CPER records that it dumps into its log.

import { concat, toLatin1 } from '../../base/bytes.js';
import { CxlError } from '../../base/error.js';
import { quote } from '../../base/format.js';
import { U64_MAX } from '../../base/size.js';
import type { EventRecord } from '../../mbox/commands/event-record.js';
import { parseRasRegisters, RasRegister } from '../../pci/ras.js';
import { type CperSection, isCxlSection, parseCperSection } from '../../tables/cper.js';
import { u32 } from '../../wire/scalars.js';
import { type Observations, type Page, type PastedEvent, PCI_ADDRESS } from '../observations.js';

const TRACE =
  /\bcxl_(general_media|dram|memory_module|memory_sparing|generic_event|poison|overflow|(?:port_)?aer_(?:un)?correctable_error): /;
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
const MAX_EVENTS = 100_000;

/** Addresses are hex with or without their 0x, and all ones is none. */
function addressOf(text = ''): bigint | undefined {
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
    kind: name.replace(/^(port_)?aer_|_event$/, '').replaceAll('_', '-'),
    memdev: fields.get('memdev')?.match(/^mem\d{1,6}$/)?.[0],
    host: fields.get('host'),
    // The kernel prints it with a sign.
    serial: /^-?\d{1,20}$/.test(serial) ? BigInt.asUintN(64, BigInt(serial)) : undefined,
    dpa: addressOf(fields.get('dpa')),
    hpa: addressOf(fields.get('hpa')),
    region: fields.get('region')?.match(/^region\d{1,6}$/)?.[0],
    length: addressOf(fields.get('dpa_length')),
    details: [
      ...SHOWN.flatMap((key) =>
        fields.get(key) ? `${key.replaceAll('_', ' ')} ${fields.get(key)?.toLowerCase()}` : [],
      ),
      ...(lost ? [`${lost} records lost`] : []),
    ],
  };
}

export function readTrace({ lines, source }: Page, { events }: Observations): void {
  for (const [number, line] of lines.entries()) {
    const name = line.includes('cxl_') ? TRACE.exec(line)?.[1] : undefined;
    if (!name) continue;
    const below = lines.slice(number + 1, number + MAX_WRAPS);
    const end = below.findIndex((each) => !/\w=|^[0-9a-f ]+$/.test(each) || /\bcxl_\w+: |^\s*[$#[]/.test(each));
    const text = [line.slice(line.indexOf(`cxl_${name}`)), ...below.slice(0, end < 0 ? undefined : end)].join(' ');
    if (!/\b(memdev|device|dpa)=/.test(text)) continue;
    source('trace', number);
    if (events.push(traceEvent(name, text.replace(/\s+/g, ' '))) > MAX_EVENTS)
      throw new CxlError('EFBIG', 'input.too-complex', `the input has more than ${MAX_EVENTS} events`);
  }
}

function recordDetails(record: EventRecord): string[] {
  const severity = `severity ${record.status.severity}`;
  if (record.kind === 'generic') return [severity];
  if (record.kind === 'memory-module') return [severity, `type ${record.type}`, ...record.health.healthStatus];
  const valid: readonly string[] = record.valid;
  const component = record.kind === 'general-media' ? toLatin1(record.componentId).replace(/\0+$/, '') : '';
  return [
    severity,
    ...record.address.flags,
    ...record.descriptor,
    `type ${record.type}`,
    ...(['channel', 'rank'] as const).flatMap((field) => (valid.includes(field) ? `${field} ${record[field]}` : [])),
    ...(valid.includes('component') && /^[ -~]+$/.test(component) ? [`component ${quote(component)}`] : []),
  ];
}

export function cperEvents({ kind, device: host, serial, record, errorLog }: CperSection): PastedEvent[] {
  if (record)
    return [
      {
        kind: record.kind,
        host,
        serial,
        dpa: 'address' in record ? record.address.dpa : undefined,
        details: recordDetails(record),
      },
    ];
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

const SECTION = /section[ _]type: unknown, ([0-9a-f-]{36})/i;
const WORDS = /\b([0-9a-f]{8}):((?: [0-9a-f]{8}\b){1,4})/i;

/** The kernel dumps a section that it does not know as 32-bit words, lowest byte last. */
export function loggedSections(lines: readonly string[]): { type: string; bytes: Uint8Array }[] {
  const sections: { type: string; words: number[] }[] = [];
  let words: number[] = [];
  for (const [index, line] of lines.entries()) {
    const type =
      line.includes('unknown,') && SECTION.exec(`${line.trimEnd()} ${lines[index + 1]?.trim()}`)?.[1]?.toLowerCase();
    if (type) words = [];
    if (type && isCxlSection(type)) sections.push({ type, words });
    const [, offset = '', row] = (sections.length > 0 && WORDS.exec(line)) || [];
    if (row && Number.parseInt(offset, 16) === 4 * words.length)
      words.push(
        ...row
          .trim()
          .split(' ')
          .map((word) => Number.parseInt(word, 16)),
      );
  }
  return sections.map(({ type, words }) => ({ type, bytes: concat(words.map((word) => u32.encode(word))) }));
}

export function readLoggedCper({ lines, source }: Page, seen: Observations): void {
  for (const { type, bytes } of loggedSections(lines)) {
    source('kernel-log', 0);
    seen.attempt('a CPER section', () => seen.events.push(...cperEvents(parseCperSection(type, bytes))));
  }
  // A protocol error, the kernel decodes itself.
  for (const [index, line] of lines.entries()) {
    const [, register, status] =
      (line.includes('cxl_ras_') && /cxl_ras_(un)?cor_status: (0x[0-9a-f]{1,8})/i.exec(line)) || [];
    if (!status || Number(status) === 0) continue;
    source('kernel-log', index);
    const errorLog = new Uint8Array(RasRegister.headerLog);
    errorLog.set(u32.encode(Number(status)), register ? RasRegister.uncorrectable : RasRegister.correctable);
    const device = lines
      .slice(Math.max(0, index - 20), index)
      .join()
      .match(new RegExp(`(?<=agent_address: )${PCI_ADDRESS}`, 'gi'))
      ?.at(-1);
    seen.events.push(...cperEvents({ kind: 'protocol-error', type: '', device, errorLog }));
  }
}
