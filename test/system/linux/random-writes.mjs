// Writes that an administrator might make, rightly or not. Planned writes keep the machine reaching deep states.
import { CxlBus, planRegion, planTeardown, takeSnapshot } from '@x/cxl-core';

function seeded(seed) {
  let state = seed;
  return (items) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return items[Math.floor((state / 2 ** 32) * items.length)];
  };
}

function noise(bus, pick) {
  const decoders = bus.memdevs.flatMap(({ endpoint }) => endpoint.decoders.map(({ name }) => name));
  const window = pick(bus.rootDecoders);
  const choices = [
    [pick(decoders), 'mode', ['pmem', 'ram', 'none', 'PMEM']],
    [
      pick(decoders),
      'dpa_size',
      ['0', '0x10000000', '536870912', '0x30000000', '256M', '-1', '0x1ffffffffffffffff', '02000000000', '+0'],
    ],
    [window.name, 'create_pmem_region', [window.nextRegionName, 'region99', 'region', 'region -1']],
    [window.name, 'delete_region', [...bus.regions.map(({ name }) => name), 'region77', 'mem0']],
  ];
  for (const region of bus.regions.length > 0 ? [pick(bus.regions), pick(bus.regions)] : []) {
    // Linux 6.12 crashes later if a region's ways shrink under its targets, or a target is written twice.
    const targets = region.targets.filter(Boolean).map(({ name }) => name);
    choices.push(
      [region.name, 'commit', ['1', '0', 'true', 'N', 'off', '2']],
      [region.name, 'size', [...(targets.length > 0 ? [] : ['0']), '0x10000000', '0x40000000', '1G', '0x10000000000']],
      [region.name, 'interleave_ways', ['1', '2', '3', '4', '0x8', 'two', '4294967296']],
      [region.name, 'interleave_granularity', ['256', '0x1000', '-256', ' 256', '2147483648']],
      [region.name, 'uuid', ['00000000-0000-0000-0000-000000000001', '00000000-0000-0000-0000-000000000000', '1234']],
      [region.name, `target${pick([0, 1, 2, 3])}`, ['', '', ...decoders, window.name, 'decoder99.0']],
    );
  }
  const [device, file, values] = pick(choices);
  return { path: `devices/${device}/${file}`, text: `${pick(values)}\n` };
}

async function planned(bus, pick) {
  const copy = CxlBus.fromSnapshot(await takeSnapshot(bus.sysfs));
  const uuid = `00000000-0000-4000-8000-00000000${pick([1, 2, 3, 4, 5, 6, 7, 8, 9])}abc`;
  const plan = planRegion(copy, { ways: pick([1, 2, 2, 4]), size: pick([undefined, '1G']), uuid, bind: false });
  const teardown = () => planTeardown(copy, pick(copy.regions), { force: true });
  return (await plan.catch(teardown).catch(() => ({ writes: [] }))).writes;
}

/** Yields writes for ever. `bus` must be kept up to date between them. */
export async function* randomWrites(bus, seed) {
  const pick = seeded(seed);
  for (;;) {
    for (const write of [...(await planned(bus, pick)), undefined]) {
      for (const each of [...(write ? [write] : []), ...(!write || pick([1, 0, 0]) ? [noise(bus, pick)] : [])]) {
        const isRepeat =
          /target\d+$/.test(each.path) &&
          each.text !== '\n' &&
          (await bus.sysfs.read(each.path).catch(() => '')) === each.text;
        if (!isRepeat) yield each;
      }
    }
  }
}
