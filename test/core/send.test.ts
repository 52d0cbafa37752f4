import { expect, it, vi } from 'vitest';
import { clearToSend, runToEnd } from '../../src/core/send.js';
import { precautionsFor, unlistedCommand } from '../../src/core/send-rules.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { ALL_COMMANDS } from '../../src/fabric/catalogue.js';
import { commands, ReturnCode } from '../../src/index.js';
import { refused } from '../support/helpers.js';

const sending = (command, others = {}) => ({
  command,
  access: command.access,
  device: 'mem0',
  isReal: true,
  canAsk: false,
  ...others,
});

it.each([
  { command: commands.identify, canAsk: true, toConfirm: undefined },
  { command: commands.setShutdownState, toConfirm: undefined },
  {
    command: commands.setShutdownState,
    canAsk: true,
    toConfirm: 'Set Shutdown State on mem0 can lose the record of a dirty shutdown',
  },
  { command: commands.sanitize, toConfirm: 'Sanitize changes mem0 for good' },
  { command: commands.sanitize, isReal: false, canAsk: true, toConfirm: undefined },
  { command: commands.mediaOperation, access: 'read', canAsk: true, toConfirm: undefined },
  { command: unlistedCommand(0xc000), toConfirm: 'Command 0xc000 changes mem0 for good' },
])('$command.name asks: $toConfirm', ({ command, toConfirm, ...others }) =>
  expect(precautionsFor(sending(command, others)).toConfirm).toBe(toConfirm),
);

it('only what erases memory needs an idle device, emulated or not', () => {
  const needing = (others) =>
    Object.keys(ALL_COMMANDS).filter((key) => precautionsFor(sending(ALL_COMMANDS[key], others)).needsIdleDevice);
  expect(needing({ isReal: false }).sort()).toEqual([
    'mediaOperation',
    'passphraseSecureErase',
    'sanitize',
    'secureErase',
  ]);
  expect(needing({ access: 'read' })).toEqual([]);
});

it('refuses before it asks, and force lifts only what is not known', async () => {
  const confirm = vi.fn();
  const clear = (count, force) =>
    clearToSend(
      sending(commands.sanitize),
      { managed: true, committedDecoders: async () => count },
      { force, confirm },
    );
  await refused(clear(1, true), 'EBUSY', 'security.decoders-committed');
  await refused(clear(undefined, false), 'EBUSY', 'security.decoders-unknown', /--force/);
  expect(confirm).not.toHaveBeenCalled();
  await clear(undefined, true);
  expect(confirm).toHaveBeenCalledExactlyOnceWith('Sanitize changes mem0 for good');
});

it('waits for a wipe however long it takes, and says when its end cannot be seen', async () => {
  const device = new EmulatedDevice({ backgroundMs: 3_600_000 });
  await runToEnd(device, commands.sanitize, undefined, {});
  expect(await device.backgroundStatus()).toMatchObject({ opcode: commands.sanitize.opcode, percent: 100 });
  const send = async () => ({ returnCode: ReturnCode.BackgroundStarted, payload: new Uint8Array() });
  const blind = runToEnd({ payloadSize: 256, send }, commands.sanitize, undefined, {});
  await refused(blind, 'EINPROGRESS', 'security.wipe-unfollowed');
});
