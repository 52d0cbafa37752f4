import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { EmulatedMachine } from '../../src/emulator/index.js';
import { commands as c, Mailbox } from '../../src/index.js';
import { enumerated, makeRegion, pattern, refused } from '../support/helpers.js';

const [CAPABILITY, CONTROL, LOCK, SIZE_LOW, BASE_HIGH] = [0x148, 0x14c, 0x154, 0x15c, 0x160];

async function single() {
  const { machine, bus } = await enumerated('single');
  return { machine, bus, ...targetOf(bus, 'mem0') };
}

describe("a device's DVSEC", () => {
  it('says what CXL 2.0 asks of a memory device', async () => {
    const { config } = await single();
    expect([(await config.read32(CAPABILITY)) >>> 16, (await config.read32(SIZE_LOW)) & 0xff]).toEqual([0xc01e, 0x4b]);
  });

  it('keeps its settings, and the lock itself, once it is locked', async () => {
    const { config } = await single();
    await config.write32(LOCK, 1);
    for (const offset of [LOCK, CONTROL]) await config.write32(offset, 0);
    await config.write32(BASE_HIGH, 5);
    expect(await Promise.all([LOCK, CONTROL, BASE_HIGH].map(config.read32))).toEqual([1, 6, 0]);
  });
});

describe("a target's reset", () => {
  it('clears the registers, and leaves a bus on which a region works', async () => {
    const { machine, bus, config, registers, transport, reset } = await single();
    await config.write32(LOCK, 1);
    await registers.component.write32(0x1130, 0x1300);
    await new Mailbox(transport).run(c.identify);
    await reset();
    const after = [config.read32(LOCK), registers.component.read32(0x1130), registers.memdev.read32(0x208)];
    expect(await Promise.all(after)).toEqual([0, 0x1000, 0]);
    const { range } = await makeRegion(bus);
    await machine.write(range.start, pattern(64));
    expect(await machine.read(range.start, 64)).toEqual(pattern(64));
  });

  it('is not offered, and is refused, while a region uses the device', async () => {
    const { bus, reset } = await single();
    await makeRegion(bus);
    expect(targetOf(bus, 'mem0').reset).toBeUndefined();
    await refused(reset(), 'EBUSY', 'check.in-use');
  });
});

it.each([
  ['an option', () => new EmulatedMachine('single', { clok: {} }), /clok/],
  ['a device to plug', () => new EmulatedMachine({ hostBridges: [{ ports: [null] }] }).plug({ rom: '1G' }), /rom/],
  [
    'an error',
    () => new EmulatedMachine('single').devices[0].addRasError({ severity: 'correctable', eror: 1 }),
    /eror/,
  ],
  [
    'a correctable error',
    () =>
      new EmulatedMachine('single').devices[0].addRasError({
        severity: 'correctable',
        error: 'mem-poison',
        headerLog: pattern(4),
      }),
    /headerLog/,
  ],
])('refuses an unknown key in %s', (_, make, key) => expect(make).toThrow(key));
