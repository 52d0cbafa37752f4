// What is known of a bus that came from a paste, what only stands in, and what an answer rests on.
//
// A model needs a value for every file, and a window above every region. Where a paste gives none, the snapshot has a
// stand-in in `facts.assumed`. Whatever shows or judges a bus asks here first, so that no stand-in passes for a fact.

import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import type { Dport, Port } from '../core/ports.js';
import { isContradiction } from '../observed/observed.js';
import type { Region } from '../region/region.js';
import { CxlBus } from './bus.js';
import type { Assumption, Facts } from './snapshot/facts.js';
import { lastSegment } from './snapshot/recorded-device.js';

/** The one command whose output has all of the bus. */
export const FULL_LISTING = 'sudo cxl list -vvv';

/** A path with this in it is a stand-in, though its last part may be a name that the paste gave. */
export const UNKNOWN = '/unknown';
const MADE_UP_NAME = /\/(unknown|unknown\/(above|bridge)-\w+|the device of \w+)$/;

export const PARTS = ['ports', 'windows', 'decoders', 'regions'] as const;

/** Whether a paste leaves open how devices, decoders and windows hang together. */
export const lacks = (facts: Facts | undefined, ...parts: readonly (typeof PARTS)[number][]): boolean =>
  parts.some((part) => facts?.missing?.includes(part));

/** Whether a file that the bus lacks is unknown, and not absent. */
export const isPartial = ({ model }: CxlBus): boolean => model.facts?.assumed !== undefined;

/** The value if the bus knows that file of the device, or with none named the device itself. Otherwise null. */
export function known<T>(bus: CxlBus, device: { readonly name: string }, file: string | undefined, value: T): T | null {
  return bus.knows(device, file) ? value : null;
}

/** A device's name, or words for one that only stands in. */
export const shownName = (bus: CxlBus, device: { readonly name: string }, kind: string): string =>
  bus.knows(device) ? device.name : `a ${kind} that is not shown`;

/** Such as "x2 at 256", as far as it is known. */
export function interleaveOf(
  bus: CxlBus,
  device: { readonly name: string; readonly ways: number; readonly granularity: number },
): string {
  const ways = known(bus, device, 'interleave_ways', `x${device.ways}`);
  return ways ? `${ways}${known(bus, device, 'interleave_granularity', ` at ${device.granularity}`) ?? ''}` : '';
}

/** The name at the end of a path, unless it was made up. */
export const nameAt = (path: string): string | undefined => (MADE_UP_NAME.test(path) ? undefined : lastSegment(path));

/** Those of a port's downstream ports that have a name of their own. */
export const shownDports = ({ dports }: Port): Dport[] => dports.filter(({ path }) => nameAt(path) !== undefined);

/** Refuses a plan for a region whose writes would have to name stand-ins. */
export function checkShown(bus: CxlBus, region: Region): void {
  const files = ['mode', 'commit', 'resource', 'interleave_ways', 'interleave_granularity'];
  const hasTargets = region.targets.every((target, position) => target || bus.knows(region, `target${position}`));
  const isShown = bus.knows(region.rootDecoder) && (hasTargets || !lacks(bus.model.facts, 'regions'));
  if (
    !isShown ||
    !files.every((file) => bus.knows(region, file) || (file === 'interleave_granularity' && region.ways === 1))
  )
    throw new CxlError(
      'ENODATA',
      'plan.unknown',
      `the input does not show the window, the shape and all the devices of ${region.name}. Give the output of: ${FULL_LISTING}`,
    );
}

/** What answers of these kinds take for granted, each as a clause that can follow "this assumes that". */
export function assumptionsOf({ model }: CxlBus, ...about: readonly Assumption['about'][]): string[] {
  const stated = model.facts?.assumptions?.filter((each) => each.about === 'names' || about.includes(each.about)) ?? [];
  const clashes = [...model.recorded.flaws, ...model.pasted.flaws].filter(isContradiction);
  const examples = listOf(clashes.slice(0, 2).map(({ problem }) => problem));
  const oneMachine = `all of the input is from one machine, though it contradicts itself, as if it came from two: ${examples}`;
  return [...(clashes.length > 0 ? [oneMachine] : []), ...stated.map(({ text }) => text)];
}

/** Only the CEDT says whether a window interleaves by XOR, and few do. Without it, a paste is translated as if none did. */
export function assumingModulo(bus: CxlBus): { bus: CxlBus; assumed: string[] } {
  const isOpen = isPartial(bus) && bus.rootDecoders.some((window) => !window.knownXorMaps || !bus.knows(window));
  if (!isOpen) return { bus, assumed: [] };
  const { tree, facts } = bus.view.captureNow();
  const missing = facts.missing?.filter((fact) => fact !== 'xorMaps');
  return {
    bus: CxlBus.fromChecked({ version: 1, tree, facts: { ...facts, missing } }),
    assumed: ['no window interleaves by XOR. To settle that, add the output of: sudo acpidump -n CEDT'],
  };
}
