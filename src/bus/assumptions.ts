// What an answer about a pasted bus rests on.
import { CxlBus } from './bus.js';

/** Only the CEDT says whether a window interleaves by XOR, and few do. Without it, a paste is translated as if none did. */
export function assumingModulo(bus: CxlBus): { bus: CxlBus; assumed: string[] } {
  const { facts } = bus.model;
  const open = facts?.assumed ? bus.rootDecoders.filter((window) => !window.knownXorMaps || !bus.knows(window)) : [];
  if (open.length === 0) return { bus, assumed: [] };
  const { tree, facts: saved } = bus.view.captureNow();
  const missing = saved.missing?.filter((fact) => fact !== 'xorMaps');
  return {
    bus: CxlBus.fromChecked({ version: 1, tree, facts: { ...saved, missing } }),
    assumed: ['no window interleaves by XOR. To settle that, add the output of: sudo acpidump -n CEDT'],
  };
}
