import { expect, it } from 'vitest';
import { commands } from '../../src/index.js';
import { loadFirmware } from '../../src/linux/firmware-loader.js';
import { enumerated, pattern, refused, spyOn } from '../support/helpers.js';

const LOADER = 'devices/mem0/firmware/mem0';

/** The model's loader, with something done around one write. */
async function loader(written, around) {
  const { machine, bus } = await enumerated('single');
  const { sysfs } = bus;
  const hooked = {
    read: (path) => sysfs.read(path),
    write(path, text) {
      const write = () => sysfs.write(path, text);
      return `${path} ${text}`.startsWith(`${LOADER}/${written}`) ? around(write, sysfs) : write();
    },
  };
  return {
    sent: spyOn(machine.devices[0], commands.transferFirmware),
    load: (options = {}) => loadFirmware(hooked, 'mem0', pattern(256), options),
    readSlots: async () => JSON.stringify(await bus.memdev('mem0').device.mailbox.run(commands.getFirmwareInfo)),
  };
}
const abort = (sysfs) => sysfs.write(`${LOADER}/loading`, '-1');

it.each([
  ['data', (write, sysfs) => write().then(() => abort(sysfs))],
  ['loading 0', (write, sysfs) => abort(sysfs).then(write)],
])('reports no success when the loader is aborted at %s', async (written, around) => {
  const { load, sent, readSlots } = await loader(written, around);
  for (const options of [{}, { readSlots }]) await refused(load(options), 'EIO', 'firmware.unconfirmed');
  expect(sent).toEqual([]);
});

it("takes the device's slots as the sign of a transfer that was too quick to see", async () => {
  const { load, sent, readSlots } = await loader('loading 0', (write) => write().then(() => new Promise(setImmediate)));
  await load({ readSlots });
  expect(sent).toHaveLength(1);
});

it('sends nothing once it is cancelled', async () => {
  const { load, sent } = await loader('data', (write) => write());
  await refused(load({ signal: AbortSignal.abort() }), 'ECANCELED', 'task.cancelled');
  expect(sent).toEqual([]);
});
