// What is still to be done before a healthy machine's memory can be used.

import { formatSize } from '../base/size.js';
import { type CxlBus, checkBus } from '../bus/bus.js';
import type { MemdevNode } from '../bus/memdev.js';
import { FULL_LISTING, lacks } from '../bus/snapshot/facts.js';
import type { Memdev } from '../core/ports.js';
import { type Finding, note } from '../diagnosis/finding.js';
import { diagnoseUse } from '../diagnosis/usable.js';
import type { Plan } from './plan.js';
import { type Choice, search } from './search.js';

/** The `cxl` command that makes this region. */
export function cxlCommand(
  plan: Pick<Plan, 'rootDecoder' | 'type' | 'ways' | 'granularity' | 'size'> & {
    readonly targets: readonly { readonly memdev: string }[];
  },
): string {
  const { rootDecoder, type, ways, granularity, size, targets } = plan;
  const names = targets.map(({ memdev }) => memdev).join(' ');
  return `cxl create-region -d ${rootDecoder} -t ${type} -w ${ways} -g ${granularity} -s ${size >> 20n}M -m ${names}`;
}

export function commandFor({ window, share, offers, ...shape }: Choice): string {
  const targets = offers.map(({ decoder }) => ({ memdev: decoder.memdev.name }));
  return cxlCommand({ ...shape, rootDecoder: window.name, size: share * BigInt(shape.ways), targets });
}

/** Ram comes first, since a pmem region would skip it. */
function firstRegion(bus: CxlBus, idle: readonly Memdev[]): string | undefined {
  const [first] = idle;
  const type = first?.ram.size ? 'ram' : 'pmem';
  if (lacks(bus.model.facts, 'ports', 'windows', 'regions'))
    return `Run cxl create-region -t ${type} -m ${first?.name} -d DECODER, with a window that cxl list -D -d root -m ${first?.name} shows. For the whole command, give the output of: ${FULL_LISTING}`;
  const isIdle = new Set(idle);
  for (const wishes of [{ type }, {}, { memdevs: idle.slice(0, 1) }] as const) {
    const found = search(bus.model.regions, bus.rootDecoders, wishes);
    if (!Array.isArray(found) && found.offers.some(({ decoder }) => isIdle.has(decoder.memdev)))
      return `Run ${commandFor(found)}`;
  }
  return undefined;
}

/** Follows memory from the devices to where it is usable, and names the next command. Nothing here is a fault. */
export function nextSteps(bus: CxlBus): Finding<'note'>[] {
  checkBus(bus);
  const { facts, memdevs } = bus.model;
  const isIdle = ({ endpoint, isUnplaced }: MemdevNode): boolean =>
    endpoint
      ? !endpoint.decoders.some(({ region, committed }) => region || committed)
      : isUnplaced && bus.regions.length === 0;
  const idle = [...(lacks(facts, 'regions') ? [] : memdevs.values())].filter(
    (memdev) => isIdle(memdev) && memdev.capacity > 0n,
  );
  const [first, ...others] = idle.map(({ name }) => name);
  const remedy = first && firstRegion(bus, idle);
  const notes: Finding<'note'>[] = [];
  if (first && remedy) {
    const size = formatSize(idle.reduce((total, { capacity }) => total + capacity, 0n));
    const where = facts?.assumed ? 'no region that the input shows' : 'no region';
    const cause = `the ${size} of ${idle.length > 1 ? `${idle.length} devices` : first} is in ${where}, and cannot be used until one is made`;
    notes.push({
      ...note('memory.no-region', 'command', first, cause, remedy),
      ...(others.length > 0 && { affects: others }),
    });
  }
  // An emulated machine has no dax devices, and its snapshot says nothing of use.
  const isUseKnown = facts?.inUse !== undefined && !facts.missing?.includes('inUse');
  for (const { name, type, state, bound, use } of bus.regions) {
    if (state === 'active')
      notes.push(
        note(
          'memory.not-committed',
          'command',
          name,
          `${name} is not committed, so nothing can use its memory`,
          `Write 1 to /sys/bus/cxl/devices/${name}/commit, or destroy it.`,
        ),
      );
    if (state !== 'commit') continue;
    if (use || (bound && isUseKnown)) notes.push(diagnoseUse(name, type, use ?? null));
    else if (!bound)
      notes.push(
        note(
          'memory.region-disabled',
          'command',
          name,
          `${name} is committed, but has no driver bound, so nothing can use its memory`,
          `Run cxl enable-region ${name}.`,
        ),
      );
  }
  return notes;
}
