import type { Command } from 'commander';
import { hex } from '../../base/format.js';
import { formatSize } from '../../base/size.js';
import { ALL_WAYS, GRANULARITIES } from '../../hdm/encoding.js';
import { planRegion, type RegionRequest } from '../../plan/creation.js';
import { applyPlan, type Plan } from '../../plan/plan.js';
import { planTeardown } from '../../plan/teardown.js';
import { named, oneOf, size, subcommand } from '../arguments.js';
import { type Machine, noteAssumptions, saveSnapshot, withMachine } from '../machine.js';
import { type CommonOptions, confirm, print, table } from '../terminal.js';

interface PlanOptions extends CommonOptions {
  readonly dryRun?: boolean;
  readonly output?: string;
}

function describe(plan: Plan, { dryRun, output }: PlanOptions, isReal: boolean): string[] {
  const { action, region, type, start, ways, granularity, rootDecoder, targets, writes, warnings } = plan;
  const verb = dryRun ? `Would ${action}` : { create: 'Created', destroy: 'Destroyed' }[action];
  return [
    `${verb} ${region}: ${formatSize(plan.size)} of ${type} at ${hex(start)} in ${rootDecoder}, x${ways} at ${granularity}`,
    ...table(
      targets.map((each) => [
        `position ${each.position}`,
        each.memdev,
        each.decoder,
        `${formatSize(each.size)} at DPA ${hex(each.dpa)}`,
      ]),
    ),
    ...(dryRun ? ['Writes, under /sys/bus/cxl:', ...table(writes.map(({ path, text }) => [path, text.trim()]))] : []),
    ...warnings.map((warning) => `warning: ${warning}`),
    ...(dryRun || isReal
      ? []
      : [output ? `Saved the result as ${output}.` : 'Nothing is kept; --output saves the result as a snapshot.']),
  ];
}

async function carryOut(machine: Machine, plan: Plan, options: PlanOptions): Promise<void> {
  if (!options.dryRun) {
    if (machine.isReal && plan.action === 'destroy')
      await confirm(options, `This destroys ${plan.region} on this host, and access to its data`);
    await applyPlan(plan, machine.sysfs);
    if (options.output) await saveSnapshot(machine, options.output);
  }
  print(options, { ...plan, applied: !options.dryRun }, () => describe(plan, options, machine.isReal));
}

function withPlanOptions(command: Command): Command {
  return command
    .option('-n, --dry-run', 'show the plan and its writes, and change nothing')
    .addOption(command.createOption('-o, --output <file>', 'save the result as a snapshot').conflicts('dryRun'));
}

export function addCreateRegion(program: Command): void {
  const create = subcommand(
    program,
    'create-region',
    'make a region; whatever is left out is chosen for you',
    'create-region mem3 mem0 mem2 mem1 --emulate switched --dry-run',
    'create-region --type ram --size 1G',
  )
    .argument('[memdev...]', 'the devices, in any order')
    .option('-t, --type <type>', 'ram or pmem (default: pmem if possible)', oneOf(['ram', 'pmem']))
    .option('-s, --size <size>', 'such as 1G (default: the most that fits)', size)
    .option('-w, --ways <ways>', 'how many devices (default: the most that fit)', oneOf(ALL_WAYS))
    .option('-g, --granularity <bytes>', 'from 256 to 16k', oneOf(GRANULARITIES))
    .option('-d, --decoder <name>', 'the root decoder to use')
    .option('-U, --uuid <uuid>', 'for pmem (default: a random one)')
    .option('-m, --memdevs', 'accepted as in cxl create-region; the arguments are always memdevs')
    .option('--no-bind', 'commit the region, but do not bind its driver');
  withPlanOptions(create).action((memdevs: string[], _, command: Command) => {
    const options = command.optsWithGlobals<PlanOptions>();
    const names = memdevs.flatMap((each) => each.split(',')).map((name) => named('mem', name));
    const { decoder, dryRun, output, ...wishes } = command.opts<PlanOptions & RegionRequest & { decoder?: string }>();
    const request = {
      ...wishes,
      memdevs: names.length > 0 ? names : undefined,
      rootDecoder: decoder && named('decoder', decoder),
    };
    return withMachine(options, async (machine) => {
      const bus = await machine.bus();
      const plan = await planRegion(bus, request);
      noteAssumptions(bus, 'plans');
      return carryOut(machine, plan, options);
    });
  });
}

export function addDestroyRegion(program: Command): void {
  const destroy = subcommand(
    program,
    'destroy-region',
    'tear a region down and free its capacity',
    'destroy-region region0 --snapshot machine.json --output after.json',
  )
    .argument('<region>')
    .option('-f, --force', 'go on even if it is not known whether its memory is in use');
  withPlanOptions(destroy).action((region: string, _, command: Command) => {
    const options = command.optsWithGlobals<PlanOptions & { force?: boolean }>();
    return withMachine(options, async (machine) =>
      carryOut(machine, await planTeardown(await machine.bus(), named('region', region), options), options),
    );
  });
}
