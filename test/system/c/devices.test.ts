import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { checkDevice } from '../../../src/conformance/index.js';
import { startDevice } from '../../../src/exec/device.js';
import { allVectors } from '../../../src/export/vectors.js';
import * as library from '../../../src/index.js';
import { DoorbellMailbox } from '../../../src/pci/doorbell.js';
import { registerContract, transportContract } from '../../contracts/contracts.mjs';
import { fromRoot, runContract } from '../../support/helpers.js';

const { CxlDevState, commands, ReturnCode } = library;
const folder = mkdtempSync(join(tmpdir(), 'cxl-test-'));
const DEVICES = { C: [join(folder, 'device')], Python: ['python3', fromRoot('examples/device.py')] };
const FLAGS = '-std=c11 -Wall -Wextra -pedantic -Wconversion -Werror -fsanitize=undefined -fno-sanitize-recover'.split(
  ' ',
);

function compile(source, program) {
  execFileSync('gcc', [...FLAGS, '-x', 'c', '-o', program, '-'], { input: source });
}

async function started(command) {
  const device = await startDevice(command);
  onTestFinished(device.close);
  return device;
}

const cSource = readFileSync(fromRoot('examples/device.c'), 'utf8');
beforeAll(() => compile(cSource, DEVICES.C[0]));
afterAll(() => rmSync(folder, { recursive: true }));

describe.each(Object.entries(DEVICES))('the example in %s', (_, command) => {
  runContract('MailboxTransport', transportContract(library), async () => (await started(command)).transport);

  it.each(['read', 'write', 'destructive'])('passes the checker with no warning, when it may %s', async (allow) => {
    const { results, summary } = await checkDevice(await started(command), { allow });
    expect(results.filter((each) => each.status === 'fail' || each.transportError || each.leftChanged)).toEqual([]);
    expect(results.find(({ rule }) => rule === 'linux.probe').status).toBe('pass');
    expect(summary.pass).toBeGreaterThan(20);
  });

  it('refuses each invalid input among the vectors for its length, and no valid one', async () => {
    const { transport } = await started(command);
    const { enabledCmds } = (await CxlDevState.probe(transport)).mailbox;
    const inputs = allVectors().filter(
      ({ side, opcode, bytes }) =>
        side === 'input' && enabledCmds.lists({ opcode }) && bytes.length <= transport.payloadSize,
    );
    expect(inputs.length).toBeGreaterThan(30);
    for (const { command, name, opcode, bytes, valid } of inputs) {
      const { returnCode } = await transport.send({ opcode, payload: bytes, sizeOut: 0 });
      expect(returnCode !== ReturnCode.InvalidPayloadLength, `${command} ${name}`).toBe(valid);
    }
  });
});

describe('the example in C', () => {
  runContract('RegisterBlock', registerContract(library), async () => (await started(DEVICES.C)).registers.memdev);

  it('passes the checker through its doorbell too', async () => {
    const program = join(folder, 'doorbell');
    compile(cSource.replace(/mailbox=%d (.*), PAYLOAD_SIZE,/, '$1,'), program);
    const device = await started([program]);
    expect(device.transport).toBeInstanceOf(DoorbellMailbox);
    const { results } = await checkDevice(device, { allow: 'destructive' });
    expect(results.filter(({ status }) => status === 'fail')).toEqual([]);
  });

  it.each([
    ['a command', 'x->out_size = 18;', 'x->out_size = 17;'],
    ['a register', 'define(&memdev, MAILBOX, PAYLOAD_LOG2, 0);', 'define(&memdev, MAILBOX, 7, 0);'],
    ['config space', '0x05021000', '0x05800000'],
  ])('fails the checker with a fault in %s', async (_, right, wrong) => {
    const program = join(folder, 'faulty');
    compile(cSource.replace(right, wrong), program);
    expect((await checkDevice(await started([program]))).summary.fail).toBeGreaterThan(0);
  });
});

it('follows a background command of the example in Python', async () => {
  const { transport } = await started(DEVICES.Python);
  const { mailbox } = await CxlDevState.probe(transport);
  await mailbox.run(commands.scanMedia, { dpa: 0n, length: 4096n, flags: [] });
  expect(await transport.backgroundStatus()).toEqual({ opcode: 0x4304, percent: 100, returnCode: 0, running: false });
});
