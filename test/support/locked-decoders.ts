// Regions made by hand over decoders that firmware locked, after the region that held them is deleted.
import { attempt } from '../replay/recording.js';

const pair = { ports: [1, 2].map(() => ({ ram: '1G' })) };
const withLockedRegion = (hostBridge) => ({
  hostBridges: [hostBridge],
  windows: [{ targets: [0], size: '4G' }],
  regions: [{ window: 0, devices: [0, 1], size: '512M', locked: true }],
});

export const DIRECT = withLockedRegion(pair);
export const SWITCHED = withLockedRegion({ ports: [pair] });

/** Takes writes on a bus, and keeps them. */
export class Writer {
  steps = [];
  window = 'decoder0.0';

  constructor(bus) {
    this.bus = bus;
  }

  async put(path, value) {
    const step = { write: `devices/${path}`, value: `${value}\n` };
    const outcome = await attempt(() => this.bus.sysfs.write(step.write, step.value));
    this.steps.push(step);
    return outcome;
  }

  delete(region) {
    return this.put(`${this.window}/delete_region`, region);
  }

  /** A region of `share` bytes on that decoder of each device. Gives the outcome of its commit. */
  async make(memdevs, index, share = 1 << 28) {
    const region = this.bus.rootDecoder(this.window).nextRegionName;
    await this.put(`${this.window}/create_ram_region`, region);
    await this.put(`${region}/interleave_granularity`, 256);
    await this.put(`${region}/interleave_ways`, memdevs.length);
    await this.put(`${region}/size`, share * memdevs.length);
    for (const [position, memdev] of memdevs.entries()) {
      const { name } = this.bus.memdev(memdev).endpoint.decoders[index];
      await this.put(`${name}/mode`, 'ram');
      await this.put(`${name}/dpa_size`, share);
      await this.put(`${region}/target${position}`, name);
    }
    return { region, ...(await this.put(`${region}/commit`, 1)) };
  }
}

/** Ends in a commit that the hardware refuses, on any release. Gives the outcomes of all commits. */
export async function commitOverLocked(writer) {
  await writer.delete('region0');
  if (writer.bus.kernel === '7.3') {
    const onLocked = await writer.make(['mem0', 'mem1'], 0);
    await writer.delete(onLocked.region);
    return [onLocked, await writer.make(['mem0', 'mem1'], 1)];
  }
  // Earlier releases take the locked decoders for free. A smaller region on them leaves room within their range.
  return [await writer.make(['mem0'], 0), await writer.make(['mem1'], 0)];
}
