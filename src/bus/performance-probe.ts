// Gathers the figures of a device and of the way to it, and asks firmware for its QoS classes.

import { hostBridgeOf, lineage, type Port } from '../core/ports.js';
import type { WiredHop } from '../core/wiring.js';
import { endToEnd, partitionFigures, throughSwitch } from '../core/wiring.js';
import { readLink } from '../pci/link.js';
import type { Platform } from '../pci/platform.js';
import { UNKNOWN } from '../tables/coordinates.js';
import type { MemdevNode } from './memdev.js';
import type { BusModel } from './model.js';
import type { Way } from './switch-ports.js';

/** Linux: `cxl_endpoint_parse_cdat`. */
export async function probePerformance(
  model: BusModel,
  platform: Platform,
  memdev: MemdevNode,
  endpoint: Port,
  way: Way,
): Promise<void> {
  const [ports, uid] = [lineage(endpoint), hostBridgeOf(endpoint) ?? -1];
  const hostBridge = await platform.hostBridgeAccess?.(uid);
  if (!hostBridge && way.length > 0) return;
  const hops: WiredHop[] = [];
  for (const [depth, { dport }] of way.entries())
    hops.push({
      ...(await readLink(dport.fn)),
      ...(depth > 0 && { through: throughSwitch(ports[depth]?.cdat, dport.id) }),
    });
  memdev.wiring = { hostBridge: hostBridge ?? [UNKNOWN, UNKNOWN], hops, ...partitionFigures(endpoint.cdat, memdev) };
  const isInWindow = model.rootDecoders.some(({ targets }) => targets.includes(uid));
  for (const type of ['ram', 'pmem'] as const) {
    const whole = endToEnd(memdev.wiring, type, model.kernel);
    const qosClass = whole && (await platform.qosClassOf?.(whole[1]));
    memdev.qosClass[type] =
      isInWindow && model.rootDecoders.some((window) => window.qosClass === qosClass) ? qosClass : undefined;
  }
}
