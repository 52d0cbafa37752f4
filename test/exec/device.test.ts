import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkDevice } from '../../src/conformance/index.js';
import { startDevice } from '../../src/exec/device.js';
import * as library from '../../src/index.js';
import { registerContract, transportContract } from '../contracts/contracts.mjs';
import { bytes, fromRoot, refused, runContract, scratchFolder } from '../support/helpers.js';

const identify = { opcode: 0x4000, payload: bytes(''), sizeOut: 67 };
const GREET = 'echo cxl-device 1 mailbox=256 background memdev=64 reset;';

async function started(command, options) {
  const device = await startDevice(command, options);
  onTestFinished(device.close);
  return device;
}

/** Answers the first request with this text. */
const answering = (text) => started(`${GREET} read line; printf '${text}'; read line`);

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
    const answers = ['ok 0x16 0aFf\\r', 'ok 2', 'ok 0x4400 40 0 1', 'ok 0xffffffffffffffff', 'ok', 'ok'];
    const script = answers.map((answer) => `read line; echo "$line" >> ${log}; printf '${answer}\\n';`).join('');
    const { transport, registers, reset } = await started(GREET + script);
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

  it('may come in pieces', async () => {
    const { transport } = await started(`${GREET} read line; printf 'ok 0 a'; sleep 0.05; echo b`);
    expect((await transport.send(identify)).payload).toEqual(bytes('ab'));
  });

  it('may refuse one request, and go on', async () => {
    const { transport } = await started(`${GREET} read line; echo error no board; read line; echo ok 3`);
    await refused(transport.send(identify), 'EREMOTEIO', 'exec.refused', /Identify Memory Device: "no board"/);
    await refused(transport.send({ ...identify, payload: new Uint8Array(257) }), 'E2BIG', 'mbox.input-too-big');
    expect((await transport.send(identify)).returnCode).toBe(3);
  });
});

