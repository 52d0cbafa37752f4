// Serves the built emulator over the protocol. Its arguments are the words of the greeting to leave out.
import { createInterface } from 'node:readline';
import { targetOf } from '../../dist/conformance.js';
import { EmulatedMachine } from '../../dist/emulator.js';
import { CxlBus } from '../../dist/index.js';

const { transport, registers } = targetOf(await CxlBus.enumerate(new EmulatedMachine('single')), 'mem0');
const answers = {
  async send(opcode, digits = '') {
    const request = { opcode: Number(opcode), payload: Buffer.from(digits, 'hex'), sizeOut: transport.payloadSize };
    const { returnCode, payload } = await transport.send(request);
    return `${returnCode} ${Buffer.from(payload).toString('hex')}`;
  },
  read: (block, offset, width) => registers[block][`read${8 * width}`](Number(offset)),
  write: (block, offset, width, value) =>
    registers[block][`write${8 * width}`](Number(offset), width === '4' ? Number(value) : BigInt(value)),
};
const parts = [
  `mailbox=${transport.payloadSize}`,
  `memdev=${registers.memdev.size}`,
  `component=${registers.component.size}`,
];
console.log('cxl-device 1', ...parts.filter((part) => !process.argv.includes(part.split('=')[0])));
for await (const line of createInterface({ input: process.stdin })) {
  const [verb, ...words] = line.split(' ');
  console.log('ok', `${(await answers[verb](...words)) ?? ''}`);
}
