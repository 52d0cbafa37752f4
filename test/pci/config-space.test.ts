import { describe, expect, it } from 'vitest';
import { parseConfigSpace } from '../../src/index.js';
import { findRegisterBlock } from '../../src/pci/function.js';

describe('config space', () => {
  const config = (words) => {
    const all = Buffer.alloc(4096);
    for (const [at, word] of Object.entries(words)) all.writeUInt32LE(word, Number(at));
    return parseConfigSpace(all);
  };
  const locator = (length) => ({
    256: 0x00010023,
    260: (length << 20) | 0x1e98,
    264: 8,
    268: 0x00010100,
    276: 0x00020302,
    280: 1,
    284: 0x00030400,
  });

  it('survives loops in both lists, and reads a serial above 2^53', () => {
    const parsed = config({ 4: 1 << 20, 52: 0x40, 64: 0x4010, 256: 0x10010003, 260: 1, 264: 0x80000000 });
    expect(parsed).toMatchObject({
      serial: (1n << 63n) + 1n,
      portType: 'endpoint',
      problems: [expect.stringMatching(/loops back to 0x40/), expect.stringMatching(/loops back to 0x100/)],
    });
  });

  it.each([
    [0x1c, 2],
    [0x23, 2],
    [0x24, 3],
    [4, 0],
  ])('has as many locator entries as a length of %d holds', (length, count) =>
    expect(config(locator(length)).registerBlocks).toEqual(
      [
        { type: 'component', bar: 0, offset: 0x10000n },
        { type: 'memdev', bar: 2, offset: 0x1_0002_0000n },
        { type: 'pmu', bar: 0, offset: 0x30000n },
      ].slice(0, count),
    ),
  );

  it.each([
    [0x30000, 0x20000],
    [0x10000, undefined],
  ])('has a block only within its BAR of %d bytes', async (size, left) =>
    expect((await findRegisterBlock({ bar: async () => ({ size }) }, config(locator(0x24)), 'component'))?.size).toBe(
      left,
    ),
  );
});
