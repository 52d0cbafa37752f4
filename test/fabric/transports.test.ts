import { describe, expect, it } from 'vitest';
import { checkDevice } from '../../src/conformance/index.js';
import { EmulatedDevice, VirtualClock } from '../../src/emulator/index.js';
import { accessOf } from '../../src/fabric/guard.js';
import { FabricSwitch, fabricCommands, findSwitches, openMctp, openTunnel } from '../../src/fabric/index.js';
import * as library from '../../src/index.js';
import { transportContract } from '../contracts/contracts.mjs';
import { bytes, pattern, refused, runContract, spyOn, UUID } from '../support/helpers.js';
import { linkPair, managed, overMctp } from './support.js';

const { commands, CxlDevState, Mailbox, recordTransport, replayTransport } = library;
const both = () => managed({}, { logicalDevices: 2 }, null);
const hex = (data) => Buffer.from(data).toString('hex');

const WAYS = {
  'a tunnel': () => openTunnel(both().hardware, { port: 0 }),
  "two tunnels from the switch's registers": async () =>
    openTunnel((await findSwitches(both().machine))[0].transport, { port: 1, ld: 1 }),
  MCTP: () => overMctp(new EmulatedDevice(), { allow: 'destructive' }),
  'two tunnels inside MCTP': async () =>
    openTunnel(await overMctp(both().hardware, { allow: 'destructive' }), { port: 1, ld: 0 }),
};

describe.each(Object.entries(WAYS))('%s', (_, open) => {
  runContract('MailboxTransport', transportContract(library), open);

  it('passes the checker', async () => {
    const { summary } = await checkDevice(await open(), { allow: 'destructive' });
    expect([summary.fail, summary.warn, summary.pass > 50]).toEqual([0, undefined, true]);
  });

  it('carries labels in many messages, and follows a background command', async () => {
    const { labels, security } = await CxlDevState.probe(await open());
    await labels.write(3, pattern(9000));
    expect(await labels.read(3, 9000)).toEqual(pattern(9000));
    await refused(security.sanitize(), 'EBUSY', 'security.decoders-unknown');
    await security.sanitize({ force: true });
    expect(await labels.read(3, 4)).toEqual(new Uint8Array(4));
  });
});

describe('a tunnel', () => {
  it('wraps a CCI message, and leaves the limits of other interfaces alone', async () => {
    const { machine, hardware } = both();
    const sent = spyOn(hardware, fabricCommands.tunnelManagement);
    const { payloadSize } = await openTunnel(hardware, { port: 0 });
    expect([sent[0].id, hex(sent[0].message), hex(sent[2].message), payloadSize]).toEqual([
      0,
      '000000010000000000000000',
      '0002000400010000000000000a',
      1024,
    ]);
    expect(await new Mailbox(machine.devices[0]).run(commands.getResponseMessageLimit)).toEqual({ limitLog2: 12 });
  });

  it.each([{ port: 2 }, { port: 9 }, { port: 1, ld: 2 }, { port: 0, ld: 0 }])('says that nothing is at %o', (target) =>
    refused(openTunnel(both().hardware, target), 'ENXIO', 'tunnel.refused'),
  );

  it.each([
    ['another tag', (message) => message.with(1, 7), 'cci.mismatch'],
    ['a request', (message) => message.with(0, 0), 'cci.mismatch'],
    ['a length past its end', (message) => message.with(5, 200), 'cci.malformed'],
    ['half a header', (message) => message.subarray(0, 6), 'cci.malformed'],
  ])('refuses an answer with %s', (_, damage, rule) => {
    const { hardware } = both();
    const { output } = fabricCommands.tunnelManagement;
    hardware.fault(fabricCommands.tunnelManagement, {
      handler: async (_, run) => ({
        returnCode: 0,
        payload: output.encode({ message: damage(output.decode((await run()).payload).message) }),
      }),
    });
    return refused(openTunnel(hardware, { port: 0 }), 'EPROTO', rule);
  });

  it('is captured with no passphrase, and replays', async () => {
    const lines = [];
    const work = async (transport) =>
      (await CxlDevState.probe(await openTunnel(transport, { port: 1, ld: 1 }))).security.setPassphrase('zzzzzzzz');
    await work(recordTransport(both().hardware, (line) => lines.push(line)));
    expect([/7a7a/.test(lines.join('')), /xxxx/.test(lines.join(''))]).toEqual([false, true]);
    const replay = replayTransport(lines.join(''));
    await work(replay);
    expect(replay.remaining).toBe(0);
  });
});

