import { commands } from '../../mbox/catalogue.js';
import { featureEntry } from '../../mbox/commands/features.js';
import type { ValueOf } from '../../wire/layout.js';
import { isInOrder } from '../transfer.js';
import { type Cci, type Handler, handle, need } from './handler.js';

const SIZE = 32;
/** The device's one feature: 32 bytes for the host to keep there. */
const SCRATCH = '6c1f3a52-8d0e-4b7a-9e43-0f5c2d7b81a6';
const VERSION = 1;
/** In Set Feature, this stands for the feature whose transfer is under way. */
const CURRENT = 'ffffffff-ffff-ffff-ffff-ffffffffffff';
/** A reset persistence of 4, in bits 1 to 3. */
const OUTLASTS_COLD_RESET = 'bit3';
const EFFECTS = ['immediate-config-change'] as const;

function entryOn(cci: Cci): ValueOf<typeof featureEntry> {
  const readable = { uuid: SCRATCH, index: 0, getSize: SIZE, getVersion: VERSION };
  const attributes = [OUTLASTS_COLD_RESET, 'default-selection', 'saved-selection'] as const;
  return cci.has(commands.setFeature)
    ? {
        ...readable,
        attributes: ['changeable', ...attributes],
        setSize: SIZE,
        setVersion: VERSION,
        setEffects: EFFECTS,
      }
    : { ...readable, attributes, setSize: 0, setVersion: 0, setEffects: [] };
}

export const featureHandlers: readonly Handler[] = [
  handle(commands.getSupportedFeatures, [], (_, { length, startIndex }, cci) => {
    const all = [entryOn(cci)];
    const room = Math.floor((length - commands.getSupportedFeatures.output.size) / featureEntry.size);
    need(room >= 0 && startIndex <= all.length, 'InvalidInput');
    return { total: all.length, features: all.slice(startIndex, startIndex + room) };
  }),
  handle(commands.getFeature, [], ({ volatile, savedFeature }, { uuid, offset, length, selection }) => {
    need(uuid === SCRATCH, 'Unsupported');
    need(typeof selection === 'string', 'UnsupportedFeatureSelection');
    // A read may run past the end, and is cut there, but must not start past it.
    need(offset + Math.min(length, 1) <= SIZE, 'InvalidInput');
    const value = { current: volatile.feature ?? savedFeature, saved: savedFeature, default: undefined }[selection];
    return { data: (value ?? new Uint8Array(SIZE)).subarray(offset, offset + length) };
  }),
  handle(commands.setFeature, EFFECTS, (state, { uuid, transfer: { action, save }, offset, version, data }) => {
    const { volatile } = state;
    const before = volatile.featureTransfer;
    need(uuid === SCRATCH || (uuid === CURRENT && before), 'Unsupported');
    if (action === 'abort') {
      need(before, 'InvalidInput');
      volatile.featureTransfer = undefined;
      return;
    }
    need(version === VERSION, 'UnsupportedFeatureVersion');
    const [starts, ends] = [action === 'full' || action === 'initiate', action === 'full' || action === 'finish'];
    const part = { offset: action === 'full' ? 0 : offset, length: data.length };
    need(typeof action === 'string' && part.offset + part.length <= SIZE, 'InvalidInput');
    need(!starts || !before, 'FeatureTransferInProgress');
    // A part out of order aborts the transfer.
    volatile.featureTransfer = undefined;
    need(before ? isInOrder(part, before.latest) : starts && part.offset === 0, 'FeatureTransferOutOfOrder');
    // Only the first part says whether to save.
    const transfer = { value: new Uint8Array(SIZE), save: save === 1, ...before, latest: part };
    transfer.value.set(data, part.offset);
    if (!ends) {
      volatile.featureTransfer = transfer;
      return;
    }
    need(part.offset + part.length === SIZE, 'InvalidPayloadLength');
    volatile.feature = transfer.value;
    if (transfer.save) state.savedFeature = transfer.value;
  }),
];
