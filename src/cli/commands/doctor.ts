import type { Command } from 'commander';
import { CxlError } from '../../base/error.js';
import { listOf } from '../../base/format.js';
import { FULL_LISTING, lacks } from '../../bus/snapshot/facts.js';
import { type Comparison, compareKernels } from '../../diagnosis/compare.js';
import { diagnose } from '../../diagnosis/diagnose.js';
import type { FindingOrNote } from '../../diagnosis/finding.js';
import { askedUnder } from '../../diagnosis/reprobe.js';
import { nextSteps } from '../../plan/next-steps.js';
import { subcommand } from '../arguments.js';
import { noteAssumptions, withMachine } from '../machine.js';
import { type CommonOptions, print, table } from '../terminal.js';

type Shown = FindingOrNote & { readonly kernels?: readonly string[] };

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
  result: { readonly findings: readonly Shown[]; readonly details?: readonly string[] },
  head: readonly string[] = [],
): void {
  const { findings } = result;
  const allClear = result.details ? 'Nothing that the input shows is broken.' : 'Nothing is wrong.';
  print(options, result, () => [
    ...head,
    ...(findings.every(({ severity }) => severity === 'note') ? [allClear] : []),
    ...findings.flatMap(findingLines),
  ]);
  if (findings.some(({ severity }) => severity === 'error')) process.exitCode = 1;
}

async function compare(options: CommonOptions, kernels: readonly string[]): Promise<void> {
  const showFor = async (machine: Parameters<typeof compareKernels>[0]): Promise<void> => {
    const comparison = await compareKernels(machine, kernels);
    show(options, comparison, differenceLines(comparison, kernels));
  };
  await withMachine({ ...options, kernel: undefined }, async (machine) => {
    const bus = await machine.bus();
    if (lacks(bus.model.facts, 'ports', 'windows', 'decoders'))
      throw new CxlError(
        'ENODATA',
        'paste.incomplete',
        `releases can be compared only on the whole bus. Give the output of: ${FULL_LISTING}`,
      );
    noteAssumptions(bus, 'releases');
    await showFor(machine.fresh ?? bus);
  });
}

export function addDoctor(program: Command): void {
  subcommand(
    program,
    'doctor',
    'say what is wrong with the bus, and what to do; exit 1 on an error',
    'doctor --snapshot machine.json',
    'doctor --from report.txt',
    'doctor --kernel 6.12,7.3',
  ).action((_, command: Command) => {
    const options = command.optsWithGlobals<CommonOptions>();
    const kernels = options.kernel?.split(',').map((each) => each.trim()) ?? [];
    if (kernels.length > 1) return compare(options, kernels);
    const [kernel] = kernels;
    return withMachine(options, async (machine) => {
      const bus = await machine.bus();
      const asked = askedUnder(bus, kernel);
      const { paste } = machine;
      noteAssumptions(bus, asked === bus ? 'names' : 'releases');
      if (paste)
        return show(
          options,
          { findings: await paste.diagnose(asked), details: paste.details },
          paste.details.filter((line) => /not implemented|was repaired/.test(line)),
        );
      show(options, { findings: [...diagnose(asked), ...nextSteps(asked)] });
    });
  });
}
