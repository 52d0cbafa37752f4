import { commands } from '../../mbox/catalogue.js';
import { CURRENT_FEATURE, type FeatureEntry, featureEntry } from '../../mbox/commands/features.js';
import { type EmulatedFeature, FEATURES } from '../feature-table.js';
import type { DeviceState } from '../state.js';
import { isInOrder } from '../transfer.js';
import { type Cci, type Handler, handle, need } from './handler.js';

/** A reset persistence of 4, in bits 1 to 3. */
const OUTLASTS_COLD_RESET = 'bit3';

export const currentValue = (
  { volatile, savedFeatures }: DeviceState,
  { uuid, initial }: EmulatedFeature,
): Uint8Array => volatile.features.get(uuid) ?? savedFeatures.get(uuid) ?? initial;

export function featureOf(uuid: string | undefined): EmulatedFeature {
  const feature = FEATURES.find((each) => each.uuid === uuid);
  need(feature, 'Unsupported');
  return feature;
}

function entryOn(cci: Cci, feature: EmulatedFeature, index: number): FeatureEntry {
  const { uuid, initial, setSize, version, isSavable, effects } = feature;
  const readable = { uuid, index, getSize: initial.length, getVersion: version };
  const attributes: FeatureEntry['attributes'] = isSavable
    ? [OUTLASTS_COLD_RESET, 'default-selection', 'saved-selection']
    : ['default-selection'];
  return cci.has(commands.setFeature)
    ? { ...readable, attributes: ['changeable', ...attributes], setSize, setVersion: version, setEffects: effects }
    : { ...readable, attributes, setSize: 0, setVersion: 0, setEffects: [] };
}

export const featureHandlers: readonly Handler[] = [
  handle(commands.getSupportedFeatures, [], (_, { length, startIndex }, cci) => {
    const all = FEATURES.map((feature, index) => entryOn(cci, feature, index));
    const room = Math.floor(
      (Math.min(length, cci.replyLimit) - commands.getSupportedFeatures.output.size) / featureEntry.size,
    );
    need(room >= 0 && startIndex <= all.length, 'InvalidInput');
    return { total: all.length, features: all.slice(startIndex, startIndex + room) };
  }),
  handle(commands.getFeature, [], (state, { uuid, offset, length, selection }) => {
    const feature = featureOf(uuid);
    need(typeof selection === 'string' && (selection !== 'saved' || feature.isSavable), 'UnsupportedFeatureSelection');
    // A read may run past the end, and is cut there, but must not start past it.
    need(offset + Math.min(length, 1) <= feature.initial.length, 'InvalidInput');
    const value = { current: currentValue(state, feature), saved: state.savedFeatures.get(uuid), default: undefined }[
      selection
    ];
    return { data: (value ?? feature.initial).slice(offset, offset + length) };
  }),
  handle(
    commands.setFeature,
    ['immediate-config-change'],
    (state, { uuid, transfer: { action, save }, offset, version, data }) => {
      const { volatile } = state;
      const before = volatile.featureTransfer;
      const feature = featureOf(uuid === CURRENT_FEATURE ? before?.uuid : uuid);
      need(!before || before.uuid === feature.uuid, 'FeatureTransferInProgress');
      if (action === 'abort') {
        need(before, 'InvalidInput');
        volatile.featureTransfer = undefined;
        return;
      }
      // Each version is compatible with those before it.
      need(version >= 1 && version <= feature.version, 'UnsupportedFeatureVersion');
      const [starts, ends] = [action === 'full' || action === 'initiate', action === 'full' || action === 'finish'];
      const part = { offset: action === 'full' ? 0 : offset, length: data.length };
      need(typeof action === 'string' && part.offset + part.length <= feature.setSize, 'InvalidInput');
      need(!starts || !before, 'FeatureTransferInProgress');
      // A part out of order aborts the transfer.
      volatile.featureTransfer = undefined;
      need(before ? isInOrder(part, before.latest) : starts && part.offset === 0, 'FeatureTransferOutOfOrder');
      // Only the first part says whether to save.
      const transfer = { uuid, value: new Uint8Array(feature.setSize), save: save === 1, ...before, latest: part };
      transfer.value.set(data, part.offset);
      if (!ends) {
        volatile.featureTransfer = transfer;
        return;
      }
      need(part.offset + part.length >= (feature.minSetSize ?? feature.setSize), 'InvalidPayloadLength');
      const value = feature.apply(transfer.value, currentValue(state, feature));
      need(value, 'InvalidInput');
      volatile.features.set(feature.uuid, value);
      // Linux asks to save every value, so that is no error where it cannot be done.
      if (transfer.save && feature.isSavable) state.savedFeatures.set(feature.uuid, value);
    },
  ),
];
