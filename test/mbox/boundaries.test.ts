// The accepting side of each rule, and its very edge.
import { describe, expect, it, vi } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import {
  CommandId,
  CxlDevState,
  checkUserCommand,
  commands,
  LogId,
  Mailbox,
  recordTransport,
  replayTransport,
} from '../../src/index.js';
import { exceeds } from '../../src/mbox/command.js';
import { probed, refused } from '../support/helpers.js';

const { device } = await probed({ payloadSize: 256 }, { rawCommands: 'filtered' });

describe('user space may send', () => {
  it.each([
    ['an input that fills the mailbox', { id: CommandId.SetLsa, payloadIn: new Uint8Array(256) }, 0x4103],
    ['a raw command that is not on the deny list', { id: CommandId.Raw, opcode: 0xc000, sizeOut: 256 }, 0xc000],
    [
      'Clear Log for the vendor debug log',
      { id: CommandId.ClearLog, payloadIn: commands.clearLog.input.encode({ uuid: LogId.VendorDebug }) },
      0x0403,
    ],
  ])('%s', (_, command, opcode) => expect(checkUserCommand(command, device.mailbox).opcode).toBe(opcode));
});

it('refuses an oversized command before the transport sees it, and takes opcode 0', async () => {
  const send = vi.fn(async () => ({ returnCode: 0, payload: new Uint8Array(0) }));
  const mailbox = new Mailbox({ payloadSize: 256, send });
  await refused(mailbox.sendCmd({ opcode: 1, payloadIn: new Uint8Array(257) }), 'E2BIG', 'mbox.input-too-big');
  await refused(mailbox.sendCmd({ opcode: 1, sizeOut: 257 }), 'E2BIG', 'mbox.output-too-big');
  await mailbox.sendCmd({ opcode: 0 });
  expect(send.mock.calls.map(([{ opcode }]) => opcode)).toEqual([0]);
});

it('learns commands from the Command Effects Log, and from no other', async () => {
  const { mailbox } = await CxlDevState.probe(new EmulatedDevice({ debugLog: Uint8Array.of(0x00, 0xc0, 0, 0) }));
  expect(mailbox.enabledCmds.vendorOpcodes).toEqual([]);
});

it('ranks read below write, and write below destructive', () => {
  const levels = ['read', 'write', 'destructive'];
  expect(levels.map((allowed) => levels.filter((access) => exceeds(access, allowed)))).toEqual([
    ['write', 'destructive'],
    ['destructive'],
    [],
  ]);
});

describe('a capture of a background command', async () => {
  const lines = [];
  const recorded = new Mailbox(recordTransport(new EmulatedDevice(), (line) => lines.push(line)));
  await recorded.run(commands.scanMedia, { dpa: 0n, length: 64n, flags: [] });
  await recorded.run(commands.getLsa, { offset: 0x0100, length: 8 });

  it('ends as recorded, however often the caller looks', async () => {
    const transport = replayTransport(lines.join('\n'));
    expect(transport.remaining).toBe(2);
    const mailbox = new Mailbox(transport);
    await mailbox.run(commands.scanMedia, { dpa: 0n, length: 64n, flags: [] });
    expect([(await transport.backgroundStatus()).percent, transport.remaining]).toEqual([100, 1]);
    await refused(
      mailbox.run(commands.getLsa, { offset: 0x0200, length: 8 }),
      'EPROTO',
      'capture.diverged',
      /byte 1 of its input is 02, and the capture has 01$/,
    );
  });
});
