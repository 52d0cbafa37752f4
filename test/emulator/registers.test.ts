import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { ComponentRegisters, HDM_OFFSET } from '../../src/emulator/hardware/component.js';
import { DeviceRegisterBlock } from '../../src/emulator/hardware/device-registers.js';
import { VirtualClock } from '../../src/emulator/index.js';
import { commands as c } from '../../src/index.js';
import { enumerated, M256 } from '../support/helpers.js';
import { bench, talkTo } from './bench.js';

describe("a device's registers", () => {
  const [MEMORY_STATUS, CONTROL, COMMAND, STATUS, BACKGROUND] = [0x100, 0x204, 0x208, 0x210, 0x218];

  it('show an aborted command as ended below 100 percent', async () => {
    const clock = new VirtualClock();
    const { transport, registers } = targetOf((await enumerated('single', { clock })).bus, 'mem0');
    const { send } = talkTo(transport);
    await send(c.scanMedia, { dpa: 0n, length: 64n, flags: [] });
    await clock.advance(400);
    expect(await registers.memdev.read32(STATUS)).toBe(1);
    await send(c.abortBackgroundOperation);
    expect([await registers.memdev.read32(STATUS), await registers.memdev.read64(BACKGROUND)]).toEqual([
      0,
      0x12_0028_4304n,
    ]);
  });

  it('show disabled media after a broken sanitize, and that a reset is needed', async () => {
    const { device, send } = bench();
    const status = (...faults) => new DeviceRegisterBlock(device, faults).read(MEMORY_STATUS);
    expect([status(), status('fatal'), status('mailbox-not-ready')]).toEqual([0x14, 0x37, 0x24]);
    await send(c.sanitize);
    device.reset();
    expect(status()).toBe(0x3c);
  });

  it('give each capability its version', () => {
    const block = new DeviceRegisterBlock(bench().device, []);
    expect([0x00, 0x10, 0x20, 0x30].map((at) => block.read(at))).toEqual([0x10000, 0x10002, 0x14000, 0x20001]);
  });

  it('ignore the doorbell while it is set', () => {
    const { device } = bench();
    const block = new DeviceRegisterBlock(device, []);
    let runs = 0;
    device.fault(c.identify, { handler: () => new Promise(() => runs++) });
    block.write(COMMAND, c.identify.opcode);
    block.write(CONTROL, 1);
    block.write(CONTROL, 1);
    expect([runs, block.read(CONTROL)]).toEqual([1, 1]);
  });
});

describe('a decoder', () => {
  const [LOCK, COMMIT] = [0x100, 0x200];
  const at = (index) => HDM_OFFSET + 0x10 + 0x20 * index;
  const [port, device] = [() => new ComponentRegisters({}), () => new ComponentRegisters({}, 8n * M256)];

  function commit(component, index, { base = 1n << 40n, size = M256, targets = 0n, control = 0 }) {
    for (const [register, value] of [
      [0, base],
      [8, size],
      [0x14, targets],
    ]) {
      component.write(at(index) + register, Number(value & 0xffffffffn));
      component.write(at(index) + register + 4, Number(value >> 32n));
    }
    component.write(at(index) + 0x10, COMMIT | control);
    return ['pending', 'committed', 'error'][(component.read(at(index) + 0x10) >> 10) & 3];
  }

  it.each([
    ['a range that wraps around', device, { base: (1n << 64n) - M256, size: 2n * M256 }, { size: M256, base: 0n }],
    ['three ways of a size that 3 does not divide', device, { control: 0x80, size: 4n * M256 }, { size: 3n * M256 }],
    ['a target that repeats', port, { control: 0x20, targets: 0x01020100n }, { targets: 0x03020100n }],
  ])('does not lock with %s', (_, make, wrong, correction) => {
    const locked = { ...wrong, control: LOCK | (wrong.control ?? 0) };
    expect([locked, { ...locked, ...correction }, wrong].map((each) => commit(make(), 0, each))).toEqual([
      'error',
      'committed',
      'committed',
    ]);
  });

  it('commits with no size above one that is in use', () => {
    const component = device();
    expect([commit(component, 0, {}), commit(component, 1, { base: 0n, size: 0n })]).toEqual([
      'committed',
      'committed',
    ]);
  });

  it('stays in error until Commit is cleared', () => {
    const component = device();
    expect([commit(component, 0, { control: 0x70 }), commit(component, 0, {})]).toEqual(['error', 'error']);
    component.write(at(0) + 0x10, 0);
    expect(commit(component, 0, {})).toBe('committed');
  });

  it('keeps no reserved bits, in a capability of version 2', () => {
    const component = device();
    const kept = [0x14, 0x18, 0x1c].map((register) => {
      component.write(at(0) + register, 0xffffffff);
      return component.read(at(0) + register);
    });
    expect([...kept, (component.read(0x1004) >> 16) & 0xf]).toEqual([0xf0000000, 0xffffffff, 0, 2]);
  });
});
