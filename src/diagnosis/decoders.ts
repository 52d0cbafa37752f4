// Findings about single decoders, and about a device's capacity.
import { listOf } from '../base/format.js';
import { formatSize } from '../base/size.js';
import { endpointDecodersOf, type Port } from '../core/ports.js';
import { type Finding, warning } from './finding.js';

export function* diagnoseOrder({ decoders, decodersCommitted, name: port }: Port): Generator<Finding> {
  for (const { name, index } of decoders.slice(0, decodersCommitted).filter(({ committed }) => !committed)) {
    const above = decoders
      .filter((each) => each.committed && each.index > index)
      .map((each) => each.region?.name ?? each.name);
    yield warning(
      'decoder.out-of-order',
      'command',
      name,
      `${name} was reset out of order, and cannot commit again while later decoders of ${port} are committed`,
      `Destroy ${listOf(above)}.`,
    );
  }
}

export function* diagnoseCapacity(port: Port): Generator<Finding> {
  const decoders = endpointDecodersOf(port);
  const top = decoders.findLast(({ region, committed }) => region || committed);
  for (const { name, memdev, skip, dpa, index, region, committed } of decoders) {
    if (skip > 0n) {
      const cause = `${name} skips ${formatSize(skip)} of ${memdev.name} to reach its own capacity, and nothing can use that meanwhile`;
      yield warning(
        'capacity.skipped',
        'command',
        name,
        cause,
        `Free ${region?.name ?? name}, and make ram regions before pmem ones.`,
      );
    }
    if (dpa && !region && !committed && top && index < top.index) {
      const cause = `${name} holds ${formatSize(dpa.size)} of ${memdev.name} for no region, and cannot give it back before ${top.name} does`;
      yield warning(
        'capacity.stranded',
        'command',
        name,
        cause,
        `Destroy ${top.region?.name ?? top.name}. Tear regions down in the reverse order of their making.`,
      );
    }
  }
}
