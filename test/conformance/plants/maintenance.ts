import { commands as c, FeatureId } from '../../../src/index.js';
import { edit } from '../support.js';
import { bytesOf, entryOf } from './feature-edits.js';
import { outlastsReset } from './resets.js';
import { recode, reply, tamper } from './tampering.js';

const { performMaintenance: perform, setFeature } = c;
const { PatrolScrub, ErrorCheckScrub, SoftPostPackageRepair, RowSparing, RankSparing } = FeatureId;
const onRepair = (act) =>
  tamper(
    perform,
    ({ state, input, run }) =>
      input.class === 'post-package-repair' && act({ state, input, run, isQuery: input.parameters[0] === 1 }),
  );
const unlogged = (kind) =>
  tamper(perform, ({ state, input, run }) => {
    run();
    if (input.class === kind) state.volatile.logs.info.records = [];
  });
const inRecord = (changes) =>
  edit(c.getEventRecords, ({ records }) => ({
    records: records.map((each) => ({ ...each, data: Object.assign(each.data, changes) })),
  }));
const takesAll = (uuid) =>
  tamper(setFeature, ({ input, run }) => input.uuid === uuid && run().returnCode === 2 && reply('Success'));

export default {
  'maintenance.class': tamper(perform, ({ input }) => input.class === 0xdf && reply('Unsupported')),
  'maintenance.parameters': recode(perform, 'InvalidPayloadLength', 'Success'),
  'maintenance.subclass': onRepair(({ input, run }) => run({ ...input, subclass: 0 })),
  'repair.query': onRepair(() => reply('Unsupported')),
  'repair.query-only': onRepair(({ state, run }) => {
    if (run().returnCode === 0) state.volatile.softRepairs++;
  }),
  'repair.address': recode(perform, 'InvalidPhysicalAddress', 'Success'),
  'repair.exhausted': onRepair(({ isQuery, run }) => !isQuery && run() && reply('Success')),
  'repair.soft': outlastsReset('softRepairs'),
  'repair.record': unlogged('post-package-repair'),
  'repair.no-record': tamper(setFeature, ({ input, run }) => run({ ...input, data: Uint8Array.of(0, 0, 1) })),
  'sparing.record': unlogged('sparing'),
  'sparing.exhausted': recode(perform, 'ResourcesExhausted', 'Success'),
  'sparing.query-record': unlogged('sparing'),
  'sparing.query-valid': inRecord({ 4: 3 }),
  'sparing.query-flag': inRecord({ 2: 0 }),
  'sparing.query-place': inRecord({ 21: 0 }),
  'maintenance.feature-class': bytesOf(RowSparing, { 6: 0 }),
  'maintenance.latency': bytesOf(RowSparing, { 0: 8 }),
  'maintenance.device-initiated': bytesOf(RankSparing, { 1: 1 }),
  'maintenance.repair-entry': entryOf(SoftPostPackageRepair, () => ({ setSize: 2 })),
  'maintenance.repair-records': bytesOf(SoftPostPackageRepair, { 16: 3 }),
  'maintenance.sparing-entry': entryOf(RankSparing, () => ({ setEffects: ['immediate-config-change'] })),
  'patrol.entry': entryOf(PatrolScrub, ({ attributes }) => ({
    attributes: [...attributes, 'bit3', 'saved-selection'],
  })),
  'patrol.shortest': bytesOf(PatrolScrub, { 2: 0 }),
  'patrol.cycle': bytesOf(PatrolScrub, { 1: 1 }),
  'patrol.too-short': takesAll(PatrolScrub),
  'patrol.set': bytesOf(PatrolScrub, { 3: 0 }),
  'ecs.entry': entryOf(ErrorCheckScrub, () => ({ setSize: 3 })),
  'ecs.log-type': bytesOf(ErrorCheckScrub, { 0: 2 }),
  'ecs.real-time': bytesOf(ErrorCheckScrub, { 5: 1 }),
  'ecs.threshold': bytesOf(ErrorCheckScrub, { 2: 2 }),
  'ecs.set': bytesOf(ErrorCheckScrub, { 6: 3 }),
  'ecs.reset-bit': tamper(setFeature, ({ state, input, run }) => {
    run();
    if (input.data[1] & 0x10) state.volatile.features.get(ErrorCheckScrub)[2] |= 0x10;
  }),
  'ecs.reserved': takesAll(ErrorCheckScrub),
  'cvme.entry': entryOf(PatrolScrub, () => ({ uuid: '1478ad9d-ce00-4733-9db8-f392a4c2d0cc' })),
};
