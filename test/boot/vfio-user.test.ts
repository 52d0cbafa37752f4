import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { regionsOf } from '../../src/boot/carriers.js';
import { MAX_TRANSFER, serve } from '../../src/boot/vfio-user.js';
import { bytes } from '../support/helpers.js';

function connect() {
  const [replies, writes] = [[], []];
  const connection = new Duplex({ read() {}, write: (chunk, _, done) => done(null, replies.push(chunk)) });
  connection.on('error', () => {});
  const memory = {
    read: (address, length) => new Uint8Array(length).fill(Number(address & 0xffn)),
    write: (...args) => writes.push(args),
  };
  serve(connection, regionsOf({ bars: [{ start: 1n << 32n, size: 1n << 32n }] }, memory));
  return { connection, replies, writes, send: (chunk) => connection.emit('data', Buffer.from(chunk)) };
}

function request(command, body, flags = 0) {
  const message = Buffer.concat([Buffer.alloc(16), bytes(body)]);
  message.writeUInt32LE(0x77 | (command << 16));
  message.writeUInt32LE(message.length, 4);
  message.writeUInt32LE(flags, 8);
  return message;
}

it('answers a read that arrives a byte at a time, and not a posted write', () => {
  const { send, replies, writes } = connect();
  for (const byte of [
    ...request(10, '0800000000000000 00000000 01000000 5a', 0x10),
    ...request(9, '4200000000000000 00000000 02000000'),
  ])
    send([byte]);
  expect(writes).toEqual([[0x1_0000_0008n, Buffer.of(0x5a)]]);
  expect(replies).toEqual([
    Buffer.from(bytes('77000900 22000000 01000000 00000000 4200000000000000 00000000 02000000 4242')),
  ]);
});

it.each([
  ['a read of more than the limit', 9, '0000000000000000 00000000 ffffffff'],
  ['a read past the end of its region', 9, 'ffffffff00000000 00000000 02000000'],
  ['a region that is not there', 9, '0000000000000000 04000000 04000000'],
  ['a write with less data than it claims', 10, '0000000000000000 00000000 08000000 0102'],
  ['a request that is cut short', 10, '0000'],
  ['an unknown request', 99, '0000000000000000 00000000 00000000'],
])('refuses %s', (_, command, body) => {
  const { send, replies, writes } = connect();
  send(request(command, body));
  expect([replies.map((reply) => [reply.length, reply.readUInt32LE(8), reply.readUInt32LE(12)]), writes]).toEqual([
    [[16, 0x21, 22]],
    [],
  ]);
});

it.each([0, 15, 1 << 20, 0xffffffff])('hangs up on a message that claims %i bytes', (size) => {
  const { send, connection } = connect();
  const message = request(1, '');
  message.writeUInt32LE(size, 4);
  send(message);
  expect(connection.errored).toMatchObject({ rule: 'boot.protocol' });
});

it('answers any request of a possible length, briefly', () => {
  fc.assert(
    fc.property(fc.nat(15), fc.uint8Array({ maxLength: 40 }), (command, body) => {
      const { send, replies } = connect();
      send(request(command, Buffer.from(body).toString('hex')));
      expect(replies.map(({ length }) => length <= 32 + MAX_TRANSFER)).toEqual([true]);
    }),
  );
});

const proposal = (numbers, json) => request(1, numbers + (json ? Buffer.from(`${json}\0`).toString('hex') : ''));

it.each([
  ['0000 0000', undefined, {}],
  ['0000 0900', '{}', {}],
  ['0000 0100', '{"capabilities":{"max_msg_fds":1,"twin_socket":{"supported":true}}}', { max_msg_fds: 1 }],
  [
    '0000 0000',
    '{"capabilities":{"max_msg_fds":16,"max_data_xfer_size":1048576}}',
    { max_msg_fds: 8, max_data_xfer_size: MAX_TRANSFER },
  ],
])('answers version %s and %s with 0.0, and no capability but those proposed', (numbers, json, capabilities) => {
  const { send, replies } = connect();
  send(proposal(numbers, json));
  expect(replies[0].subarray(8).toString('latin1')).toBe(`\x01${'\0'.repeat(11)}${JSON.stringify({ capabilities })}\0`);
});

it.each([
  ['0100 0000', '{}'],
  ['0000 0000', '{"capa'],
  ['0000 0000', 'null'],
  ['00', undefined],
])('refuses version %s with %s, and hangs up', (numbers, json) => {
  const { send, replies, connection } = connect();
  send(Buffer.concat([proposal(numbers, json), request(13, '')]));
  expect([replies.map((reply) => reply.readUInt32LE(8)), connection.errored.rule]).toEqual([[0x21], 'boot.protocol']);
});
