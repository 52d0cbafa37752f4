import { commands as c } from '../../../src/index.js';
import { M256, UUID } from '../../support/helpers.js';
import { edit, editInput, lenient, succeed } from '../support.js';
import { on, recode, reply, tamper } from './tampering.js';

const { getDynamicCapacityConfig: config, getDynamicCapacityExtents: list } = c;
const { addDynamicCapacityResponse: add, releaseDynamicCapacity: release } = c;

const regions = (fields) => edit(config, (page) => ({ regions: page.regions.map((each) => ({ ...each, ...fields })) }));
const withoutMore = (command) => editInput(command, (input) => ({ ...input, flags: [] }));
const withRegions = (...dynamicCapacity) => ({ device: { dynamicCapacity } });

export default {
  ...on(withRegions({ size: '256M' }, { size: '256M' }), {
    'identify.dynamic-log': edit(c.identify, () => ({ dynamicCapacityLogSize: 0 })),
    'dynamic.region-count': edit(config, () => ({ total: 0, regions: [] })),
    'dynamic.region-base': regions({ base: 2n * M256 + 4096n }),
    'dynamic.region-length': regions({ length: 2n * M256 }),
    'dynamic.block-size': regions({ blockSize: 32n }),
    'dynamic.region-page': editInput(config, (input) => ({ ...input, maxRegions: 8 })),
    'dynamic.region-index': lenient(config),
    'dynamic.limits': edit(config, ({ limits }) => ({ limits: { ...limits, tagsSupported: 1 } })),
    'dynamic.extent-place': edit(list, () => ({
      total: 1,
      extents: [{ dpa: 0n, length: 64n, tag: UUID, sharedSequence: 0 }],
    })),
    'dynamic.extent-index': lenient(list),
    'dynamic.extent-most': editInput(list, (input) => ({ ...input, maxExtents: input.maxExtents || 1 })),
    'dynamic.extent-start': editInput(list, (input) => ({ ...input, startIndex: 0 })),
    'dynamic.generation': edit(list, () => ({ generation: 7 })),
    'dynamic.events': ({ state }) => Object.assign(state.dynamic, { tell: () => {} }),
    'dynamic.accepted': succeed(add),
    'dynamic.in-order': recode(add, 'InvalidInput', 'InvalidPhysicalAddress'),
    'dynamic.in-part': tamper(
      add,
      ({ state, input, run }) => input.extents[0] && run({ flags: [], extents: state.dynamic.pending }),
    ),
    'dynamic.add-parts': withoutMore(add),
    'dynamic.add-unoffered': lenient(add),
    'dynamic.add-outside': recode(add, 'InvalidPhysicalAddress', 'InvalidExtentList'),
    'dynamic.add-malformed': recode(add, 'InvalidExtentList', 'InvalidInput'),
    'dynamic.released': succeed(release),
    'dynamic.release-part': tamper(release, ({ state, run }) => run({ flags: [], extents: state.dynamic.accepted })),
    'dynamic.release-parts': tamper(release, ({ input }) => input.flags.includes('more') && reply('Success')),
    'dynamic.release-outside': recode(release, 'InvalidPhysicalAddress', 'Success'),
    'dynamic.release-malformed': recode(release, 'InvalidExtentList', 'InvalidInput'),
    'dynamic.release-nothing': tamper(release, ({ input }) => input.extents.length === 0 && reply('Success')),
  }),
  ...on(withRegions({ size: '256M', sharable: true }), {
    'dynamic.add-whole': recode(add, 'InvalidExtentList', 'Success'),
    'dynamic.release-whole': recode(release, 'InvalidExtentList', 'Success'),
  }),
  ...on(withRegions({ size: '256M', blockSize: '128K' }), {
    'dynamic.add-exhausted': recode(add, 'ResourcesExhausted', 'InvalidInput'),
    'dynamic.release-exhausted': recode(release, 'ResourcesExhausted', 'Success'),
  }),
};
