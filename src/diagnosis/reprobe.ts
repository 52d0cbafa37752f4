// What another release would make of the decoders that firmware committed.

import { discoverRegions } from '../bus/adoption.js';
import { CxlBus } from '../bus/bus.js';
import { lineage } from '../core/ports.js';
import { releasePath } from '../region/claims.js';
import type { Region } from '../region/region.js';

/** A port with nothing to commit shows that Linux made the region, since it cannot assemble one there. */
const couldBeAssembled = ({ fromFirmware, slots }: Region): boolean =>
  fromFirmware &&
  [...slots.values()].every(({ port }) => lineage(port).every((each) => each.memdev || each.bank.hardware));

/** A copy of the bus under `kernel`, with firmware's regions assembled afresh. The hardware is not probed again. */
export function reassembled(bus: CxlBus, kernel: string): CxlBus {
  const copy = CxlBus.fromChecked({ version: 1, ...bus.view.captureNow() }, { kernel });
  const { model } = copy;
  for (const region of copy.regions.filter(couldBeAssembled)) {
    for (const target of region.slots.values()) releasePath(region, target);
    region.slots.clear();
    model.regions.remove(region);
  }
  for (const [subject, problem] of bus.model.problems) model.problems.set(subject, problem);
  for (const port of model.ports) discoverRegions(model, port);
  model.discardEvents();
  return copy;
}
