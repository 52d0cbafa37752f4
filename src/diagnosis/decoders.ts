// Findings about single decoders, and about a device's capacity.
import { endpointDecodersOf, type Port } from '../core/ports.js';
import { findings } from './catalogue/index.js';
import type { Found } from './finding.js';

export function* diagnoseOrder({ decoders, decodersCommitted, name: port }: Port): Generator<Found> {
  for (const { name, index } of decoders.slice(0, decodersCommitted).filter(({ committed }) => !committed)) {
    const above = decoders
      .filter((each) => each.committed && each.index > index)
      .map((each) => each.region?.name ?? each.name);
    yield findings.outOfOrder({ subject: name, port, above });
  }
}

export function* diagnoseCapacity(port: Port): Generator<Found> {
  const decoders = endpointDecodersOf(port);
  const top = decoders.findLast(({ region, committed }) => region || committed);
  for (const { name: subject, memdev, skip, dpa, index, region, committed } of decoders) {
    const fields = { subject, memdev: memdev.name };
    if (skip > 0n) yield findings.skipped({ ...fields, size: skip, blocker: region?.name ?? subject });
    if (dpa && !region && !committed && top && index < top.index)
      yield findings.stranded({ ...fields, size: dpa.size, top: top.name, blocker: top.region?.name ?? top.name });
  }
}
