// Dynamic capacity, as far as it can be judged by reading.

import { refusalOf } from '../../../base/error.js';
import { hex, toJson } from '../../../base/format.js';
import { CAPACITY_UNIT, formatSize, isPowerOfTwo } from '../../../base/size.js';
import { checkPlaces } from '../../../fabric/extent-rules.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect } from '../../verdict.js';
import { call, mustAnswer, mustRefuse } from '../answers.js';
import { regionsOf } from '../media.js';
import { extentsOf } from './capacity-bench.js';

const SECTION = 'CXL 3.1 §8.2.9.9.9';
const SMALLEST_BLOCK = 0x40n;
const log = 'dynamic-capacity';

async function pagesRegions(probe: Probe): Promise<void> {
  const regions = await probe.given('the regions', () => regionsOf(probe));
  const each = regions.map((_, startIndex) => ({ maxRegions: 1, startIndex }));
  for await (const { input, output } of probe.replies(c.getDynamicCapacityConfig, ...each, {
    maxRegions: 2,
    startIndex: 0,
  })) {
    const due = regions.slice(input.startIndex, input.startIndex + input.maxRegions);
    const bases = (some: typeof output.regions): string => some.map(({ base }) => hex(base)).join(', ') || 'none';
    expect(toJson(output.regions) === toJson(due), `the regions at ${bases(due)}`, bases(output.regions));
    expect(output.limits, 'the counts of extents and tags after the regions', 'none');
    const { extentsSupported, extentsAvailable, tagsSupported, tagsAvailable } = output.limits;
    expect(extentsAvailable <= extentsSupported, `at most ${extentsSupported} extents available`, extentsAvailable);
    expect(tagsAvailable <= tagsSupported, `at most ${tagsSupported} tags available`, tagsAvailable);
  }
  const past = call(c.getDynamicCapacityConfig, { maxRegions: 1, startIndex: regions.length + 1 });
  await mustRefuse(probe, past, 'InvalidInput', 'to a start past the regions');
}

export const dynamicCapacityRules: readonly Rule[] = [
  rule(
    'dynamic.regions',
    'Dynamic capacity regions are aligned, and follow each other',
    shall(`${SECTION}.1`),
    async (probe) => {
      const regions = await regionsOf(probe);
      expect(regions.length >= 1 && regions.length <= 8, '1 to 8 regions', regions.length);
      let end = (await probe.identity()).totalCapacity;
      for (const [index, { base, decodeLength, length, blockSize }] of regions.entries()) {
        // One that is unavailable reports zeros.
        if (decodeLength === 0n) continue;
        const name = `region ${index}`;
        expect(base % CAPACITY_UNIT === 0n, `${name} at a multiple of 256 MiB`, hex(base));
        expect(
          blockSize >= SMALLEST_BLOCK && isPowerOfTwo(Number(blockSize)),
          `the blocks of ${name} to be a power of two from 64 bytes`,
          blockSize,
        );
        expect(
          length <= decodeLength && length % blockSize === 0n,
          `${name} to have whole blocks, up to ${formatSize(decodeLength)}`,
          formatSize(length),
        );
        expect(base >= end, `${name} from ${hex(end)} up`, hex(base), 'warning');
        end = base + decodeLength;
      }
    },
  ),
  rule(
    'dynamic.extents',
    'Extents are whole blocks of one region, and do not overlap',
    shall(`${SECTION}.1, Table 8-165, and Table 8-51`),
    async (probe) => {
      const regions = await probe.given('the regions', () => regionsOf(probe));
      const extents = await extentsOf(probe);
      const fault = await refusalOf(() => checkPlaces(regions, extents));
      expect(!fault, 'a sound extent list', fault?.message ?? '');
    },
  ),
  rule('dynamic.start-index', 'A start index past the extent list is refused', shall(`${SECTION}.2`), async (probe) => {
    const { length } = await probe.given('the extents', () => extentsOf(probe));
    await probe.refuses(
      probe.ask(c.getDynamicCapacityExtents, { maxExtents: 1, startIndex: length + 1 }),
      'InvalidInput',
    );
    const atEnd = call(c.getDynamicCapacityExtents, { maxExtents: 0, startIndex: length });
    await mustAnswer(probe, atEnd, 'Success', 'to a start that equals the total');
  }),
  rule(
    'dynamic.event-log',
    'A device with dynamic capacity has an event log for it',
    shall('CXL 3.1 §8.2.9.9.1.1, Table 8-127'),
    async (probe) => {
      await probe.needs(c.getDynamicCapacityConfig, c.getEventRecords);
      const { dynamicCapacityLogSize: size } = await probe.identity();
      expect(size, 'a size for the log in Identify', size ?? 'none');
      await probe.get(c.getEventRecords, { log });
    },
  ),
  rule(
    'dynamic.region-pages',
    'Regions come from the index asked for, with the counts of extents and tags',
    shall(`${SECTION}.1, Tables 8-163 and 8-164`),
    pagesRegions,
  ),
];
