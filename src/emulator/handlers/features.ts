import { commands } from '../../mbox/catalogue.js';
import { featureEntry } from '../../mbox/commands/features.js';
import type { ValueOf } from '../../wire/layout.js';
import { type Handler, handle, need } from './handler.js';

const SIZE = 32;

/** The device's one feature: 32 bytes for the host to keep there. */
const SCRATCH: ValueOf<typeof featureEntry> = {
  uuid: '6c1f3a52-8d0e-4b7a-9e43-0f5c2d7b81a6',
  index: 0,
  getSize: SIZE,
  setSize: SIZE,
  attributes: ['changeable', 'default-selection', 'saved-selection'],
  getVersion: 1,
  setVersion: 1,
  setEffects: ['immediate-config-change'],
};

export const featureHandlers: readonly Handler[] = [
  handle(commands.getSupportedFeatures, [], (_, { length, startIndex }) => {
    const room = length - commands.getSupportedFeatures.output.size;
    need(room >= 0 && startIndex === 0, 'InvalidInput');
    return { total: 1, features: room >= featureEntry.size ? [SCRATCH] : [] };
  }),
  handle(commands.getFeature, [], ({ volatile, savedFeature }, { uuid, offset, length, selection }) => {
    need(uuid === SCRATCH.uuid, 'Unsupported');
    need(typeof selection === 'string', 'UnsupportedFeatureSelection');
    need(offset + length <= SIZE, 'InvalidInput');
    const value = { current: volatile.feature ?? savedFeature, saved: savedFeature, default: undefined }[selection];
    return { data: (value ?? new Uint8Array(SIZE)).subarray(offset, offset + length) };
  }),
  handle(
    commands.setFeature,
    ['immediate-config-change'],
    (state, { uuid, transfer: { action, save }, offset, version, data }) => {
      const { volatile } = state;
      need(uuid === SCRATCH.uuid, 'Unsupported');
      need(version === SCRATCH.setVersion, 'UnsupportedFeatureVersion');
      const [starts, ends] = [action === 'full' || action === 'initiate', action === 'full' || action === 'finish'];
      need(typeof action === 'string' && offset + data.length <= SIZE, 'InvalidInput');
      need(!starts || !volatile.featureTransfer, 'FeatureTransferInProgress');
      const before = starts ? new Uint8Array(0) : volatile.featureTransfer;
      volatile.featureTransfer = undefined;
      if (action === 'abort') return;
      need(before?.length === offset, 'FeatureTransferOutOfOrder');
      const value = Uint8Array.from([...before, ...data]);
      need(!ends || value.length === SIZE, 'InvalidPayloadLength');
      volatile[ends ? 'feature' : 'featureTransfer'] = value;
      if (ends && save) state.savedFeature = value;
    },
  ),
];
