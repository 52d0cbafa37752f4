import fc from 'fast-check';

/** Machines whose ports split evenly, so that a region can span all their devices: up to 16. */
export const evenTopology = fc
  .record({
    bridges: fc.constantFrom(1, 1, 2, 3, 4, 6, 8, 12),
    fanOuts: fc.array(fc.constantFrom(1, 2, 2, 4), { minLength: 1, maxLength: 3 }),
    granularity: fc.constantFrom(256, 512, 1024),
    xor: fc.boolean(),
    passthrough: fc.boolean(),
  })
  .filter(({ bridges, fanOuts }) => fanOuts.reduce((ways, each) => ways * each, bridges) <= 16)
  .map(({ bridges, fanOuts, granularity, xor, passthrough }) => {
    const bridge = fanOuts.reduceRight((below, count) => ({ ports: Array(count).fill(below) }), {
      ram: '512M',
      pmem: '512M',
    });
    const mapCount = xor ? Math.log2(bridges % 3 === 0 ? bridges / 3 : bridges) : 0;
    const xorMaps = Array.from({ length: mapCount }, (_, i) => BigInt(granularity << i) | (0x104000n << BigInt(i)));
    return {
      hostBridges: Array(bridges).fill({ ...bridge, passthrough: passthrough && fanOuts[0] === 1 }),
      windows: [
        {
          targets: Array.from({ length: bridges }, (_, i) => i).reverse(),
          size: `${16 * bridges}G`,
          granularity,
          xorMaps,
        },
      ],
    };
  });

const device = fc.record({
  ram: fc.constantFrom('0', '256M', '512M'),
  pmem: fc.constantFrom('256M', '512M'),
  decoders: fc.constantFrom(1, 2, 2),
});
const portsOf = (below) =>
  fc.record({ ports: fc.array(below, { minLength: 1, maxLength: 3 }), decoders: fc.constantFrom(1, 2, 4) });
const countDevices = (node) =>
  (node.ports ?? []).reduce((count, port) => count + countDevices(port), node.ports ? 0 : 1);

/** Small machines of any shape, with up to five devices. */
export const unevenTopology = fc
  .array(portsOf(fc.oneof(device, device, portsOf(device))), { minLength: 1, maxLength: 3 })
  .filter((hostBridges) => countDevices({ ports: hostBridges }) <= 5)
  .chain((hostBridges) => {
    const targets = fc.shuffledSubarray(
      hostBridges.map((_, i) => i),
      { minLength: 1 },
    );
    const window = fc
      .tuple(targets, fc.constantFrom(1, 2, 8), fc.constantFrom(256, 8192))
      .map(([each, units, granularity]) => ({ targets: each, size: `${256 * units * each.length}M`, granularity }));
    return fc.record({
      hostBridges: fc.constant(hostBridges),
      windows: fc.array(window, { minLength: 1, maxLength: 2 }),
    });
  });
