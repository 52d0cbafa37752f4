// One state of the machine in the page. A change makes a new one, so that undoing is going back.

import { assumingModulo } from '../bus/assumptions.js';
import { CxlBus } from '../bus/bus.js';
import { type Comparison, compareKernels } from '../diagnosis/compare.js';
import { diagnose } from '../diagnosis/diagnose.js';
import type { FindingOrNote } from '../diagnosis/finding.js';
import { askedUnder, copyOf } from '../diagnosis/reprobe.js';
import { EmulatedMachine } from '../emulator/machine.js';
import { type Paste, readPaste } from '../intake/paste.js';
import { nextSteps } from '../plan/next-steps.js';
import { applyPlan, type Plan } from '../plan/plan.js';
import type { Topology } from '../topology/topology.js';

/** What a machine is made from. `inputs` are whatever `--from` reads, a snapshot among them. */
export interface Source {
  readonly topology?: Topology | undefined;
  readonly inputs: readonly Uint8Array[];
  readonly kernel?: string | undefined;
}

export interface Session {
  readonly source: Source;
  readonly bus: CxlBus;
  readonly findings: readonly FindingOrNote[];
  /** What a paste says besides the bus, and what is assumed of it. */
  readonly details: readonly string[];
  /** The release that it was opened with, and how this one differs from that. */
  readonly firstKernel: string;
  readonly differences: Comparison['differences'];
  /** The state before the last plan. */
  readonly before?: Session;
}

async function pasted(
  inputs: Source['inputs'],
  kernel: string | undefined,
  bus: CxlBus | undefined,
): Promise<{ paste?: Paste; read: CxlBus }> {
  if (bus && inputs.length === 0) return { read: bus };
  const paste = await readPaste(inputs, { kernel, bus });
  return { paste, read: paste.bus };
}

export async function open(source: Source, first?: Session): Promise<Session> {
  const { topology, inputs, kernel } = source;
  const fresh = topology && ((): EmulatedMachine => new EmulatedMachine(topology));
  const emulated = fresh && (await CxlBus.enumerate(fresh(), { kernel }));
  const { paste, read } = await pasted(inputs, kernel, emulated);
  const bus = askedUnder(read, kernel);
  const firstKernel = first?.firstKernel ?? bus.kernel;
  const { differences } =
    firstKernel === bus.kernel ? { differences: [] } : await compareKernels(fresh ?? read, [firstKernel, bus.kernel]);
  const assumed = [...(bus.model.facts?.assumptions?.map(({ text }) => text) ?? []), ...assumingModulo(bus).assumed];
  return {
    source,
    bus,
    findings: (await paste?.diagnose(bus)) ?? [...diagnose(bus), ...nextSteps(bus)],
    details: [...(paste?.details ?? []), ...assumed.map((text) => `Assumed: ${text}`)],
    firstKernel,
    differences,
  };
}

export async function withPlan(before: Session, plan: Plan): Promise<Session> {
  const bus = copyOf(before.bus);
  await applyPlan(plan, bus.sysfs);
  return { ...before, bus, findings: [...diagnose(bus), ...nextSteps(bus)], before };
}
