// One machine with every shape that Linux treats differently, and a region of each.
const device = (more = {}) => ({ ram: '1G', ...more });

export const MIXED = {
  hostBridges: [
    {
      ports: [
        { link: { speed: 16, width: 8 }, ports: [device(), device({ latency: 300 })] },
        device({ link: { speed: 8, width: 4 } }),
      ],
    },
    {
      latency: 90,
      bandwidth: 40_000,
      ports: [device({ bandwidth: 30_500, link: { speed: 64 } }), device({ bandwidth: 30_500 })],
    },
    { ports: [{ bandwidth: 20_000, latency: 25, ports: [{ ports: [device(), device()] }] }] },
    { restricted: true, ports: [device()] },
  ],
  windows: [0, 0, 0, 1, 2, 3].map((bridge) => ({ targets: [bridge], size: '1G', qosClass: bridge === 1 ? 7 : 2 })),
  qosClasses: [{ qosClass: 7, minBandwidth: 30_000 }],
};

/** A shared link, unequal depths, a narrow link, a host bridge, a switch below a switch, and CXL 1.1. */
export const REGIONS = [['mem0', 'mem1'], ['mem0', 'mem2'], ['mem2'], ['mem3', 'mem4'], ['mem5', 'mem6'], ['mem7']].map(
  (memdevs, index) => ({
    rootDecoder: `decoder0.${index}`,
    memdevs,
    type: 'ram',
    size: `${256 * memdevs.length}M`,
  }),
);
