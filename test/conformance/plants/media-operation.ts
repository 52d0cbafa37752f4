import { InBackground, need } from '../../../src/emulator/handlers/handler.js';
import { commands as c } from '../../../src/index.js';
import { edit, editInput } from '../support.js';
import { on, reply, tamper } from './tampering.js';

const { mediaOperation } = c;
const [OPERATIONS, GRANULARITY] = [['sanitize', 'zero'], 4096n];

/** The emulator has no Media Operation of its own. */
export function withMediaOperation(device) {
  const { media, config } = device.state;
  const run = ({ operation, ranges, discovery }) => {
    if (operation === 'discovery') {
      need(ranges.length === 0 && discovery.startIndex <= OPERATIONS.length, 'InvalidInput');
      const operations = OPERATIONS.slice(discovery.startIndex).slice(0, discovery.maxEntries);
      return { granularity: GRANULARITY, total: OPERATIONS.length, operations };
    }
    const isValid = ({ dpa, length }) => (dpa | length) % GRANULARITY === 0n && dpa + length <= config.capacity;
    need(OPERATIONS.includes(operation) && ranges.every(isValid), 'InvalidInput');
    return new InBackground(() => {
      for (const { dpa, length } of ranges) media.clear(dpa, dpa + length);
    });
  };
  device.implement(mediaOperation, run, ['immediate-data-change', 'background-operation']);
}

const takes = (isTaken) => tamper(mediaOperation, ({ input }) => isTaken(input, input.ranges[0]) && reply('Success'));

export default on(
  { prepare: withMediaOperation },
  {
    'media-operation.granularity': edit(mediaOperation, () => ({ granularity: 192n })),
    'media-operation.not-itself': edit(mediaOperation, () => ({ operations: ['discovery', 'zero'] })),
    'media-operation.page': editInput(mediaOperation, (input) => ({
      ...input,
      discovery: { ...input.discovery, maxEntries: 2 },
    })),
    'media-operation.start-index': takes(({ discovery }) => discovery.startIndex > 2),
    'media-operation.no-ranges': takes(({ discovery }, range) => discovery && range),
    'media-operation.location': takes((_, range) => range?.dpa >= 1n << 29n),
    'media-operation.aligned-start': takes((_, range) => range?.dpa === 64n),
    'media-operation.aligned-length': takes((_, range) => range?.length > GRANULARITY),
    'media-operation.unsupported': tamper(
      mediaOperation,
      ({ input }) => typeof input.operation === 'number' && reply('Unsupported'),
    ),
    'media-operation.sanitize': takes(({ operation }) => operation === 'sanitize'),
    'media-operation.zero': takes(({ operation }) => operation === 'zero'),
  },
);
