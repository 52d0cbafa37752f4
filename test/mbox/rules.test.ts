import { describe, expect, it } from 'vitest';
import {
  CommandId,
  checkReplySize,
  checkRequestSize,
  checkReturnCode,
  checkUserCommand,
  commands,
  EnabledCommands,
  LogId,
} from '../../src/index.js';
import { queryCommands } from '../../src/mbox/user-rules.js';
import { refused } from '../support/helpers.js';

const opcode = 0x4000;
const logOf = (...opcodes) => new Uint8Array(Uint16Array.from(opcodes.flatMap((each) => [each, 2])).buffer);

describe('the size rules', () => {
  it('allow a full payload either way, and not a byte more', async () => {
    expect(() => checkRequestSize({ opcode, sizeIn: 256, sizeOut: 256 }, 256)).not.toThrow();
    await refused(() => checkRequestSize({ opcode, sizeIn: 257 }, 256), 'E2BIG', 'mbox.input-too-big', /257.*256/);
    await refused(() => checkRequestSize({ opcode, sizeOut: 257 }, 256), 'E2BIG', 'mbox.output-too-big');
  });

  it.each([{ sizeIn: -1 }, { sizeOut: 1.5 }, { minOut: Number.NaN }])('refuse %o', (sizes) =>
    refused(() => checkRequestSize({ opcode, ...sizes }, 256), 'EINVAL', 'input.byte-count'),
  );

  it.each([
    ['minOut 0 means all of sizeOut', { sizeOut: 67 }, 67],
    ['minOut lowers the need', { sizeOut: 67, minOut: 2 }, 2],
    ["minOut 'any' takes an empty reply", { sizeOut: 67, minOut: 'any' }, 0],
    ['with no room, minOut counts for nothing', { sizeOut: 0, minOut: 16 }, 0],
  ])('%s', async (_, expectation, least) => {
    expect(() => checkReplySize({ opcode, ...expectation }, least)).not.toThrow();
    if (least > 0)
      await refused(
        () => checkReplySize({ opcode, ...expectation }, least - 1),
        'EIO',
        'mbox.short-reply',
        /^Identify Memory Device returned/,
      );
  });

  it('count a long reply as sizeOut', () =>
    refused(() => checkReplySize({ opcode, sizeOut: 8, minOut: 16 }, 20), 'EIO', 'mbox.no-room'));
});

describe('a return code', () => {
  it.each([0, 1])('%d is no failure', (code) => expect(() => checkReturnCode(opcode, code)).not.toThrow());
  it.each([
    [3, 'ENXIO', /Unsupported \(0x03\)/],
    [0x0f, 'EFAULT', /InvalidPhysicalAddress/],
    [0x10, 'EBUSY', /InjectPoisonLimit/],
    [0x999, 'ENXIO', /unknown code \(0x999\)/],
  ])('%d is %s', async (code, errno, name) =>
    expect((await refused(() => checkReturnCode(opcode, code), errno, 'mbox.return-code', name)).returnCode).toBe(code),
  );
});

describe('enabled commands', () => {
  it('always has Identify, Get Supported Logs and Get Log', () =>
    expect(EnabledCommands.fromLog(logOf()).bits).toBe(0b1_0000_1010n));
  it('sets bit 0 for opcode 0, as Linux does', () => expect(EnabledCommands.fromLog(logOf(0)).has(0)).toBe(true));

  it('gives poison and security commands no id, but bitmaps of their own', () => {
    const enabled = EnabledCommands.fromLog(logOf(0x4301, 0x4303, 0x4401, 0x4505));
    expect([enabled.bits, enabled.poisonBits, enabled.securityBits]).toEqual([
      0b1_0000_1010n | (1n << 18n),
      0b1010n,
      0b1000_0010n,
    ]);
  });

  it('keeps effects and vendor opcodes, and ignores a ragged end', () => {
    const enabled = EnabledCommands.fromLog(Uint8Array.of(...logOf(0xbfff, 0xc000), 0, 0x42, 0));
    expect([enabled.vendorOpcodes, enabled.effects.get(0xc000), enabled.effects.size]).toEqual([
      [0xc000],
      ['immediate-config-change'],
      2,
    ]);
  });

  it('lets exclusive ids be claimed and given back', () => {
    const enabled = EnabledCommands.fromLog(logOf());
    enabled.setExclusive([9, 10]);
    enabled.setExclusive([14]);
    enabled.clearExclusive([9, 3]);
    expect(enabled.exclusiveBits).toBe((1n << 10n) | (1n << 14n));
  });
});

