// Tries a failed `cxl create-region` again on the model, to say why it failed and what would work.

import { type CxlError, refusalOf } from '../base/error.js';
import { listOf } from '../base/format.js';
import { trySize } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { FULL_LISTING, lacks } from '../bus/snapshot/facts.js';
import { error, type Finding, warning } from '../diagnosis/finding.js';
import { copyOf } from '../diagnosis/reprobe.js';
import { ALL_WAYS } from '../hdm/encoding.js';
import { planRegion } from '../plan/creation.js';
import { commandFor } from '../plan/next-steps.js';
import type { Plan } from '../plan/plan.js';
import { nearest } from '../plan/search.js';
import { CACHE_FLUSH } from './messages.js';
import type { Observations, TypedCommand } from './observations.js';

const MAX_REPLAYS = 16;
const OPTIONS = { d: 'decoder', t: 'type', w: 'ways', g: 'granularity', s: 'size', U: 'uuid', b: 'bus' };

interface Request {
  readonly options: Readonly<Record<string, string | undefined>>;
  readonly memdevs: readonly string[];
}

/** As in ndctl, `3` means `mem3`. */
function requestOf(words: readonly string[]): Request {
  const options: Record<string, string | undefined> = {};
  const memdevs: string[] = [];
  for (const rest = words.slice(2); rest.length > 0; ) {
    const word = rest.shift() ?? '';
    const [, long, letters, attached] = /^--(\w+)(?:=.*)?$|^-[muQ]*([a-zA-Z])(.*)$/.exec(word) ?? [];
    const name = Object.entries(OPTIONS).find(([letter, each]) => each === long || letter === letters)?.[1];
    if (name) options[name] = (long ? word.split('=')[1] : attached) || rest.shift();
    else if (!word.startsWith('-'))
      memdevs.push(...word.split(/[ ,]/).map((each) => (/^\d+$/.test(each) ? `mem${each}` : each)));
  }
  return { options: { ...options, decoder: options.decoder?.replace(/^(?=\d)/, 'decoder') }, memdevs };
}

