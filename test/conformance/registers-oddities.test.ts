import { describe, expect, it } from 'vitest';
import { checkDevice, checkRule, targetOf } from '../../src/conformance/index.js';
import { registerAreaRules } from '../../src/conformance/rules/registers/index.js';
import { enumerated, makeRegion, pattern } from '../support/helpers.js';
import { benchFor } from './bench.js';
import {
  all,
  component,
  config,
  DVSEC,
  dvsecHeader,
  EVENT_STATUS,
  FLEX_BUS,
  HDM,
  HEADERS,
  MAILBOX,
  MEMORY_STATUS,
  memdev,
  RAS,
  SERIAL,
} from './plants/spoil.js';
import { findings } from './support.js';

const only = registerAreaRules.map(({ id }) => id);
const check = (target, allow = 'destructive') => checkDevice(target, { allow, only });
const alone = (device, more = {}) => ({ hostBridges: [{ ports: [device] }], ...more });

/** It is 4 bytes longer, so the Flex Bus DVSEC moves out of its way. */
const asRevision = (revision) =>
  config.hook((block) => ({
    read(offset, value) {
      if (offset >= 0x300 && offset < 0x314) return block.read32(offset - 0x300 + FLEX_BUS);
      const words = {
        [DVSEC]: 0x30010023,
        [DVSEC + 4]: dvsecHeader(revision, 0x3c),
        [DVSEC + 0x14]: value | (1 << 23),
        [FLEX_BUS]: 0,
      };
      return words[offset];
    },
  }));

const bothModels = component.flips(HDM, 3 << 21);

it('runs every rule on a plain device, and leaves it and its bus as they were', async () => {
  const { machine, bus, target } = await benchFor({ prepare: bothModels });
  const state = () =>
    Promise.all([
      target.config.readBytes(0, 0x200),
      target.registers.component.readBytes(HDM, 0x90),
      target.registers.component.readBytes(RAS, 0x18),
    ]);
  const before = await state();
  const { results } = await check(target);
  expect(results.filter(({ status, leftChanged }) => status !== 'pass' || leftChanged)).toEqual([]);
  expect(await state()).toEqual(before);
  const { range } = await makeRegion(bus);
  await machine.write(range.start, pattern(64));
  expect(await machine.read(range.start, 64)).toEqual(pattern(64));
});

describe('no rule for registers faults', () => {
  it.each([
    ['one decoder, 256 MiB and the smallest mailbox', alone({ decoders: 1, ram: '256M', payloadSize: 256 })],
    [
      'ten decoders and the largest mailbox',
      alone({ decoders: 10, pmem: '1T', payloadSize: '1M', link: { speed: 64 } }),
    ],
    ['nothing but dynamic capacity', alone({ ram: 0, pmem: 0, dynamicCapacity: [{ size: '512M' }] })],
    ['a device of CXL 1.1', { hostBridges: [{ restricted: true, ports: [{}] }] }],
    ['a logical device', alone({ cci: true, ports: [{ logicalDevices: 2, dynamicCapacity: [{ size: '256M' }] }] })],
    ['a window that is interleaved', 'interleaved'],
    ["firmware's locked region", alone({}, { regions: [{ devices: [0], size: '256M', locked: true }] })],
    ["firmware's range", alone({ ram: '1G' }, { regions: [{ devices: [0], size: '256M', dvsecRange: true }] })],
    ['a range outside every window', alone({ dvsecRange: { base: '16T', size: '4G' } })],
  ])('%s', async (_, topology) => {
    const { results } = await check(targetOf((await enumerated(topology)).bus, 'mem0'));
    expect(results.filter(({ status, leftChanged }) => status === 'fail' || leftChanged)).toEqual([]);
  });

  it.each([
    ['a DVSEC of revision 3', asRevision(3)],
    [
      'later versions of everything',
      all(asRevision(4), component.flips(HEADERS + 12, 8 << 16), memdev.flips(0x10, 2 << 16)),
    ],
    [
      'a mailbox that takes the time that it gives',
      all(memdev.flips(MAILBOX, 3 << 11), memdev.slowAfterReset(MEMORY_STATUS, 0x10, 3000)),
    ],
    [
      'a range that takes the time that it gives',
      all(config.flips(DVSEC + 0x1c, 1 << 13), config.slowAfterReset(DVSEC + 0x1c, 2, 4000)),
    ],
    ['a range of no size', config.shows({ [DVSEC + 0x1c]: (low) => low & 0x0fffffff })],
    ['memory that is active but degraded', config.flips(DVSEC + 0x1c, 0x10002)],
    ['a serial number of 0', config.shows({ [SERIAL + 4]: 0 })],
    ['a lock that firmware has set', (_, target) => target.config.write32(DVSEC + 0x14, 1)],
    ['a gap in the capability array', component.shows({ [HEADERS]: (header) => header + (1 << 24) })],
    ['a hardwired range type', component.shows({ [HDM + 0x20]: (control) => control | 0x1000 })],
    ['an error that is logged already', (device) => device.addRasError({ severity: 'uncorrectable', error: 'poison' })],
    ["a vendor's device capability", memdev.shows({ 4: 4, 64: 0x78001, 68: 0x8000, 72: 0x40 })],
    ['a secondary mailbox', memdev.shows({ 4: 4, 64: 0x10003, 68: 0x8000, 72: 0x120, 32768: 8 })],
    ['a mailbox with no interrupts', all(memdev.flips(MAILBOX, 1 << 6), memdev.stuck(MAILBOX + 4, 6))],
  ])('%s', async (_, plant) => {
    expect(findings(await check((await benchFor({ plant })).target))).toEqual({});
  });
});

