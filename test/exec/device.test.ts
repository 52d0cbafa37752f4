import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkDevice } from '../../src/conformance/index.js';
import { startDevice } from '../../src/exec/device.js';
import { readGreeting, requests } from '../../src/exec/protocol.js';
import * as library from '../../src/index.js';
import { registerContract, transportContract } from '../contracts/contracts.mjs';
import { bytes, fromRoot, refused, runContract, scratchFolder } from '../support/helpers.js';

const identify = { opcode: 0x4000, payload: bytes(''), sizeOut: 67 };
const GREET = 'say:cxl-device 1 mailbox=256 background memdev=64 reset';
const scripted = (...steps) => [process.execPath, fromRoot('test/exec/scripted.mjs'), ...steps];

async function started(steps, options) {
  const device = await startDevice(scripted(...steps), options);
  onTestFinished(device.close);
  return device;
}

/** Answers the first request with this text. */
const answering = (text) => started([GREET, 'read', `say:${text}`]);

/** A process that nobody has waited for yet counts as gone. */
function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z/.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

describe.each([
  ['by its send request', []],
  ['through its doorbell', ['mailbox']],
])('the emulator in another process, %s', (_, without) => {
  let device = null;
  const open = async () => {
    device ??= await startDevice([process.execPath, fromRoot('test/exec/served.mjs'), ...without], {
      timeoutMs: 60_000,
    });
    return device;
  };
  afterAll(() => device?.close());

  runContract('MailboxTransport', transportContract(library), async () => (await open()).transport);
  runContract('RegisterBlock', registerContract(library), async () => (await open()).registers.memdev);

  it('has the parts that it named, and no others', async () => {
    const { transport, config, reset } = await open();
    expect([await transport.committedDecoders(), config, reset]).toEqual([0, undefined, undefined]);
  });
});

describe('the lines', () => {
  it('are written as the manual shows them', async () => {
    const log = join(scratchFolder(), 'log');
    const answers = ['ok 0x16 0aFf\r', 'ok 2', 'ok 0x4400 40 0 1', 'ok 0xffffffffffffffff', 'ok', 'ok'];
    const steps = answers.flatMap((answer) => [`read:${log}`, `say:${answer}`]);
    const { transport, registers, reset } = await started([GREET, ...steps]);
    expect([
      await transport.send({ opcode: 0x102, payload: bytes('00ff'), sizeOut: 0 }),
      await transport.send(identify),
      await transport.backgroundStatus(),
      await registers.memdev.read64(8),
      await registers.memdev.write32(16, -1),
      await reset(),
    ]).toEqual([
      { returnCode: 0x16, payload: bytes('0aff') },
      { returnCode: 2, payload: bytes('') },
      { opcode: 0x4400, percent: 40, returnCode: 0, running: true },
      2n ** 64n - 1n,
      undefined,
      undefined,
    ]);
    expect(readFileSync(log, 'utf8')).toBe(
      'send 0x0102 00ff\nsend 0x4000\nbackground\nread memdev 0x8 8\nwrite memdev 0x10 4 0xffffffff\nreset\n',
    );
  });

  it('may refuse one request and go on, and may come in pieces', async () => {
    const { transport } = await started([
      GREET,
      'read',
      'say:error no board',
      'read',
      'write:ok 0 a',
      'pause',
      'say:b',
    ]);
    await refused(transport.send(identify), 'EREMOTEIO', 'exec.refused', /Identify Memory Device: "no board"/);
    await refused(transport.send({ ...identify, payload: new Uint8Array(257) }), 'E2BIG', 'mbox.input-too-big');
    expect((await transport.send(identify)).payload).toEqual(bytes('ab'));
  });

  it.each([
    ['cxl-device 2 mailbox=256', /version 1 of the protocol, not "2"/],
    ['cxl-device 1', /needs mailbox=SIZE/],
    ['cxl-device 1 mailbox=256 rest', /"rest" is none of .*reset/],
    ['cxl-device 1 mailbox=256 constructor=1', /is none of/],
    ['cxl-device 1 mailbox=0', /is 0/],
    ['cxl-device 1 mailbox=0x200000', /at most 1048576/],
    ['cxl-device 1 mailbox=256 mailbox=512', /twice/],
    ['cxl-device 1 mailbox=256 component=4096', /needs memdev/],
    ['cxl-device 1 memdev=4096 background', /needs mailbox/],
  ])('have no greeting such as %s', (line, message) => expect(() => readGreeting(line)).toThrow(message));

  it.each([
    [requests.send(identify, ''), [], /return code/],
    [requests.send(identify, ''), ['0016'], /hex after 0x/],
    [requests.send(identify, ''), ['0x10000'], /at most 65535/],
    [requests.send(identify, ''), ['0', 'abc'], /two hex digits/],
    [requests.send(identify, ''), ['0', 'ab', 'cd'], /one word/],
    [requests.read('memdev', 0, 4), ['0x100000000'], /at most 4294967295/],
    [requests.background(), ['0', '0'], /running/],
    [requests.background(), ['0', '101', '0', '0'], /percentage/],
    [requests.reset(), ['0'], /nothing/],
  ])('have no malformed answer (%#)', ({ read }, words, message) => expect(() => read(words)).toThrow(message));
});

