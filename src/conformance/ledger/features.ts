import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const FEATURE_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.6.1', title: 'Get Supported Features' }, [
    { id: 'features.total', text: 'The total is the number of features.', rule: 'features.list' },
    { id: 'features.index', text: "A feature's index counts from 0, and is its own.", rule: 'features.list' },
    { id: 'features.from-index', text: 'The entries start at the index that was asked for.', rule: 'features.list' },
    {
      id: 'features.no-more-bytes',
      text: 'The reply has no more bytes than were asked for.',
      rule: 'features.list-length',
    },
    {
      id: 'features.index-bound',
      text: 'A start above the number of features gets Invalid Input.',
      rule: 'features.start-index',
    },
    {
      id: 'features.fixed',
      text: 'A feature that cannot be changed has a set size, version and effects of 0.',
      rule: 'features.entries',
    },
    { id: 'features.set-size', text: 'A feature that can be changed has a set size.', rule: 'features.entries' },
    { id: 'features.persistence', text: 'The reset persistence is from 0 to 4.', rule: 'features.entries' },
    {
      id: 'features.saved-needs-persistence',
      text: 'A feature that outlasts no reset has no saved value.',
      rule: 'features.entries',
    },
    {
      id: 'features.reset-default',
      text: 'After a power cycle, a feature with no saved value has its default.',
      rule: 'features.reset',
    },
    {
      id: 'features.reset-saved',
      text: 'After a power cycle, a feature with a saved value has that.',
      rule: 'features.reset',
    },
    {
      id: 'features.lesser-resets',
      text: 'A feature keeps its current value across resets that are less deep than its persistence.',
      whyNot: 'A target has only a power cycle.',
    },
    {
      id: 'features.firmware-update',
      text: 'A feature that is marked so keeps its value across a firmware update.',
      whyNot: 'It takes a firmware image that differs from the active one in a known way.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.6.2', title: 'Get Feature' }, [
    { id: 'features.get-size', text: 'A feature is no longer than its get size.', rule: 'features.read' },
    { id: 'features.get-offset', text: 'The data starts at the offset.', rule: 'features.read' },
    { id: 'features.get-count', text: 'The reply has as many bytes as were asked for.', rule: 'features.read' },
    {
      id: 'features.get-cut',
      text: 'A read that runs past the end gives the data up to the end.',
      rule: 'features.read',
    },
    { id: 'features.get-bound', text: 'An offset past the end gets Invalid Input.', rule: 'features.read-bounds' },
    {
      id: 'features.selection-offered',
      text: 'A selection that the entry offers can be read.',
      rule: 'features.selection',
    },
    {
      id: 'features.selection-refused',
      text: 'Any other gets Unsupported Feature Selection Value.',
      rule: 'features.selection',
    },
    { id: 'features.default-fixed', text: 'The host cannot change the default value.', rule: 'features.set' },
    { id: 'features.get-unknown', text: 'Only a feature that is listed can be read.', rule: 'features.unknown' },
  ]),
  section({ revision: '3.1', number: '8.2.9.6.3', title: 'Set Feature' }, [
    { id: 'features.updated', text: 'A full transfer changes the feature.', rule: 'features.set' },
    { id: 'features.full-offset', text: 'A full transfer ignores the offset.', rule: 'features.set' },
    { id: 'features.saves', text: 'A value that is set with the flag is saved.', rule: 'features.save' },
    { id: 'features.saves-only', text: 'A value that is set without it is not.', rule: 'features.save' },
    {
      id: 'features.save-first',
      text: "Of a transfer in parts, only the first part's flag counts.",
      rule: 'features.save',
    },
    {
      id: 'features.set-version',
      text: 'A version that the feature does not have gets Unsupported Feature Version.',
      rule: 'features.version',
    },
    { id: 'features.set-bound', text: 'Data past the set size gets Invalid Input.', rule: 'features.write-bounds' },
    {
      id: 'features.set-offset-bound',
      text: 'So does a part whose offset takes it past that.',
      rule: 'features.write-bounds',
    },
    {
      id: 'features.on-finish',
      text: 'A transfer in parts changes the feature with its last part, and no sooner.',
      rule: 'features.parts',
    },
    { id: 'features.repeat', text: 'The latest part may be sent again.', rule: 'features.parts' },
    {
      id: 'features.all-ones',
      text: 'The UUID of all ones stands for the feature that is being transferred.',
      rule: 'features.parts',
    },
    {
      id: 'features.ascending',
      text: 'A part from before the latest one gets Feature Transfer Out of Order.',
      rule: 'features.order',
    },
    { id: 'features.order-aborts', text: 'A part out of order ends the transfer.', rule: 'features.order' },
    { id: 'features.initiate-first', text: 'A transfer in parts begins with Initiate.', rule: 'features.order' },
    {
      id: 'features.one-transfer',
      text: 'A new transfer gets Feature Transfer in Progress while one is open.',
      rule: 'features.in-progress',
    },
    { id: 'features.one-feature', text: 'So does a transfer of another feature.', rule: 'features.in-progress' },
    { id: 'features.abort-ends', text: 'After Abort, a transfer must begin again.', rule: 'features.abort' },
    {
      id: 'features.abort-none',
      text: 'Abort gets Invalid Input once a transfer is complete.',
      rule: 'features.abort',
    },
    { id: 'features.reset-ends', text: 'A reset ends a transfer.', rule: 'features.reset' },
    {
      id: 'features.cel',
      text: 'The entry of Set Feature in the Command Effects Log has the effects of every feature.',
      rule: 'features.effects',
    },
    { id: 'features.action', text: 'The actions are 0 to 4.', rule: 'features.malformed' },
    { id: 'features.least-data', text: "The data has at least the feature's least size.", rule: 'features.malformed' },
    { id: 'features.set-unknown', text: 'Only a feature that is listed can be set.', rule: 'features.malformed' },
    {
      id: 'features.unsent-zero',
      text: 'Data of the least size is taken, and the rest counts as 0.',
      rule: 'features.repair-short',
    },
    {
      id: 'features.vendor',
      text: "All this holds for the vendor's own features too.",
      whyNot: "What a vendor's feature does with its data is unknown.",
    },
    {
      id: 'features.tsp',
      text: 'A device that is locked for confidential computing refuses to change a feature.',
      whyNot: NEEDS_TSP,
    },
  ]),
];