it('leaves the settings of a device that a region uses alone, and its data', async () => {
  const { machine, bus } = await benchFor();
  const { range } = await makeRegion(bus);
  await machine.write(range.start, pattern(64));
  const { results } = await check(targetOf(bus, 'mem0'));
  const changing = results.filter(({ rule }) => /^(decode\.|hdm\.(?!registers)|dvsec\.(lock|writable))/.test(rule));
  expect(new Set(changing.map(({ status }) => status))).toEqual(new Set(['skip']));
  expect(await machine.read(range.start, 64)).toEqual(pattern(64));
});

it('locks nothing but one decoder where there is no reset, and says so', async () => {
  const { target } = await benchFor();
  const { results } = await check({ ...target, reset: undefined });
  expect(results.filter(({ leftChanged }) => leftChanged)).toMatchObject([
    { rule: 'hdm.lock', status: 'pass', leftChanged: ['decoder 0'] },
  ]);
  expect(await target.config.read32(DVSEC + 0x14)).toBe(0);
});

it('provokes events by commands where nothing else can', async () => {
  const outcomes = [undefined, memdev.shows({ [EVENT_STATUS]: 0 })].map(async (plant) => {
    const { target } = await benchFor({ plant });
    return (await checkRule('registers.event-status-follows', { ...target, rig: undefined }, { allow: 'destructive' }))
      .status;
  });
  expect(await Promise.all(outcomes)).toEqual(['pass', 'fail']);
});

it('says that it has not checked what a later revision adds', async () => {
  const { target } = await benchFor({ plant: asRevision(4) });
  expect(await checkRule('config.dvsec-headers', target)).toMatchObject({
    status: 'pass',
    notes: ["the CXL device DVSEC's revision is 4, and only what 3 defines is checked"],
  });
});

it('does not clear a Viral_Status that is set', async () => {
  const written = [];
  const plant = config.hook(() => ({
    read: (offset, value) => (offset === DVSEC + 0x0c ? value | (1 << 30) : value),
    write: (offset, value) => void (offset === DVSEC + 0x0c && written.push(value)),
  }));
  expect(findings(await check((await benchFor({ plant })).target, 'write'))).toEqual({});
  expect(new Set(written.map((value) => value >>> 16))).toEqual(new Set([0]));
});

it('times a mailbox that is still coming up from an earlier reset', async () => {
  const plant = all(memdev.flips(MAILBOX, 1 << 11), memdev.slowAfterReset(MEMORY_STATUS, 0x10, 5000));
  const { target } = await benchFor({ plant });
  await target.reset();
  expect(await checkRule('registers.ready-in-time', target, { allow: 'destructive' })).toMatchObject({
    status: 'fail',
    expected: 'the mailbox ready within 1 s of a reset',
  });
});

it('names every field that is wrong', async () => {
  const { target } = await benchFor({ plant: config.flips(DVSEC + 8, 0xc008 << 16) });
  expect((await checkRule('dvsec.capability', target)).actual).toBe(
    'Mem_HwInit_Mode = 0, Viral_Capable = 0 and PM Init Completion Reporting Capable = 0',
  );
});
