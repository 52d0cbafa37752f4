// Turns the kernel's trace lines and our decoded events into the same plain values.

import { kernelFor } from '../../src/kernel/kernel.js';

const LOGS = { Informational: 'info', Warning: 'warning', Failure: 'failure', Fatal: 'fatal' };
const KINDS = {
  cxl_general_media: 'general-media',
  cxl_dram: 'dram',
  cxl_memory_module: 'memory-module',
  cxl_generic_event: 'generic',
  cxl_memory_sparing: 'generic',
};

/** The kernel's words, where they are not just ours in another case. */
const OUR_NAMES = {
  'permanent-condition': 'permanent',
  'hardware-replacement-needed': 'replacement-needed',
  'uncorrectable-event': 'uncorrectable',
  'threshold-event': 'threshold',
  'scrub-media-ecc-error': 'scrub-ecc-error',
  'internal-media-scrub': 'internal-scrub',
  'internal-media-management': 'internal-management',
  'write-persistency-loss-in-the-event-of-power-loss': 'persistency-loss-on-power-loss',
  'write-persistency-loss-in-event-of-shutdown': 'persistency-loss-on-shutdown',
  'write-persistency-loss-imminent': 'persistency-loss-imminent',
  'all-data-loss-in-event-of-power-loss': 'data-loss-on-power-loss',
  'all-data-loss-in-the-event-of-shutdown': 'data-loss-on-shutdown',
  'all-data-loss-imminent': 'data-loss-imminent',
  'maint-op-sub-class-valid': 'maintenance-subclass-valid',
  'ld-id-valid': 'logical-device-id-valid',
  'mem-capacity-degraded': 'capacity-degraded',
  'adv-prog-cme-counter-expiration': 'counter-expired',
  'internal-media-error-check-scrub': 'internal-error-check-scrub',
  'component-pldm-format': 'component-format',
  'component-id-pldm-format': 'component-format',
  'component-id': 'component',
  'corrected-memory-errors-in-multiple-media-components': 'multiple-components',
  'exceeded-programmable-threshold': 'threshold-exceeded',
  'internal-datapath-error': 'internal-data-path',
  'media-link-command-training-error': 'link-command-training',
  'media-link-control-training-error': 'link-control-training',
  'media-link-data-training-error': 'link-data-training',
  'media-link-crc-error': 'link-crc',
  'unrecoverable-internal-sideband-bus-error': 'sideband-bus-error',
  'memory-media-fru-error': 'media-unit-error',
  'unsupported-memory-media-fru': 'unsupported-media-unit',
  'query-resources': 'query',
  'hard-sparing': 'hard',
  'device-initiated-sparing': 'device-initiated',
};

function name(word) {
  const plain = word.trim().toLowerCase().replace(/[ _]/g, '-');
  return /^0x/.test(plain) ? Number(plain) : (OUR_NAMES[plain] ?? plain);
}

const bitNames = (mask) =>
  Array.from({ length: 32 }, (_, bit) => bit)
    .filter((bit) => (mask >>> bit) & 1)
    .map((bit) => `bit${bit}`);
const flags = (text) =>
  text
    .split('|')
    .filter((word) => word.trim())
    .map(name)
    .flatMap((each) => (typeof each === 'number' ? bitNames(each) : each))
    .sort();
/** Bits that a kernel from before CXL 3.1 has no name for. */
const LATER_BITS = {
  record: { 'maintenance-subclass-valid': 'bit6', 'logical-device-id-valid': 'bit7', 'head-id-valid': 'bit8' },
  health: { 'capacity-degraded': 'bit3' },
  'general-media': { 'component-format': 'bit4' },
  dram: { component: 'bit8', 'component-format': 'bit9', 'sub-channel': 'bit10' },
};
const sorted = (list) => [...list].sort();
const spaced = (bytes) =>
  Buffer.from(bytes)
    .toString('hex')
    .replace(/(..)(?!$)/g, '$1 ');
