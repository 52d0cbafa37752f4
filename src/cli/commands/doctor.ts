import type { Command } from 'commander';
import { listOf } from '../../base/format.js';
import { type Comparison, compareKernels } from '../../diagnosis/compare.js';
import { diagnose } from '../../diagnosis/diagnose.js';
import type { Finding } from '../../diagnosis/finding.js';
import { reassembled } from '../../diagnosis/reprobe.js';
import { kernelLike } from '../../kernel/kernel.js';
import { subcommand } from '../arguments.js';
import { withMachine } from '../machine.js';
import { type CommonOptions, print, table } from '../terminal.js';

type Shown = Finding & { readonly kernels?: readonly string[] };

const MOST_NAMES = 12;

function findingLines({
  severity,
  rule,
  cause,
  remedy,
  owner,
  kernels,
  consequences = [],
  affects = [],
}: Shown): string[] {
  const names =
    affects.length > MOST_NAMES ? [...affects.slice(0, MOST_NAMES), `${affects.length - MOST_NAMES} more`] : affects;
  return [
    `${severity} ${rule}${kernels ? ` on ${listOf(kernels)}` : ''}: ${cause}`,
    ...consequences.map((each) => `  ${each.rule === rule ? 'and' : 'so'}: ${each.cause}`),
    ...(names.length > 0 ? [`  affects: ${listOf(names)}`] : []),
    `  ${remedy}${owner ? ` (${owner})` : ''}`,
  ];
}

function differenceLines({ differences }: Comparison, kernels: readonly string[]): string[] {
  if (differences.length === 0) return [`This machine comes out the same on ${listOf(kernels)}.`];
  return differences.flatMap(({ subject, outcomes }) => [`differs: ${subject}`, ...table(Object.entries(outcomes))]);
}

function show(
  options: CommonOptions,
  result: { readonly findings: readonly Shown[] },
  head: readonly string[] = [],
): void {
  const { findings } = result;
  print(options, result, () => [
    ...head,
    ...(findings.length > 0 ? findings.flatMap(findingLines) : ['Nothing is wrong.']),
  ]);
  if (findings.some(({ severity }) => severity === 'error')) process.exitCode = 1;
}

async function compare(options: CommonOptions, kernels: readonly string[]): Promise<void> {
  const showFor = async (machine: Parameters<typeof compareKernels>[0]): Promise<void> => {
    const comparison = await compareKernels(machine, kernels);
    show(options, comparison, differenceLines(comparison, kernels));
  };
  await withMachine({ ...options, kernel: undefined }, async ({ bus, fresh }) => showFor(fresh ?? (await bus())));
}

export function addDoctor(program: Command): void {
  subcommand(
    program,
    'doctor',
    'say what is wrong with the bus, and what to do; exit 1 on an error',
    'doctor --snapshot machine.json',
    'doctor --kernel 6.12,7.3',
  ).action((_, command: Command) => {
    const options = command.optsWithGlobals<CommonOptions>();
    const kernels = options.kernel?.split(',').map((each) => each.trim()) ?? [];
    if (kernels.length > 1) return compare(options, kernels);
    const [kernel] = kernels;
    return withMachine(options, async (machine) => {
      const bus = await machine.bus();
      // A machine that was seen under one kernel is asked about under another.
      const isOther = kernel && !bus.enumerator && kernelLike(bus.model.facts?.kernel).release !== bus.kernel;
      show(options, { findings: diagnose(isOther ? reassembled(bus, kernel) : bus) });
    });
  });
}
