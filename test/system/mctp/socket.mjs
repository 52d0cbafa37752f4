// Serves an emulated switch on a serial line, and reaches it through the kernel's socket. link.py starts this.
import assert from 'node:assert/strict';
import { writeSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import * as library from '@x/cxl-core';
import { EmulatedMachine } from '@x/cxl-core/emulator';
import { FabricSwitch, openTunnel, serveMctp } from '@x/cxl-core/fabric';
import { openMctpSocket } from '@x/cxl-core/linux';
import { transportContract } from '../../contracts/contracts.mjs';

const [FLAG, ESCAPE] = [0x7e, 0x7d];
const fd = Number(process.argv[2]);
const line = new ReadStream(fd);

function checksum(bytes) {
  let sum = 0xffff;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >> 1) ^ (sum & 1 ? 0x8408 : 0);
  }
  return [sum >> 8, sum & 0xff];
}

/** A frame is a flag, a version, a length, the escaped packet, a checksum and a flag. */
const link = {
  send(packet) {
    const escaped = [...packet].flatMap((byte) => (byte === FLAG || byte === ESCAPE ? [ESCAPE, byte ^ 0x20] : byte));
    writeSync(fd, Uint8Array.of(FLAG, 1, packet.length, ...escaped, ...checksum([1, packet.length, ...packet]), FLAG));
  },
  listen(listener) {
    const reader = (function* () {
      for (;;) {
        const [, , length] = [yield, yield, yield];
        const packet = [];
        while (packet.length < length) {
          const byte = yield;
          packet.push(byte === ESCAPE ? (yield) ^ 0x20 : byte);
        }
        assert.deepEqual([yield, yield, yield], [...checksum([1, length, ...packet]), FLAG]);
        listener(Uint8Array.from(packet));
      }
    })();
    reader.next();
    line.on('data', (chunk) => {
      for (const byte of chunk) reader.next(byte);
    });
    return () => line.destroy();
  },
};

const [hardware] = new EmulatedMachine({ hostBridges: [{ ports: [{ cci: true, ports: [{ logicalDevices: 2 }] }] }] })
  .switches;
const stop = serveMctp(link, hardware, { eid: 9 });
const transport = await openMctpSocket({ eid: 9, allow: 'destructive', timeoutMs: 5000 });
assert.equal((await new FabricSwitch(transport).ports())[0].device, 'mld');

const tunnel = await openTunnel(transport, { port: 0, ld: 1 });
for (const [title, run] of Object.entries(transportContract(library)))
  console.log(await run(tunnel).then(() => `ok: ${title}`));
const { labels } = await library.CxlDevState.probe(tunnel);
const data = Uint8Array.from({ length: 3000 }, (_, i) => i);
await labels.write(0, data);
assert.deepEqual(await labels.read(0, data.length), data);

hardware.fault(0x5100, { timeout: true, nth: 1 });
await assert.rejects(new FabricSwitch(transport).identify(), { rule: 'mctp.timeout' });
assert.equal((await new FabricSwitch(transport).identify()).portCount, 2);
await assert.rejects(openMctpSocket({ eid: 10 }), { code: 'EHOSTUNREACH' });
await transport.close();
stop();
console.log('ok: many packets, a timeout and no route');
