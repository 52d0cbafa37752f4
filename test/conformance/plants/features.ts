import { commands as c } from '../../../src/index.js';
import { SCRATCH_FEATURE } from '../../../src/mbox/commands/features.js';
import { edit, editInput, lenient, succeed } from '../support.js';
import { effects } from './command-list.js';
import { entryOf } from './feature-edits.js';
import { outlastsReset } from './resets.js';
import { aroundReset, recode, reply, tamper } from './tampering.js';

const { getSupportedFeatures: list, getFeature: get, setFeature: set } = c;
const scratch = (change) => entryOf(SCRATCH_FEATURE, change);
const onPart = (act) =>
  tamper(set, ({ state: { volatile }, input, run }) =>
    act(input.transfer.action, { open: volatile.featureTransfer, input, volatile, run }),
  );
const outlasts = (when) =>
  onPart(
    (action, { open, volatile, run }) => when(action, run()) && void Object.assign(volatile, { featureTransfer: open }),
  );
const withTransfer = (change) =>
  editInput(set, (input) => ({ ...input, transfer: { ...input.transfer, ...change(input.transfer) } }));

export default {
  'features.total': edit(list, ({ total }) => ({ total: total + 1 })),
  'features.index': scratch(() => ({ index: 8 })),
  'features.from-index': tamper(list, ({ input, run }) => input.startIndex === 1 && run({ ...input, startIndex: 0 })),
  'features.no-more-bytes': editInput(list, (input) => ({ ...input, length: input.length + 1 })),
  'features.index-bound': editInput(list, (input) => ({ ...input, startIndex: Math.min(input.startIndex, 8) })),
  'features.fixed': scratch(({ attributes }) => ({ attributes: attributes.filter((each) => each !== 'changeable') })),
  'features.set-size': scratch(() => ({ setSize: 0 })),
  'features.persistence': scratch(({ attributes }) => ({ attributes: [...attributes, 'bit1'] })),
  'features.saved-needs-persistence': scratch(({ attributes }) => ({
    attributes: attributes.filter((each) => each !== 'bit3'),
  })),
  'features.reset-default': aroundReset((state) => {
    const kept = [...state.volatile.features].filter(([uuid]) => uuid !== SCRATCH_FEATURE);
    return () => kept.map((each) => state.volatile.features.set(...each));
  }),
  'features.reset-saved': aroundReset((state) => () => state.savedFeatures.clear()),
  'features.get-size': tamper(get, ({ input, run }) => ({
    returnCode: 0,
    payload: Uint8Array.of(...run(input).payload, 0),
  })),
  'features.get-offset': editInput(get, (input) => ({ ...input, offset: 0 })),
  'features.get-count': editInput(get, (input) => ({ ...input, length: 64 })),
  'features.get-cut': tamper(get, ({ input }) => input.offset + input.length > 32 && reply('InvalidInput')),
  'features.get-bound': recode(get, 'InvalidInput', 'Success'),
  'features.selection-offered': tamper(
    get,
    ({ input }) => input.selection === 'default' && reply('UnsupportedFeatureSelection'),
  ),
  'features.selection-refused': editInput(get, (input) => ({ ...input, selection: 'current' })),
  'features.default-fixed': editInput(get, (input) => ({
    ...input,
    selection: input.selection === 'default' ? 'current' : input.selection,
  })),
  'features.get-unknown': lenient(get),
  'features.updated': succeed(set),
  'features.full-offset': onPart((action, { input }) => action === 'full' && input.offset > 0 && reply('InvalidInput')),
  'features.saves': withTransfer(() => ({ save: 0 })),
  'features.saves-only': withTransfer(() => ({ save: 1 })),
  'features.save-first': onPart(
    (_, { open, input }) => void Object.assign(open ?? {}, { save: input.transfer.save === 1 }),
  ),
  'features.set-version': editInput(set, (input) => ({ ...input, version: 1 })),
  'features.set-bound': onPart(
    (action, { input, run }) =>
      action === 'full' && input.data.length > 32 && run({ ...input, data: input.data.subarray(0, 32) }),
  ),
  'features.set-offset-bound': onPart(
    (action, { run }) => action === 'continue' && run().returnCode === 2 && reply('Success'),
  ),
  'features.on-finish': onPart((_, { volatile, run }) => {
    run();
    if (volatile.featureTransfer) volatile.features.set(volatile.featureTransfer.uuid, volatile.featureTransfer.value);
  }),
  'features.repeat': onPart(
    (action, { open, input }) =>
      action === 'continue' && open?.latest.offset === input.offset && reply('FeatureTransferOutOfOrder'),
  ),
  'features.all-ones': onPart((_, { input }) => input.uuid.startsWith('ffffffff') && reply('Unsupported')),
  'features.ascending': onPart(
    (action, { open, input }) => action === 'continue' && input.offset < open?.latest.offset && reply('Success'),
  ),
  'features.order-aborts': outlasts((_, { returnCode }) => returnCode === 0x1c),
  'features.initiate-first': onPart(
    (action, { open, input }) => action === 'continue' && !open && input.offset === 0 && reply('Success'),
  ),
  'features.one-transfer': onPart(
    (action, { volatile }) => void (action === 'full' && Object.assign(volatile, { featureTransfer: undefined })),
  ),
  'features.one-feature': onPart((_, { open, input }) => open && open.uuid !== input.uuid && reply('Success')),
  'features.abort-ends': outlasts((action) => action === 'abort'),
  'features.abort-none': onPart((action, { open }) => action === 'abort' && !open && reply('Success')),
  'features.reset-ends': outlastsReset('featureTransfer'),
  'features.cel': effects(set, () => []),
  'features.action': onPart((action) => action === 5 && reply('Success')),
  'features.least-data': recode(set, 'InvalidPayloadLength', 'Success'),
  'features.set-unknown': recode(set, 'Unsupported', 'Success'),
  'features.unsent-zero': onPart(
    (action, { input }) => action === 'full' && input.data.length === 2 && reply('InvalidPayloadLength'),
  ),
};