describe('a process that goes wrong', () => {
  it.each([
    ['no-such-program', 'ENOEXEC', 'exec.start', /status 127.*not found/],
    [['no-such-program'], 'ENOEXEC', 'exec.start', /ENOENT/],
    ['true', 'EPIPE', 'exec.died', /status 0 before its greeting/],
    ['echo one >&2; echo two >&2; exit 3', 'EPIPE', 'exec.died', /status 3 before its greeting.*ends: one \| two$/],
    ['exec >&-; sleep 60', 'EPIPE', 'exec.died', /closed its standard output/],
    ['echo usage; exit 2', 'EPROTO', 'exec.protocol', /"usage".*must be a greeting.*status 2/],
    ['yes', 'EPROTO', 'exec.protocol', /"y".*must be a greeting/],
    ["yes | tr -d '\\n'", 'EPROTO', 'exec.protocol', /no end of line/],
    ['echo cxl-device 2 mailbox=256', 'EPROTO', 'exec.protocol', /version 1 of the protocol, not "2"/],
    ['echo cxl-device 1', 'EPROTO', 'exec.protocol', /needs mailbox=SIZE/],
    ['echo cxl-device 1 mailbox=256 rest', 'EPROTO', 'exec.protocol', /"rest" is none of .*reset/],
    ['echo cxl-device 1 mailbox=0', 'EPROTO', 'exec.protocol', /is 0/],
    ['echo cxl-device 1 mailbox=0x200000', 'EPROTO', 'exec.protocol', /at most 1048576/],
    ['echo cxl-device 1 mailbox=256 mailbox=512', 'EPROTO', 'exec.protocol', /twice/],
    ['echo cxl-device 1 mailbox=256 component=4096', 'EPROTO', 'exec.protocol', /needs memdev/],
    ['', 'EINVAL', 'input.argument', /the command/],
    [[], 'EINVAL', 'input.argument', /the command/],
  ])('at its start: %s', (command, ...error) => refused(startDevice(command), ...error));

  it.each([
    ['hello\\n', /starts with "ok" or "error"/],
    ['\\n', /starts with "ok" or "error"/],
    ['ok\\n', /return code/],
    ['ok 0016\\n', /hex after 0x/],
    ['ok 0x10000\\n', /at most 65535/],
    ['ok 0 abc\\n', /two hex digits/],
    ['ok 0 ab cd\\n', /one word/],
    ['\\033[2J\\n', /wrote "\\x1b\[2J"/],
  ])('in an answer: %s', async (text, message) => {
    const { transport } = await answering(text);
    const error = await refused(transport.send(identify), 'EPROTO', 'exec.protocol', message);
    await expect(transport.send(identify)).rejects.toBe(error);
  });

  it('in a value that is too wide, or a status that is too short', async () => {
    await refused((await answering('ok 0x100000000\\n')).registers.memdev.read32(0), 'EPROTO', 'exec.protocol');
    await refused((await answering('ok 0 0\\n')).transport.backgroundStatus(), 'EPROTO', 'exec.protocol', /running/);
  });

  it('by a line too many, which is never taken for the next answer', async () => {
    const { transport } = await answering('ok 0\\nok 1\\n');
    const twice = transport.send(identify).then(() => transport.send(identify));
    await refused(twice, 'EPROTO', 'exec.protocol', /"ok 1" unasked/);
  });

  it('by dying, with its last words kept as text and no passphrase shown', async () => {
    const script = `console.log('cxl-device 1 mailbox=256');
      process.stdin.on('data', () => {
        require('fs').writeSync(2, 'x'.repeat(5000) + '\\n\\x1b[31mboom\\n');
        process.kill(process.pid, 'SIGTERM');
      });`;
    const { transport } = await started([process.execPath, '-e', script], { timeoutMs: 60_000 });
    const unlock = transport.send({ opcode: 0x4503, payload: bytes('5ec2e7'), sizeOut: 0 });
    const pattern = /ended by SIGTERM before its answer to Unlock.*\\x1b\[31mboom$/;
    const { message } = await refused(unlock, 'EPIPE', 'exec.died', pattern);
    expect([message.includes('5ec2e7'), message.length < 1500]).toEqual([false, true]);
  });

  it.each([
    ['sleep 60', /its greeting after 100 ms.*flush/],
    ['printf cxl-device; sleep 60', /no end of line/],
    ['yes >&2', /ends: y \| y/],
  ])('by hanging: %s', (command, message) =>
    refused(startDevice(command, { timeoutMs: 100 }), 'ETIMEDOUT', 'exec.timeout', message),
  );

  it.each(['exit 1', 'sleep 60', 'echo nonsense'])('is no verdict on the device: %s', async (fault) => {
    const device = await started(`${GREET} read line; ${fault}`, { timeoutMs: 500 });
    const { results } = await checkDevice({ transport: device.transport }, { only: ['linux.probe'] });
    expect(results).toMatchObject([{ status: 'skip', transportError: { rule: expect.stringMatching(/^exec\./) } }]);
  });
});

describe('no process is left behind', () => {
  /** It starts another, and neither ends when its input does. */
  function stubborn() {
    const file = join(scratchFolder(), 'pids');
    const pids = () => readFileSync(file, 'utf8').trim().split(' ').map(Number);
    return {
      command: `sleep 60 & echo $$ $! > ${file}; ${GREET} wait`,
      running: () => pids().map(isRunning),
    };
  }

  it('by close, after which requests are refused', async () => {
    const { command, running } = stubborn();
    const device = await startDevice(command);
    expect(running()).toEqual([true, true]);
    await Promise.all([device.close(), device.close()]);
    await vi.waitFor(() => expect(running()).toEqual([false, false]));
    await refused(device.transport.send(identify), 'EBADF', 'exec.closed');
  });

  it('by Ctrl-C', async () => {
    const { command, running } = stubborn();
    const script = `import { startDevice } from ${JSON.stringify(fromRoot('dist/linux.js'))};
      await startDevice(process.argv[1]);
      console.log('started');`;
    const parent = spawn(process.execPath, ['--input-type=module', '-e', script, command]);
    await once(parent.stdout, 'data');
    expect(running()).toEqual([true, true]);
    parent.kill('SIGINT');
    expect(await once(parent, 'exit')).toEqual([null, 'SIGINT']);
    await vi.waitFor(() => expect(running()).toEqual([false, false]));
  });
});
