// Hand-written DataView decoders and address loops that give the same values as the library. They are the baseline.

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));
const UNIT = 1n << 28n;
const POISON = ['injects-persistent', 'scans'];
const QOS = ['egress-congestion', 'throughput-reduction'];
const SEVERITIES = ['info', 'warning', 'failure', 'fatal'];
const RECORD = [undefined, undefined, 'permanent', 'maintenance-needed', 'performance-degraded', 'replacement-needed'];
const ADDRESS = ['volatile', 'not-repairable'];
const DESCRIPTOR = ['uncorrectable', 'threshold', 'poison-list-overflow'];
const TYPES = ['ecc-error', 'invalid-address', 'data-path-error'];
const TRANSACTIONS = [
  'unknown',
  'host-read',
  'host-write',
  'host-scan-media',
  'host-inject-poison',
  'internal-scrub',
  'internal-management',
];
const VALID = ['channel', 'rank', 'device', 'component'];

function flags(names, value) {
  const set = [];
  for (let bit = 0; value >>> bit; bit++) if ((value >>> bit) & 1) set.push(names[bit] ?? `bit${bit}`);
  return set;
}

function uuid(bytes, at) {
  let text = '';
  for (let i = 0; i < 16; i++)
    text += i === 4 || i === 6 || i === 8 || i === 10 ? `-${HEX[bytes[at + i]]}` : HEX[bytes[at + i]];
  return text;
}

export function identify(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let firmwareRevision = '';
  for (let i = 0; i < 16 && bytes[i]; i++) firmwareRevision += String.fromCharCode(bytes[i]);
  return {
    firmwareRevision,
    totalCapacity: view.getBigUint64(16, true) * UNIT,
    volatileCapacity: view.getBigUint64(24, true) * UNIT,
    persistentCapacity: view.getBigUint64(32, true) * UNIT,
    partitionAlignment: view.getBigUint64(40, true) * UNIT,
    infoLogSize: view.getUint16(48, true),
    warningLogSize: view.getUint16(50, true),
    failureLogSize: view.getUint16(52, true),
    fatalLogSize: view.getUint16(54, true),
    labelSize: view.getUint32(56, true),
    poisonListLimit: view.getUint32(60, true) & 0xffffff,
    injectPoisonLimit: view.getUint16(63, true),
    poisonCapabilities: flags(POISON, bytes[65]),
    qosCapabilities: flags(QOS, bytes[66]),
    dynamicCapacityLogSize: view.getUint16(67, true),
  };
}

function generalMedia(bytes, view, at) {
  const status = view.getUint32(at + 16, true) >>> 8;
  const address = view.getBigUint64(at + 48, true);
  return {
    kind: 'general-media',
    uuid: uuid(bytes, at),
    length: bytes[at + 16],
    status: { severity: SEVERITIES[status & 3], flags: flags(RECORD, status & ~3) },
    handle: view.getUint16(at + 20, true),
    relatedHandle: view.getUint16(at + 22, true),
    timestamp: view.getBigUint64(at + 24, true),
    maintenanceClass: bytes[at + 32],
    maintenanceSubclass: bytes[at + 33],
    logicalDeviceId: view.getUint16(at + 34, true),
    headId: bytes[at + 36],
    address: { dpa: address & ~63n, flags: flags(ADDRESS, bytes[at + 48] & 63) },
    descriptor: flags(DESCRIPTOR, bytes[at + 56]),
    type: TYPES[bytes[at + 57]] ?? bytes[at + 57],
    transaction: TRANSACTIONS[bytes[at + 58]] ?? bytes[at + 58],
    valid: flags(VALID, view.getUint16(at + 59, true)),
    channel: bytes[at + 61],
    rank: bytes[at + 62],
    device: view.getUint32(at + 63, true) & 0xffffff,
    componentId: bytes.slice(at + 66, at + 82),
    tail: bytes.slice(at + 82, at + 128),
  };
}

export function eventRecords(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const records = [];
  for (let i = 0; i < view.getUint16(20, true); i++) records.push(generalMedia(bytes, view, 32 + 128 * i));
  return {
    flags: flags(['overflow', 'more'], bytes[0]),
    overflowCount: view.getUint16(2, true),
    firstOverflow: view.getBigUint64(4, true),
    lastOverflow: view.getBigUint64(12, true),
    records,
  };
}

/** Eight ways at 256 bytes, from DPA 0. */
export function toDpas(hpas, base, devices) {
  const [dpas, memdevs] = [new BigUint64Array(hpas.length), new Array(hpas.length)];
  for (let i = 0; i < hpas.length; i++) {
    const offset = hpas[i] - base;
    memdevs[i] = devices[Number((offset >> 8n) & 7n)];
    dpas[i] = ((offset >> 11n) << 8n) | (offset & 255n);
  }
  return { dpas, memdevs };
}

export function toHpas(dpas, base, position) {
  const hpas = new BigUint64Array(dpas.length);
  for (let i = 0; i < dpas.length; i++) hpas[i] = base + ((dpas[i] >> 8n) << 11n) + (position << 8n) + (dpas[i] & 255n);
  return hpas;
}