describe('the guard', () => {
  const inTunnel = ({ opcode, payload }) => ({
    opcode: 0x5300,
    payload: Uint8Array.of(
      0,
      0,
      12 + payload.length,
      0,
      0,
      0,
      0,
      opcode & 0xff,
      opcode >> 8,
      payload.length,
      0,
      0,
      0,
      0,
      0,
      0,
      ...payload,
    ),
  });

  it.each([
    [0x4000, '', 'read'],
    [0x5201, '000000000000', 'write'],
    [0x5202, '000000', 'destructive'],
    [0x4400, '', 'destructive'],
    [0xc000, '', 'destructive'],
    [0x5103, '00 00f000 00000000', 'read'],
    [0x5103, '00 00f080 00000000', 'destructive'],
    [0x5103, '00', 'destructive'],
    [0x4402, '0000 0000 00000000 0000 0100', 'read'],
    [0x4402, '0100 0000 00000000', 'destructive'],
    [0x5300, '0000', 'destructive'],
  ])('classes opcode %d with %j as %s, in tunnels too', (opcode, digits, access) => {
    const request = { opcode, payload: bytes(digits) };
    expect([request, inTunnel(request), inTunnel(inTunnel(request))].map(accessOf)).toEqual([access, access, access]);
  });

  it('lets nothing destructive over MCTP by default', async () => {
    const { machine, hardware } = both();
    const transport = await overMctp(hardware);
    const sent = spyOn(machine.devices[1], commands.secureErase);
    const mailbox = new Mailbox(await openTunnel(transport, { port: 1, ld: 0 }));
    await refused(mailbox.run(commands.secureErase), 'EPERM', 'host.not-allowed', /^Secure Erase/);
    await refused(new FabricSwitch(transport).unbind({ vcs: 0, vppb: 0 }), 'EPERM', 'host.not-allowed');
    expect([sent, machine.devices.length]).toEqual([[], 2]);
  });

  it('keeps a secret out of a capture', async () => {
    const [{ hardware }, lines] = [both(), []];
    hardware.implement(fabricCommands.getDomainValidationSecret, () => ({ secret: UUID }));
    const mailbox = new Mailbox(recordTransport(hardware, (line) => lines.push(line)));
    expect(await mailbox.run(fabricCommands.getDomainValidationSecret, { vcs: 0 })).toEqual({ secret: UUID });
    expect(lines.join('')).not.toContain('12345678');
  });
});

describe('MCTP', () => {
  const getLsa = (transport, length = 200) => new Mailbox(transport).run(commands.getLsa, { offset: 0, length });

  it('cuts a message into numbered packets, and gives each command set its type', async () => {
    const [out, back] = [[], []];
    const keep = (list) => (packet) => [list[list.push(packet) - 1]];
    const transport = await overMctp(both().hardware, {}, linkPair({ toFar: keep(out), toNear: keep(back) }));
    await new FabricSwitch(transport).identify();
    expect([hex(out[0]), hex(out[2])]).toEqual([
      '010908c808000000010000000000000000',
      '010908ca07000200005100000000000000',
    ]);
    expect(back.slice(2).map((packet) => [hex(packet.subarray(0, 4)), packet.length])).toEqual([
      ['01080982', 68],
      ['01080952', 26],
    ]);
  });

  it.each([
    ['a lost packet', (packet) => ((packet[3] & 0xf0) === 0x10 ? [] : [packet]), /lost, or came out of order/],
    [
      'a repeated packet',
      (packet) => ((packet[3] & 0xf0) === 0x10 ? [packet, packet] : [packet]),
      /lost, or came out of order/,
    ],
    ["another endpoint's reply", (packet) => [packet.with(2, 10)], /in 2000 ms\. It may/],
    ['another tag', (packet) => [packet.with(3, packet[3] ^ 1)], /in 2000 ms\. It may/],
    ['a packet with no body', (packet) => [packet.subarray(0, 4)], /only 4 bytes/],
  ])('times out on %s, and then goes on', async (_, damage, message) => {
    const clock = new VirtualClock();
    let change = (packet) => [packet];
    const transport = await overMctp(new EmulatedDevice(), { clock }, linkPair({ toNear: (packet) => change(packet) }));
    const sound = change;
    change = damage;
    await Promise.all([refused(getLsa(transport), 'ETIMEDOUT', 'mctp.timeout', message), clock.advance(2000)]);
    change = sound;
    expect((await getLsa(transport)).data).toHaveLength(200);
  });

  it('takes no late reply for that of the next command', async () => {
    const [clock, device, held] = [new VirtualClock(), new EmulatedDevice(), []];
    let change = (packet) => [packet];
    const transport = await overMctp(device, { clock }, linkPair({ toNear: (packet) => change(packet) }));
    change = (packet) => held.push(packet) && [];
    await Promise.all([refused(getLsa(transport, 8), 'ETIMEDOUT', 'mctp.timeout'), clock.advance(2000)]);
    change = (packet) => [...held.splice(0), packet];
    expect((await getLsa(transport, 4)).data).toHaveLength(4);
  });

  it('agrees on the smaller message limit, and refuses more', async () => {
    const device = new EmulatedDevice();
    const transport = await overMctp(device, { messageLimit: 512 }, linkPair({ transmissionUnit: 128 }));
    expect([transport.payloadSize, await new Mailbox(device).run(commands.getResponseMessageLimit)]).toEqual([
      512,
      { limitLog2: 9 },
    ]);
    await refused(
      transport.send({ opcode: 0x4103, payload: new Uint8Array(513), sizeOut: 0 }),
      'E2BIG',
      'mbox.input-too-big',
    );
    await transport.close();
    await refused(getLsa(transport), 'EBADF', 'mctp.closed');
  });

  it('acknowledges a notification each time, and reports it once', async () => {
    const [heard, answers, link] = [[], [], linkPair()];
    await overMctp(
      new EmulatedDevice(),
      { clock: new VirtualClock(), onNotification: (events) => heard.push(events) },
      link,
    );
    link.far.listen((packet) => answers.push(hex(packet)));
    for (let i = 0; i < 2; i++) link.far.send(bytes('010809cb 08 00 21 00 0601 020000 0000 0000 1000'));
    await expect.poll(() => answers).toEqual(Array(2).fill('010908c308012100060100000000000000'));
    link.far.send(bytes('010809cb 08 00 21 00 0601 020000 0000 0000 0800'));
    expect(heard).toEqual([['dynamic-capacity'], ['fatal']]);
  });

  it.each([
    { eid: 255 },
    { eid: 9, messageLimit: 300 },
    { eid: 9, timeoutMs: 0 },
    { eid: 9, allow: 'all' },
    { eid: 9, eids: 1 },
  ])('refuses the options %o', (options) =>
    expect(openMctp(linkPair().near, options)).rejects.toMatchObject({ code: 'EINVAL' }),
  );
});