const hexOf = (text) => BigInt(text.startsWith('0x') ? text : `0x${text}`);
const hpaOf = (text) => (hexOf(text) === 2n ** 64n - 1n ? null : hexOf(text));

function fieldsOf(line) {
  const pairs = line.matchAll(/(\w+)=(?:'([^']*)'|((?:[0-9a-f]{2} ){7,}[0-9a-f]{2})|([^\s:]*))/g);
  return Object.fromEntries([...pairs].map(([, key, quoted, bytes, word]) => [key, quoted ?? bytes ?? word]));
}

/** What a kernel that knows CXL 3.1's fields adds to a record's line. */
function detailsOfLine(event, f, line) {
  if (f.maint_op_sub_class === undefined) return [];
  const head = [Number(f.maint_op_sub_class), Number(hexOf(f.ld_id)), Number(hexOf(f.head_id))];
  const counter = (count) => [name(f.sub_type), flags(f.cme_threshold_ev_flags), Number(count)];
  if (event === 'cxl_general_media') return [...head, ...counter(f.cme_count)];
  if (event === 'cxl_dram') return [...head, ...counter(f.cvme_count), f.comp_id, Number(f.sub_channel)];
  if (event === 'cxl_memory_module') return [...head, name(f.event_sub_type), flags(f.validity_flags), f.comp_id];
  if (event === 'cxl_generic_event') return head;
  const numbers = [f.result, f.avail, f.channel, f.rank, `0x${f.nibble_mask}`, f.bank_group, f.bank, f.row, f.column];
  const own = /: flags='([^']*)'/.exec(line)[1];
  return [...head, flags(own), flags(f.validity_flags), ...numbers.map(Number), Number(f.sub_channel), f.comp_id];
}

function detailsOfEvent(r, d) {
  const head = [r.maintenanceSubclass, r.logicalDeviceId, r.headId];
  // The trace hides a count that is not marked valid.
  const counter = () => [
    d.subType,
    sorted(d.thresholdFlags),
    r.descriptor.includes('threshold') ? d.correctedErrors : 0,
  ];
  if (d?.kind === 'general-media') return [...head, ...counter()];
  if (d?.kind === 'dram') return [...head, ...counter(), spaced(d.componentId), d.subChannel];
  if (d?.kind === 'memory-module') return [...head, d.subType, sorted(d.valid), spaced(d.componentId)];
  if (!d) return head;
  const numbers = [d.result, d.sparesLeft, d.channel, d.rank, d.nibbleMask, d.bankGroup, d.bank, d.row, d.column];
  return [...head, sorted(d.flags), sorted(d.valid), ...numbers, d.subChannel, spaced(d.componentId)];
}

