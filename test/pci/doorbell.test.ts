import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { commands, Mailbox, openMailbox, ReturnCode } from '../../src/index.js';
import { enumerated, pattern, refused } from '../support/helpers.js';

const identify = { opcode: 0x4000, payload: new Uint8Array(0), sizeOut: 67 };

async function opened(device = {}) {
  const { machine, bus } = await enumerated({ hostBridges: [{ ports: [device] }] });
  return { hardware: machine.devices[0], clock: machine.clock, ...targetOf(bus, 'mem0') };
}

describe('the doorbell mailbox', () => {
  it("clamps a reply to the caller's room and to the mailbox", async () => {
    const { hardware, transport } = await opened({ payloadSize: 256 });
    hardware.fault(0x4000, { handler: () => ({ returnCode: 0, payload: pattern(1000) }) });
    expect([
      (await transport.send(identify)).payload,
      (await transport.send({ ...identify, sizeOut: 999 })).payload,
    ]).toEqual([pattern(67), pattern(256)]);
    await refused(transport.send({ ...identify, payload: pattern(257) }), 'E2BIG', 'mbox.input-too-big');
  });

  it('ignores the length after an error', async () => {
    const { transport } = await opened({ faults: ['stale-length'] });
    expect(await transport.send({ ...identify, payload: pattern(8) })).toEqual({
      returnCode: ReturnCode.InvalidPayloadLength,
      payload: new Uint8Array(0),
    });
  });

  it('times out after 2 s, is then busy, says what the device reports, and recovers', async () => {
    const { hardware, transport, clock } = await opened({ faults: ['fatal'] });
    hardware.fault(0x4000, { nth: 1, handler: () => Promise.reject(new Error('hung')) });
    const start = clock.now();
    await refused(transport.send(identify), 'ETIMEDOUT', 'doorbell.timeout', /fatal error and halted firmware/);
    expect(clock.now() - start).toBe(2000);
    await refused(transport.send(identify), 'EBUSY', 'doorbell.busy');
    await clock.sleep(1000);
    expect((await transport.send(identify)).returnCode).toBe(0);
  });

  it('follows a background command, and carries 1 MiB', async () => {
    const { transport } = await opened({ payloadSize: '1M', labelSize: '2M' });
    const [mailbox, progress] = [new Mailbox(transport), []];
    await mailbox.run(
      commands.scanMedia,
      { dpa: 0n, length: 64n, flags: [] },
      { onProgress: (fraction) => progress.push(fraction) },
    );
    expect([
      progress.length > 3,
      progress.at(-1),
      (await mailbox.run(commands.getLsa, { offset: 0, length: 1 << 20 })).data.length,
    ]).toEqual([true, 1, 1 << 20]);
  });

  it('takes no more than 1 MiB or its registers hold, leaves a secondary mailbox alone, and stays inside the BAR', async () => {
    const {
      registers: { memdev },
      clock,
    } = await opened({ payloadSize: 512 });
    const open = (words) => openMailbox({ ...memdev, read32: (at) => words[at] ?? memdev.read32(at) }, { clock });
    expect((await open({ 512: 31 })).payloadSize).toBe(512);
    await refused(open({ 16: 3 }), 'ENXIO', 'registers.missing', /no mailbox/);
    await refused(open({ 20: 0xfff0 }), 'ENXIO', 'registers.outside-bar');
  });
});
