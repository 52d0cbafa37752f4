import { type EndpointDecoder, endpointDecodersOf, lineage } from '../core/topology.js';
import type { Region } from '../region/region.js';
import { CxlError } from '../wire/error.js';
import { CxlBus, checkBus, nameOf } from './bus.js';
import { applyPlan, checkNotInUse, type Plan, type PlanSteps, storable } from './plan.js';
import { expectUnchanged, file, layoutOf, StepList, writeOf } from './plan-steps.js';
import type { Tree } from './sysfs/sysfs.js';

/** Options of {@link planTeardown}. */
export interface TeardownOptions {
  /** Go ahead with a bound region even though it is not known whether its memory is in use. */
  readonly force?: boolean | undefined;
}

function checkRemovable(bus: CxlBus, region: Region, force: boolean): void {
  const decoders = [...region.slots.values()].flatMap(({ port }) => lineage(port).flatMap((each) => each.decoders));
  const locked = decoders.find(
    (decoder) => decoder.locked && (decoder.region === region || region.positionOf(decoder) !== undefined),
  );
  if (locked)
    throw new CxlError(
      'EPERM',
      'plan.locked',
      `${region.name} cannot be destroyed: ${locked.name} is locked until the next reset. Change it in the firmware's setup.`,
    );
  if (!region.bound) return;
  checkNotInUse(region.name, bus.model.facts);
  if (!force && bus.model.facts?.missing?.includes('inUse')) {
    throw new CxlError(
      'ENODATA',
      'plan.use-unknown',
      `${region.name} is bound, and it is not known whether its memory is in use. Look again as root, or use force.`,
    );
  }
}

function teardownSteps(region: Region, tree: Tree, warnings: string[]): PlanSteps {
  const { name } = region;
  const targets = region.targets.filter((decoder) => decoder !== undefined);
  const steps = new StepList();
  const settings = ['resource', 'size', 'uuid', 'commit', ...region.targets.map((_, position) => `target${position}`)];
  expectUnchanged(
    steps,
    tree,
    settings.map((each) => file(region, each)),
    targets,
  );
  if (region.bound) steps.write('drivers/cxl_region/unbind', name, [writeOf('drivers/cxl_region/bind', name)]);
  if (region.state === 'commit') steps.write(file(region, 'commit'), 0, [writeOf(file(region, 'commit'), 1)]);
  steps.write(file(region.rootDecoder, 'delete_region'), name, null);
  for (const target of targets) {
    // Capacity comes free from the top down, as far as nothing else holds it.
    const allocated = endpointDecodersOf(target.port).filter(({ dpa }) => dpa);
    const isHeld = (each: EndpointDecoder): boolean =>
      each === target ? each.committed && region.state !== 'commit' : each.committed || each.region !== undefined;
    const held = allocated.findLast(isHeld);
    for (const each of allocated.slice((held?.index ?? -1) + 1).toReversed())
      steps.write(file(each, 'dpa_size'), 0, null);
    if (held && held.index >= target.index)
      warnings.push(
        `the capacity of ${target.name} on ${target.memdev.name} stays allocated until ${held.region?.name ?? held.name} is gone too`,
      );
  }
  return { action: 'destroy', region: name, ...steps };
}

/**
 * Works out how to destroy a region and free its capacity, and proves that on a copy. Refuses locked decoders and
 * memory in use.
 */
export async function planTeardown(
  bus: CxlBus,
  region: string | Region,
  { force = false }: TeardownOptions = {},
): Promise<Plan> {
  checkBus(bus);
  const { snapshot, plan } = await bus.model.change(() => {
    const found = bus.region(nameOf(region));
    checkRemovable(bus, found, force);
    const snapshot = bus.view.captureNow();
    const warnings: string[] = [];
    return { snapshot, plan: { ...layoutOf(found), ...teardownSteps(found, snapshot.tree, warnings), warnings } };
  });
  await applyPlan(plan, CxlBus.fromSnapshot({ version: 1, ...snapshot }).sysfs);
  return storable(plan);
}