describe('a command from user space', () => {
  const enabledCmds = EnabledCommands.fromLog(logOf(0, 0x4101, 0x4103, 0x0403));
  enabledCmds.setExclusive([CommandId.SetLsa, CommandId.GetLsa]);
  const check = (command, rawCommands = undefined) =>
    checkUserCommand(command, { payloadSize: 256, enabledCmds, rawCommands });
  const identify = { id: CommandId.Identify, sizeOut: 67 };
  const raw = { id: CommandId.Raw, opcode: 0xc000 };
  const partition = (flag) => Uint8Array.of(0, 0, 0, 0, 0, 0, 0, 0, flag, 0);

  it.each([
    [{ id: 0 }, 'ENOTTY', 'user.unknown-id'],
    [{ id: 25, payloadIn: new Uint8Array(257) }, 'ENOTTY', 'user.unknown-id'],
    [{ id: 1.5 }, 'ENOTTY', 'user.unknown-id'],
    [{ id: 16, payloadIn: new Uint8Array(257) }, 'EINVAL', 'user.input-too-big'],
    [{ id: 16, flags: 4 }, 'EINVAL', 'user.flags'],
    [{ id: 16 }, 'ENOTTY', 'user.deprecated'],
    [{ ...identify, sizeOut: -1 }, 'EINVAL', 'input.byte-count'],
    [{ ...identify, opcode: 1 }, 'EINVAL', 'user.reserved'],
    [{ ...identify, reserved: { in: 1 } }, 'EINVAL', 'user.reserved'],
    [{ ...identify, reserved: { out: 1 } }, 'EINVAL', 'user.reserved'],
    [{ id: CommandId.GetLsa }, 'ENOTTY', 'user.disabled'],
    [{ id: CommandId.SetLsa }, 'EBUSY', 'user.exclusive'],
    [{ ...identify, payloadIn: new Uint8Array(1) }, 'ENOMEM', 'user.input-size'],
    [{ ...identify, sizeOut: 66 }, 'ENOMEM', 'user.output-size'],
    [{ id: CommandId.SetPartitionInfo, payloadIn: partition(1) }, 'EBUSY', 'user.immediate-partition'],
    [
      { id: CommandId.ClearLog, payloadIn: commands.clearLog.input.encode({ uuid: LogId.CommandEffects }) },
      'EBUSY',
      'user.clear-log',
    ],
    [{ ...raw, reserved: { raw: 1 } }, 'EINVAL', 'user.reserved'],
    [{ ...raw, opcode: 0x10000 }, 'EINVAL', 'mbox.opcode'],
    [{ ...raw, sizeOut: 257 }, 'EINVAL', 'user.raw-output-too-big'],
    [raw, 'EPERM', 'user.raw-off'],
  ])("is checked in Linux's order: %o is %s", (command, code, rule) => refused(() => check(command), code, rule));

  it('gets at most the mailbox as room', () =>
    expect(check({ ...identify, sizeOut: 9999, flags: 3 })).toEqual({
      opcode,
      payload: new Uint8Array(0),
      sizeOut: 256,
    }));

  it.each([0x0202, 0x4101, 0x4103, 0x4204, 0x4300, 0x4301, 0x4302, 0x4304, 0x4305, 0x4400, 0x45ff, 0x4600])(
    'with raw opcode %d needs allow-all',
    async (denied) => {
      await refused(() => check({ ...raw, opcode: denied }, 'filtered'), 'EPERM', 'user.raw-denied');
      expect(check({ ...raw, opcode: denied }, 'all').opcode).toBe(denied);
    },
  );

  it('has its payload checked even when it is raw', async () => {
    const rawPartition = (payloadIn) => check({ ...raw, opcode: 0x4101, payloadIn }, 'all');
    await refused(() => rawPartition(new Uint8Array(8)), 'EBUSY', 'user.immediate-partition');
    await refused(
      () => check({ ...raw, opcode: 0x0403, payloadIn: new Uint8Array(15) }, 'all'),
      'EBUSY',
      'user.clear-log',
    );
    expect(rawPartition(new Uint8Array(9)).payload).toHaveLength(9);
  });

  it('finds the raw row empty in the query when raw commands are off', () => {
    const row = (rawCommands) =>
      queryCommands({ enabledCmds: EnabledCommands.fromLog(logOf()), rawCommands })[CommandId.Raw];
    expect([row(undefined), row('filtered')]).toEqual([
      { id: 0, flags: 0, sizeIn: 0, sizeOut: 0 },
      { id: 2, flags: 0, sizeIn: -1, sizeOut: -1 },
    ]);
  });
});
