import { describe, expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import {
  CxlDevState,
  commands,
  defineCommand,
  layout,
  Mailbox,
  recordTransport,
  replayTransport,
} from '../../src/index.js';
import { pattern, refused } from '../support/helpers.js';

async function record(work, device = new EmulatedDevice(), options = undefined) {
  const lines = [];
  await work(recordTransport(device, (line) => lines.push(line), options));
  return lines.join('');
}

const readLabels = async (transport, offset = 0, length = 8) =>
  (await CxlDevState.probe(transport)).labels.read(offset, length);

describe('a capture', () => {
  it('replays a fault as it was seen', async () => {
    const device = new EmulatedDevice();
    device.fault(commands.getLsa, { timeout: true });
    const capture = await record((transport) => readLabels(transport).catch(() => {}), device);
    const replay = replayTransport(capture);
    expect(replay.remaining).toBe(5);
    await refused(readLabels(replay), 'ETIMEDOUT', 'emulator.timeout', /no answer/);
    expect(replay.remaining).toBe(0);
  });

  it("keeps the errno of a transport's own error, and whether it is managed", async () => {
    const broken = {
      payloadSize: 256,
      managed: true,
      send: () => Promise.reject(Object.assign(new Error('unplugged'), { code: 'ENODEV' })),
    };
    const replay = replayTransport(
      await record((transport) => new Mailbox(transport).run(commands.identify).catch(() => {}), broken),
    );
    await refused(new Mailbox(replay).run(commands.identify), 'ENODEV', 'mbox.transport', /unplugged/);
    expect([replay.managed, replay.backgroundStatus]).toEqual([true, undefined]);
  });

  it('replays background commands, however often they were looked at', async () => {
    const work = async (transport) => {
      const device = await CxlDevState.probe(transport);
      await device.security.sanitize();
      return device.firmware.upload(pattern(128));
    };
    const replay = replayTransport(await record(work));
    expect([await work(replay), replay.remaining]).toEqual([2, 0]);
    await refused(
      replayTransport(await record(work)).backgroundStatus(),
      'EPROTO',
      'capture.diverged',
      /has Get Supported Logs/,
    );
  });

  it.each([
    [
      'another input',
      (transport) => readLabels(transport, 1),
      /line 6: byte 0 of its input is 01, and the capture has 00/,
    ],
    ['other room', (transport) => readLabels(transport, 0, 9), /room for 9 bytes, and the capture has 8/],
    [
      'another length',
      (transport) => transport.send({ opcode: 0x0400, payload: pattern(1), sizeOut: 4096 }),
      /carries 1 bytes, and the capture has 0/,
    ],
    [
      'another command',
      (transport) => new Mailbox(transport).run(commands.identify),
      /line 2: the capture has Get Supported Logs/,
    ],
    ['one command more', async (transport) => (await readLabels(transport)) && readLabels(transport), /its end/],
  ])('says where the caller sends %s', async (_, work, message) =>
    refused(work(replayTransport(await record(readLabels))), 'EPROTO', 'capture.diverged', message),
  );

  it('masks passphrases, and replays with any', async () => {
    const secret = defineCommand({ opcode: 0xc000, name: 'Vendor Unlock', secret: true, input: layout.text(8) });
    const work = (passphrase) => async (transport) => {
      const { security, mailbox } = await CxlDevState.probe(transport);
      await security.setPassphrase(passphrase);
      await security.unlock(passphrase).catch(() => {});
      await security.eraseWithPassphrase(passphrase);
      await security.disablePassphrase(passphrase).catch(() => {});
      for (const opcode of [0x4501, 0x4600, 0xc000])
        await mailbox.sendCmd({ opcode, payloadIn: Buffer.from(passphrase) }).catch(() => {});
    };
    const capture = await record(work('~~~~~~'), undefined, { vendorCommands: [secret] });
    const inputs = capture
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ opcode }) => opcode > 0x4500)
      .map((line) => line.in);
    expect(inputs).toEqual([
      `01${'xx'.repeat(95)}`,
      'xx'.repeat(32),
      `01${'xx'.repeat(63)}`,
      `01${'xx'.repeat(63)}`,
      ...Array(3).fill('xx'.repeat(6)),
    ]);
    const replay = replayTransport(capture);
    await work('other!')(replay);
    expect(replay.remaining).toBe(0);
  });

  it('reads the same from Windows, in capitals, and below a prompt', async () => {
    const capture = (await record(readLabels)).replace(
      /"(in|out)":"(\w*)"/g,
      (_, key, digits) => `"${key}":"${digits.toUpperCase()}"`,
    );
    const saved = Buffer.from(`\ufeff$ cat capture\n\n${capture.trim()}`.replaceAll('\n', '\r\n'), 'utf16le');
    expect(await readLabels(replayTransport(saved))).toEqual(new Uint8Array(8));
  });

  const header = '{"format":"cxl-core-capture","version":1,"payloadSize":256}\n';
  const asked = '"opcode":1,"sizeOut":0,"in":""';

  it.each([
    ['', 'capture.format'],
    ['{"format":"other"}', 'capture.format'],
    [header.replace('256', '-1'), 'capture.format'],
    [header.replace(':1', ':2'), 'input.version'],
    [`${header}{`, 'input.json'],
    [`${header}oops`, 'input.json'],
    [`${header}[]`, 'capture.format'],
    [`${header}{${asked}}`, 'capture.format'],
    [`${header}{${asked},"returnCode":0,"out":"z"}`, 'capture.format'],
    [`${header}{${asked},"out":""}`, 'capture.format'],
    [`${header}{"opcode":1,"sizeOut":0,"in":"0","errno":"EIO"}`, 'capture.format'],
    [`${header}{"opcode":1,"sizeOut":0,"in":"zz","errno":"EIO"}`, 'capture.format'],
    [`${header}{"sizeOut":0,"in":"","errno":"EIO"}`, 'capture.format'],
    [`${header}{"poll":true,"status":{"percent":1}}`, 'capture.format'],
  ])('refuses a broken file (%#)', (contents, rule) => refused(() => replayTransport(contents), 'EINVAL', rule));
});