/** The devices that `cxl list -d WINDOW -M` has shown for each window. */
function reachOf(commands: readonly TypedCommand[]): Map<string | undefined, Set<string>> {
  const listings = commands.filter(({ words, output }) => words[1] === 'list' && output.includes('"memdev"'));
  return new Map(
    listings.map(({ words, output }) => [
      requestOf(words).options.decoder,
      new Set(output.match(/(?<="memdev": ?")mem\d+/g)),
    ]),
  );
}

/** With no topology, the devices that each window reaches still hint at the host bridges. */
function guess({ options: { decoder }, memdevs }: Request, output: string, commands: readonly TypedCommand[]): string {
  const reach = reachOf(commands);
  const own = reach.get(decoder) ?? new Set();
  for (const [window, others] of [...reach].filter(([each]) => each !== undefined && each !== decoder)) {
    const isPart = others.size < own.size && [...others].every((memdev) => own.has(memdev));
    const inside = memdevs.filter((memdev) => others.has(memdev)).length;
    if (isPart && memdevs.length > 0 && (inside === 0 || inside === memdevs.length))
      return `${decoder} reaches more devices than ${window}, and ${inside ? 'all' : 'none'} of ${listOf(memdevs)} ${inside ? 'are' : 'is'} in ${window}. That suggests that ${decoder} interleaves over several host bridges, and that these devices are all under one host bridge, so that no region of them fits it. The input does not prove it`;
  }
  if (/failed to set target/.test(output))
    return 'Linux refused a device at its position, which suggests that the devices are not spread over the host bridges and switches as the window needs, or are in the wrong order';
  if (/out of range|set_size failed/i.test(output)) return 'the window or a device most likely has no room';
  return 'the input does not show enough to say why';
}

/** ndctl keeps the order in which the devices are typed. */
async function refusalOfOrder(bus: CxlBus, plan: Plan, memdevs: readonly string[]): Promise<CxlError | undefined> {
  const writes = plan.writes.map((write) => {
    const position = /\/target(\d+)$/.exec(write.path)?.[1];
    const typed = plan.targets.find(({ memdev }) => memdev === memdevs[Number(position)]);
    return typed ? { ...write, text: `${typed.decoder}\n` } : write;
  });
  const { sysfs } = copyOf(bus);
  return refusalOf(async () => {
    for (const { path, text } of writes) await sysfs.write(path, text);
  });
}

async function onModel(
  bus: CxlBus,
  { options, memdevs }: Request,
): Promise<{ why: string | undefined; remedy: string }> {
  const window = bus.rootDecoders.find(({ name }) => name === options.decoder);
  // ndctl makes pmem wherever the window takes it.
  const type =
    options.type === 'ram' || (options.type === undefined && window?.accepts('pmem') === false) ? 'ram' : 'pmem';
  const [ways, granularity] = [options.ways, options.granularity].map((text) => Number(trySize(text)) || undefined);
  const wishes = { type, ways, granularity, size: trySize(options.size) } as const;
  const request = { ...wishes, memdevs: memdevs.length > 0 ? memdevs : undefined, rootDecoder: options.decoder };
  let plan: Plan | undefined;
  const refusal = await refusalOf(async () => {
    plan = await planRegion(bus, request);
  });
  const named = bus.memdevs.filter(({ name, endpoint }) => endpoint && memdevs.includes(name));
  const windows = plan && window ? [window] : bus.rootDecoders;
  const choice = nearest(bus.model.regions, windows, {
    ...wishes,
    ways: named.length === 0 && ALL_WAYS.includes(ways ?? 0) ? ways : undefined,
    memdevs: ALL_WAYS.includes(named.length) ? named : undefined,
  });
  const remedy = choice
    ? `This works: ${commandFor(choice)}`
    : 'No region of any kind fits. The windows or the devices must change.';
  if (refusal)
    return {
      why: refusal.message.replace(/\n(This would work|No region of any).*/, '').replace(/\s*\n\s*/g, ' '),
      remedy,
    };
  if (!window) return { why: 'it names no window with -d', remedy };
  const order = plan && (await refusalOfOrder(bus, plan, memdevs));
  return { why: order && `the devices are in the wrong order: ${order.message}`, remedy };
}

export async function replayCommands(bus: CxlBus, { commands, qemu }: Observations): Promise<Finding[]> {
  const failed = commands.filter(
    ({ words, output }) => words[1] === 'create-region' && /fail|created 0|error/i.test(output),
  );
  const findings: Finding[] = [];
  for (const { words, output } of failed.slice(0, MAX_REPLAYS)) {
    const [request, typed] = [requestOf(words), words.join(' ').slice(0, 200)];
    const isKnown = !lacks(bus.model.facts, 'ports', 'windows', 'regions');
    const { why, remedy } = isKnown
      ? await onModel(bus, request)
      : { why: undefined, remedy: `To be sure, add the output of: ${FULL_LISTING}` };
    const subject = request.options.decoder ?? 'create-region';
    if (!why && /failed to commit decode: No such device/.test(output) && !qemu?.hidesHypervisor) {
      const cause = `${typed} failed at the commit, ${qemu ? 'because' : 'most likely because'} a guest cannot invalidate the CPU caches`;
      findings.push(error('command.commit-refused', 'kernel', subject, cause, CACHE_FLUSH));
    } else if (why || !isKnown)
      findings.push(
        error(
          'command.failed',
          'command',
          subject,
          `${typed} failed: ${why ?? guess(request, output, commands)}`,
          remedy,
        ),
      );
    else
      findings.push(
        warning(
          'command.failed',
          'device',
          subject,
          `${typed} failed, but works on the bus as the input shows it`,
          'For the cause, add the output of: sudo dmesg | grep -i cxl',
        ),
      );
  }
  return findings;
}
