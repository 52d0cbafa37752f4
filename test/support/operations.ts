// Random changes to a bus. Each takes two numbers, which pick what it acts on.
import { applyPlan, planTeardown } from '../../src/index.js';
import { M256, makeRegion, UUID } from './helpers.js';

const pick = (items, n) => items[n % items.length];
export const decodersOf = (bus) => bus.memdevs.flatMap(({ endpoint }) => endpoint?.decoders ?? []);

const plan = (bus, a, b) =>
  makeRegion(bus, {
    ...(a % 2 ? { uuid: UUID.replace(/...$/, `${a}`.padStart(3, '0')) } : { type: 'ram' }),
    ways: pick([1, 2, 4], b),
    size: BigInt(pick([1, 2, 4], b)) * M256,
  });

const planOn = (bus, a, b) =>
  makeRegion(bus, {
    type: 'ram',
    memdevs: b % 3 ? [pick(bus.memdevs, a), pick(bus.memdevs, b)] : [pick(bus.memdevs, a)],
    size: b % 3 ? 2n * M256 : M256,
  });

export const OPERATIONS = [
  plan,
  plan,
  planOn,
  planOn,
  (bus, a) => pick(bus.regions, a)?.commit(),
  (bus, a) => pick(bus.regions, a)?.decommit(),
  (bus, a) => pick(bus.regions, a)?.bind(),
  (bus, a) => pick(bus.regions, a)?.delete(),
  (bus, a, b) => pick(bus.regions, a)?.detach(b % 4),
  (bus, a, b) => decodersOf(bus).length && pick(bus.regions, a)?.attach(b % 4, pick(decodersOf(bus), a + b)),
  (bus, a, b) => pick(bus.regions, a)?.setSize(BigInt(b % 3) * 4n * M256),
  (bus, a, b) => pick(decodersOf(bus), a)?.setMode(pick(['ram', 'pmem'], b)),
  (bus, a, b) => pick(decodersOf(bus), a)?.setDpaSize(BigInt(b % 3) * M256),
  (bus, a) => bus.unbindMemdev(pick(bus.memdevs, a)),
  (bus, a) => bus.bindMemdev(pick(bus.memdevs, a)),
];

/** These reach the states that only a sequence of odd writes leads to. */
export const ODD_OPERATIONS = [
  (bus, a) => bus.createRegion(pick(bus.rootDecoders, a), 'ram'),
  async (bus, a) => bus.regions.length && applyPlan(await planTeardown(bus, pick(bus.regions, a)), bus.sysfs),
  async (bus, a) => {
    await bus.unbindMemdev(pick(bus.memdevs, a));
    await bus.bindMemdev(pick(bus.memdevs, a));
  },
  async (bus, a, b) => {
    const region = pick(bus.regions, a);
    const position = b % (region?.ways || 1);
    const target = region?.targets[position];
    await region?.detach(position);
    if (target) await region.attach(position, target);
  },
  async (bus, a, b) => {
    const region = pick(bus.regions, a);
    await region?.detach(0);
    await region?.setSize(0);
    await region?.setWays(pick([1, 2, 4], b));
    await region?.setSize(BigInt(region.ways) * M256);
  },
];