export function fromTraceLine(line) {
  const event = line.slice(0, line.indexOf(':'));
  const f = fieldsOf(line);
  if (event === 'cxl_poison') {
    return [
      name(f.trace_type),
      f.region,
      hpaOf(f.hpa),
      hexOf(f.dpa),
      hexOf(f.dpa_length),
      name(f.source),
      flags(f.flags),
      BigInt(f.overflow_time),
    ];
  }
  if (event === 'cxl_overflow')
    return [
      LOGS[f.log],
      ...line
        .match(/(\d+) records from (\d+) to (\d+)/)
        .slice(1)
        .map(BigInt),
    ];
  // The trace shows the severity as nameless flag bits.
  const all = flags(/flags='([^']*)'/.exec(line)[1]);
  const severity = ['info', 'warning', 'failure', 'fatal'][
    Number(all.includes('bit0')) + 2 * Number(all.includes('bit1'))
  ];
  const head = [
    KINDS[event],
    LOGS[f.log],
    BigInt(f.time),
    f.uuid,
    Number(f.len),
    severity,
    all.filter((each) => !/^bit[01]$/.test(each)),
    Number(hexOf(f.handle)),
    Number(hexOf(f.related_handle)),
    Number(f.maint_op_class),
    detailsOfLine(event, f, line),
  ];
  if (event === 'cxl_memory_sparing') return head;
  if (event === 'cxl_generic_event') return [...head, line.slice(line.lastIndexOf(' : ') + 3)];
  if (event === 'cxl_memory_module') {
    const levels = [f.as_life_used, f.as_dev_temp, f.as_cor_vol_err_cnt, f.as_cor_per_err_cnt].map(name);
    const counts = [f.life_used, f.device_temp, f.dirty_shutdown_cnt, f.cor_vol_err_cnt, f.cor_per_err_cnt].map(Number);
    return [...head, name(f.event_type), flags(f.health_status), name(f.media_status), ...levels, ...counts];
  }
  const media = [
    ...head,
    hexOf(f.dpa),
    flags(f.dpa_flags),
    flags(f.descriptor),
    name(f.type),
    name(f.transaction_type),
    Number(f.channel),
    Number(f.rank),
    flags(f.validity_flags),
    f.region,
    hpaOf(f.hpa),
  ];
  if (event === 'cxl_general_media') return [...media, Number(hexOf(f.device)), f.comp_id];
  return [...media, Number(hexOf(f.nibble_mask)), ...[f.bank_group, f.bank, f.row, f.column].map(Number), f.cor_mask];
}

export function fromPoison({ action, region = '', hpa = null, dpa, length, source, flags, overflowTimestamp = 0n }) {
  // The trace keeps a length in 32 bits, and has one word for all the unnamed sources.
  return [
    action,
    region,
    hpa,
    dpa,
    BigInt.asUintN(32, length),
    typeof source === 'number' ? 'reserved' : source,
    sorted(flags),
    overflowTimestamp,
  ];
}

export function fromEvent({ type, log, record, details, region = '', hpa = null, count, first, last }, release) {
  if (type === 'overflow') return [log, BigInt(count), first, last];
  const r = {
    ...record,
    ...(details && { type: details.type, transaction: details.transaction, valid: details.valid }),
  };
  const isLater = kernelFor(release).eventDetails;
  const traced = (list, later) => sorted(list.map((flag) => (isLater ? flag : (later?.[flag] ?? flag))));
  const head = [
    r.kind,
    log,
    r.timestamp,
    r.uuid,
    r.length,
    r.status.severity,
    traced(r.status.flags, LATER_BITS.record),
    r.handle,
    r.relatedHandle,
    r.maintenanceClass,
    isLater ? detailsOfEvent(r, details) : [],
  ];
  if (details?.kind === 'sparing') return head;
  if (r.kind === 'generic') return [...head, spaced(r.data)];
  if (r.kind === 'memory-module') {
    const { additionalStatus: levels, ...h } = r.health;
    const counts = [
      h.lifeUsedPercent,
      h.temperature,
      h.dirtyShutdowns,
      h.correctedVolatileErrors,
      h.correctedPersistentErrors,
    ];
    return [
      ...head,
      r.type,
      traced(h.healthStatus, LATER_BITS.health),
      h.mediaStatus,
      levels.lifeUsed,
      levels.temperature,
      levels.volatileErrors,
      levels.persistentErrors,
      ...counts,
    ];
  }
  // The trace drops the address's unnamed flag bits.
  const addressFlags = sorted(r.address.flags.filter((flag) => !flag.startsWith('bit')));
  const media = [
    ...head,
    r.address.dpa,
    addressFlags,
    sorted(r.descriptor),
    r.type,
    r.transaction,
    r.channel,
    r.rank,
    traced(r.valid, LATER_BITS[r.kind]),
    region,
    hpa,
  ];
  if (r.kind === 'general-media') return [...media, r.device, spaced(r.componentId)];
  return [...media, r.nibbleMask, r.bankGroup, r.bank, r.row, r.column, spaced(r.correctionMask)];
}
