import fc from 'fast-check';
import { expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { CxlDevState, commands, eventRecord } from '../../src/index.js';
import { onlyCxlError, pattern } from '../support/helpers.js';

const all = Object.values(commands);
const anyBytes = fc.oneof(
  fc.uint8Array({ maxLength: 400, size: 'max' }),
  fc.uint8Array({ maxLength: 400, size: 'max', max: 2 }),
);

it('lets only CxlError out of any decoder, and encodes again what it decoded', () =>
  fc.assert(
    fc.asyncProperty(anyBytes, async (bytes) => {
      for (const layout of [eventRecord, ...all.flatMap(({ input, output }) => [input, output])]) {
        const value = await onlyCxlError(() => layout.decode(bytes));
        if (value !== undefined) expect(layout.decode(layout.encode(value))).toEqual(value);
      }
    }),
  ));

it('lets only CxlError out of any operation, whatever the device answers', () => {
  const reply = fc.record({ returnCode: fc.oneof(fc.constantFrom(0, 0, 0, 1), fc.nat(0xffff)), payload: anyBytes });
  return fc.assert(
    fc.asyncProperty(fc.array(reply, { minLength: 1, maxLength: 5 }), fc.nat(6), async (replies, honest) => {
      const hardware = new EmulatedDevice({ payloadSize: 512, labelSize: 2000 });
      let count = 0;
      for (const command of all)
        hardware.fault(command, { handler: (_, run) => (count++ < honest ? run() : replies[count % replies.length]) });
      const device = await onlyCxlError(() => CxlDevState.probe(hardware));
      const { poison, eventLogs, firmware, security, labels } = device ?? {};
      const operations = [
        () => poison.list(),
        () => poison.inject(0n),
        () => poison.clear(0n),
        () => eventLogs.drain(() => {}),
        () => firmware.upload(pattern(900)),
        () => labels.read(0, 600),
        () => labels.write(0, pattern(600)),
        () => security.unlock('x'),
        () => security.freeze(),
        () => security.sanitize(),
      ];
      for (const operation of device ? operations : []) await onlyCxlError(operation);
      expect(count).toBeGreaterThan(0);
    }),
  );
});

it('has the emulator answer any input with a return code', () =>
  fc.assert(
    fc.asyncProperty(anyBytes, async (bytes) => {
      const hardware = new EmulatedDevice({ payloadSize: 512 });
      for (const { opcode, input } of all) {
        for (const payload of [bytes, bytes.subarray(0, input.size)])
          expect((await hardware.send({ opcode, payload, sizeOut: 512 })).payload.length).toBeLessThanOrEqual(512);
      }
    }),
  ));
