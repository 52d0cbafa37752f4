// Binds a snapshot's device again, from what the registers of its ports held when they left the bus.

import { CxlError } from '../../base/error.js';
import type { Memdev, Port } from '../../core/ports.js';
import { adopt, adoptStaleRanges, discoverRegions } from '../adoption.js';
import type { BusModel } from '../model.js';
import type { DepartedPort } from './hidden-facts.js';
import { parentPathOf } from './recorded-device.js';

interface Departed {
  readonly uport: string;
  readonly port: DepartedPort;
}

/** The departed ports on the way to a device, from the top down, and the port on the bus that they hang from. */
export function wayBack(model: BusModel, memdev: Memdev): { top: Port; way: Departed[] } | undefined {
  const way: Departed[] = [];
  for (let uport = memdev.path; way.length <= model.departed.size; ) {
    const port = model.departed.get(uport);
    if (!port) return undefined;
    way.unshift({ uport, port });
    uport = port.above;
    const top = [...model.ports].findLast((each) => each.uport === uport && !each.memdev);
    if (top) return { top, way };
  }
  return undefined;
}

export async function reconnect(model: BusModel, memdev: Memdev): Promise<Port> {
  const unknown = (): CxlError =>
    new CxlError(
      'ENXIO',
      'memdev.no-route',
      `${memdev.name} was unbound when the snapshot was taken, so its ports are not known. Bind it, and take another.`,
    );
  const found = wayBack(model, memdev);
  if (!found) throw unknown();
  const { lateDports, rangeFallbackWhenIdle } = model.kernel;
  let port = found.top;
  try {
    for (const { uport, port: departed } of found.way) {
      const { dport, dports, capabilities, passthrough, decoders, enabledRanges } = departed;
      const isEndpoint = uport === memdev.path;
      const path = parentPathOf(isEndpoint ? parentPathOf(uport) : uport);
      const parentDport =
        port.dports.find(({ id }) => id === dport) ?? (lateDports ? port.addDport({ id: dport, path }) : undefined);
      if (!parentDport || port.childAt(dport)) throw unknown();
      port = model.addPort(
        { uport, parent: port, parentDport, memdev: isEndpoint ? memdev : undefined },
        lateDports ? [] : dports,
      );
      port.bank.capabilities = capabilities;
      if (passthrough) port.bank.hardware = undefined;
      port.enabledRanges = enabledRanges;
      if (enabledRanges && rangeFallbackWhenIdle && !decoders.some(({ committed }) => committed))
        adoptStaleRanges(model, port, enabledRanges);
      else for (const settings of decoders) adopt(model.addDecoder(port), settings);
    }
  } catch (error) {
    model.prune(port);
    throw error;
  }
  discoverRegions(model, port);
  return port;
}
