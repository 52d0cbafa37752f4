// Interrupts and error messages, as a processor would set them up and see them.

import { expect, it } from 'vitest';
import { configureEventInterrupts } from '../../src/core/event-interrupts.js';
import { EmulatedMachine } from '../../src/emulator/index.js';
import { commands, parseConfigSpace } from '../../src/index.js';
import { enumerated } from '../support/helpers.js';

async function wired() {
  const { machine, bus } = await enumerated('single');
  const heard = [];
  machine.processorBus.board.onInterrupt = (_, data) => heard.push(data);
  const [port, device] = [0, 1].map((number) =>
    machine.configSpace({ segment: 0, bus: number, device: 0, function: 0 }),
  );
  for (const [data, config] of [port, device].entries())
    for (const [offset, value] of [
      [0x04, 6],
      [0x84, 0xfee00000],
      [0x8c, data],
      [0x80, 1 << 16],
      [0x48, 7],
    ])
      await config.write32(offset, value);
  const aerOf = async (config) =>
    parseConfigSpace(await config.readBytes(0, 4096)).extendedCapabilities.find(({ id }) => id === 1).offset;
  return {
    machine,
    heard,
    port,
    portAer: await aerOf(port),
    hardware: machine.devices[0],
    mailbox: bus.memdev('mem0').device.mailbox,
  };
}

it('interrupts when a log that is set to MSI stops being empty', async () => {
  const { heard, hardware, mailbox } = await wired();
  hardware.addEvent('info', { kind: 'generic' });
  await configureEventInterrupts(mailbox);
  for (const log of ['info', 'fatal', 'fatal']) hardware.addEvent(log, { kind: 'generic' });
  expect(heard).toEqual([1]);
  expect((await mailbox.run(commands.getEventRecords, { log: 'fatal' })).records).toHaveLength(2);
});

it('reports a RAS error to the root port, which a narrow write does not clear by accident', async () => {
  const { machine, heard, hardware, port, portAer } = await wired();
  await port.write32(portAer + 0x2c, 7);
  hardware.addRasError({ severity: 'uncorrectable', error: 'internal' });
  const { processorBus } = machine;
  const status = processorBus.ecam.start + BigInt(portAer + 0x30);
  processorBus.write(status + 2n, Uint8Array.of(0xff, 0xff));
  expect([heard, ...processorBus.read(status, 8)]).toEqual([[0], 0x24, 0, 0, 0, 0, 0, 0, 1]);
  processorBus.write(status, Uint8Array.of(0x24));
  expect(await port.read32(portAer + 0x30)).toBe(0);
});

it('gives a processor all ones where nothing answers', () => {
  const { processorBus } = new EmulatedMachine('single');
  for (const address of [1n << 36n, processorBus.board.space.end, processorBus.ecam.start + 0x8000n])
    expect(processorBus.read(address + 1n, 2)).toEqual(Uint8Array.of(0xff, 0xff));
});
