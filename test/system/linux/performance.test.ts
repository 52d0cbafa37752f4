import { expect, it, onTestFinished } from 'vitest';
import { takeTree } from '../../../src/bus/snapshot/snapshot.js';
import { EmulatedMachine } from '../../../src/emulator/index.js';
import { applyPlan, CxlBus, planRegion } from '../../../src/index.js';
import { MIXED, REGIONS } from '../../region/speed-machines.js';
import { boot, KERNELS, shell } from './guests.js';

const FILES = {
  readLatency: 'read_latency',
  writeLatency: 'write_latency',
  readBandwidth: 'read_bandwidth',
  writeBandwidth: 'write_bandwidth',
};

/** Linux shows the figures when a window's node gets its first memory, and from 6.18 on only for one region of it. */
const ONLINE_ONCE = `cd /sys/bus/cxl/devices/$1
  while ! [ -e dax_region*/dax*/driver ]; do sleep 0.1; done
  block=/sys/devices/system/memory/memory$(($(cat resource) / 0x$(cat /sys/devices/system/memory/block_size_bytes)))
  echo online_movable >$block/state; echo offline >$block/state
  grep -r . access0 access1 || true`;

it.each(KERNELS)('Linux %s shows the latency, bandwidth and QoS classes that the model works out', async (kernel) => {
  const bus = await CxlBus.enumerate(new EmulatedMachine(MIXED), { kernel });
  const guest = await boot(new EmulatedMachine(MIXED), kernel);
  onTestFinished(() => guest.close());
  const [shown, expected] = [{}, {}];
  for (const request of REGIONS) {
    const plan = await planRegion(bus, request);
    for (const { sysfs } of [bus, guest]) await applyPlan(plan, sysfs);
    shown[plan.region] = (await shell(guest, ONLINE_ONCE, plan.region)).split('\n').filter(Boolean).sort();
    expected[plan.region] = ['access0', 'access1']
      .flatMap((access) =>
        Object.entries(plan.performance?.[access] ?? {}).map(([key, value]) => `${access}/${FILES[key]}:${value}`),
      )
      .sort();
  }
  expect(shown).toEqual(expected);

  const host = CxlBus.fromSnapshot(await takeTree(guest.sysfs));
  const figures = ({ memdevs, regions }) => [
    memdevs.map(({ qosClass }) => qosClass.ram),
    regions.map(({ performance }) => performance),
  ];
  expect(figures(host)).toEqual(figures(bus));
});
