// Machines on which the releases differ. test:linux boots those that a guest can stand for.
const device = { ram: '512M' };
const one = { ports: [device] };

export const FIRMWARE_CASES = {
  'one-way-bridges': {
    hostBridges: [one, one],
    windows: [{ targets: [0, 1], size: '4G' }],
    regions: [{ devices: [0, 1], size: '512M', bridgeGranularity: 256 }],
  },
  'linear-cache': {
    hostBridges: [{ ports: [device, device] }, one],
    windows: [
      { targets: [0], size: '1G', linearCache: true },
      { targets: [1], size: '2G' },
    ],
    regions: [{ devices: [0, 1], size: '512M' }],
  },
  'off-stripe': {
    hostBridges: [{ ports: [device, device] }, { ports: [device, device] }, { ports: [device, device] }],
    windows: [{ targets: [0, 1, 2], size: '6G', base: '64G' }],
    regions: [{ devices: [0, 2, 4], size: '768M' }],
  },
  accelerator: { hostBridges: [one, one], regions: [{ window: 1, devices: [0], size: '256M', accelerator: true }] },
  'missing-registers': {
    hostBridges: [{ ports: [device, { ...device, faults: ['no-ras'] }] }, { ...one, faults: ['no-dport-registers'] }],
  },
};

/** Only a platform's own firmware can translate these for a real kernel. */
export const NORMALIZED = {
  hostBridges: [{ ports: [device, device, device, device] }],
  regions: [{ devices: [0, 1, 2, 3], size: '1G', normalized: true }],
};