describe('a process that goes wrong', () => {
  it.each([
    ['no-such-program', 'ENOEXEC', 'exec.start', /status 127.*not found/],
    [['no-such-program'], 'ENOEXEC', 'exec.start', /ENOENT/],
    [scripted('log:one', 'log:two', 'exit:3'), 'EPIPE', 'exec.died', /status 3 before its greeting.*ends: one \| two$/],
    [scripted('closeOutput', 'hang'), 'EPIPE', 'exec.died', /closed its standard output/],
    [scripted('say:usage', 'exit:2'), 'EPROTO', 'exec.protocol', /"usage".*must be a greeting/],
    [scripted('flood:y\n'), 'EPROTO', 'exec.protocol', /"y".*must be a greeting/],
    [scripted('flood:y'), 'EPROTO', 'exec.protocol', /no end of line/],
    ['', 'EINVAL', 'input.argument', /the command/],
    [[], 'EINVAL', 'input.argument', /the command/],
  ])('at its start (%#)', (command, ...error) => refused(startDevice(command), ...error));

  it.each([
    ['', /starts with "ok" or "error"/],
    ['ok 0016', /"ok 0016" as its answer to Identify Memory Device: .*hex after 0x/],
    ['\x1b[2J', /wrote "\\x1b\[2J"/],
  ])('in an answer (%#)', async (text, message) => {
    const { transport } = await answering(text);
    const error = await refused(transport.send(identify), 'EPROTO', 'exec.protocol', message);
    await expect(transport.send(identify)).rejects.toBe(error);
  });

  it('by a line too many, which is never taken for the next answer', async () => {
    const { transport } = await answering('ok 0\nok 1');
    const twice = transport.send(identify).then(() => transport.send(identify));
    await refused(twice, 'EPROTO', 'exec.protocol', /"ok 1" unasked/);
  });

  it('by dying, with its last words kept as text and no passphrase shown', async () => {
    const { transport } = await started([GREET, 'read', 'logMuch', 'log:\x1b[31mboom', 'signal:SIGTERM']);
    const unlock = transport.send({ opcode: 0x4503, payload: bytes('5ec2e7'), sizeOut: 0 });
    const pattern = /ended by SIGTERM before its answer to Unlock\. Its standard error ends: (y \| ){5}\\x1b\[31mboom$/;
    expect((await refused(unlock, 'EPIPE', 'exec.died', pattern)).message).not.toContain('5ec2e7');
  });

  it('by hanging', async () => {
    await refused(startDevice(scripted('hang'), { timeoutMs: 50 }), 'ETIMEDOUT', 'exec.timeout', /after 50 ms.*flush/);
  });

  it.each(['exit:1', 'say:nonsense', 'hang'])('is no verdict on the device: %s', async (fault) => {
    const { transport } = await started([GREET, 'read', fault], fault === 'hang' ? { timeoutMs: 3000 } : {});
    const { results } = await checkDevice(transport, { only: ['linux.probe'] });
    expect(results).toMatchObject([{ status: 'skip', transportError: { rule: expect.stringMatching(/^exec\./) } }]);
  });
});

describe('no process is left behind', () => {
  /** It starts another, and neither ends when its input does. */
  function stubborn() {
    const file = join(scratchFolder(), 'pids');
    const pids = () => readFileSync(file, 'utf8').split(' ').map(Number);
    return { command: scripted(`startAnother:${file}`, GREET, 'hang'), running: () => pids().map(isRunning) };
  }

  it('by close, after which requests are refused', async () => {
    const { command, running } = stubborn();
    const device = await startDevice(command);
    expect(running()).toEqual([true, true]);
    await Promise.all([device.close(), device.close()]);
    await vi.waitFor(() => expect(running()).toEqual([false, false]), 10_000);
    await refused(device.transport.send(identify), 'EBADF', 'exec.closed');
  });

  it('by Ctrl-C', async () => {
    const { command, running } = stubborn();
    const script = `import { startDevice } from ${JSON.stringify(fromRoot('dist/linux.js'))};
      await startDevice(process.argv.slice(1));
      console.log('started');`;
    const parent = spawn(process.execPath, ['--input-type=module', '-e', script, ...command]);
    await once(parent.stdout, 'data');
    expect(running()).toEqual([true, true]);
    parent.kill('SIGINT');
    expect(await once(parent, 'exit')).toEqual([null, 'SIGINT']);
    await vi.waitFor(() => expect(running()).toEqual([false, false]), 10_000);
  });
});
