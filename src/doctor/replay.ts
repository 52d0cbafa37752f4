// Tries a failed `cxl create-region` again on the model, to say why it failed and what would work.

import { CxlError, refusalOf } from '../base/error.js';
import { shellCommand } from '../base/shell.js';
import { trySize } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { lacks } from '../bus/knowledge.js';
import { findings } from '../diagnosis/catalogue/index.js';
import type { Found } from '../diagnosis/finding.js';
import { copyOf } from '../diagnosis/reprobe.js';
import { ALL_WAYS } from '../hdm/encoding.js';
import { checked, NAMES } from '../observed/names.js';
import type { Observed, TypedCommand } from '../observed/observed.js';
import { planRegion } from '../plan/creation.js';
import { commandFor } from '../plan/next-steps.js';
import type { Plan } from '../plan/plan.js';
import { nearest } from '../plan/search.js';

const MAX_REPLAYS = 16;
const OPTIONS = { d: 'decoder', t: 'type', w: 'ways', g: 'granularity', s: 'size', U: 'uuid', b: 'bus' };

interface Request {
  readonly options: Readonly<Record<string, string | undefined>>;
  readonly memdevs: readonly string[];
}

/** As in ndctl, `3` means `mem3`. A word that can be no name or value is left out. */
function requestOf(words: readonly string[]): Request {
  const options: Record<string, string | undefined> = {};
  const memdevs: string[] = [];
  for (const rest = words.slice(2); rest.length > 0; ) {
    const word = rest.shift() ?? '';
    const [, long, letters, attached] = /^--(\w+)(?:=.*)?$|^-[muQ]*([a-zA-Z])(.*)$/.exec(word) ?? [];
    const name = Object.entries(OPTIONS).find(([letter, each]) => each === long || letter === letters)?.[1];
    if (name) options[name] = checked('word', (long ? word.split('=')[1] : attached) || rest.shift());
    else if (!word.startsWith('-'))
      memdevs.push(...word.split(/[ ,]/).map((each) => (/^\d+$/.test(each) ? `mem${each}` : each)));
  }
  const decoder = options.decoder?.replace(/^(?=\d)/, 'decoder');
  return { options: { ...options, decoder }, memdevs: memdevs.filter((name) => NAMES.word.test(name)) };
}

function spelled({ options, memdevs }: Request): string {
  const words = Object.entries(OPTIONS).flatMap(([letter, name]) =>
    options[name] ? [`-${letter}`, options[name]] : [],
  );
  return shellCommand('cxl', 'create-region', ...words, ...(memdevs.length > 0 ? ['-m', ...memdevs.slice(0, 17)] : []));
}

type Fields = Pick<Found, 'subject' | 'evidence'> & { readonly command: string };
type Reach = ReadonlyMap<string | undefined, ReadonlySet<string>>;

/** The devices that `cxl list -d WINDOW -M` has shown for each window. */
function reachOf(commands: readonly TypedCommand[]): Reach {
  const listings = commands.filter(({ words, output }) => words[1] === 'list' && output.includes('"memdev"'));
  return new Map(
    listings.map(({ words, output }) => [
      requestOf(words).options.decoder,
      new Set(output.match(/(?<="memdev": ?")mem\d+/g)),
    ]),
  );
}

/** With no topology, the devices that each window reaches still hint at the host bridges. */
function guess({ options: { decoder }, memdevs }: Request, fields: Fields, output: string, reach: Reach): Found {
  const own = reach.get(decoder) ?? new Set();
  for (const [window, others] of reach) {
    if (window === undefined || window === decoder) continue;
    const isPart = others.size < own.size && [...others].every((memdev) => own.has(memdev));
    const inside = memdevs.filter((memdev) => others.has(memdev)).length;
    if (isPart && memdevs.length > 0 && (inside === 0 || inside === memdevs.length))
      return findings.commandOnOneBridge({ ...fields, window, memdevs, areInside: inside > 0 });
  }
  if (/failed to set target/.test(output)) return findings.commandUnclear({ ...fields, hint: 'position' });
  return findings.commandUnclear({ ...fields, hint: /out of range|set_size failed/i.test(output) ? 'room' : 'none' });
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

/** Undefined if the command works on the model. */
async function refusalOnModel(bus: CxlBus, { options, memdevs }: Request, fields: Fields): Promise<Found | undefined> {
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
  const refused = (reason: string): Found =>
    findings.commandRefused({ ...fields, reason, instead: choice && commandFor(choice) });
  // The planner's refusal has the bare reasons as its cause, and adds advice of its own.
  const bare = refusal?.cause instanceof CxlError ? refusal.cause : refusal;
  if (bare) return refused(bare.message.replace(/\s*\n\s*/g, ' '));
  if (!window) return refused('it names no window with -d');
  const order = plan && (await refusalOfOrder(bus, plan, memdevs));
  return order && refused(`the devices are in the wrong order: ${order.message}`);
}

export async function replayCommands(bus: CxlBus, { commands, guests: [guest] }: Observed): Promise<Found[]> {
  const failed = commands.filter(
    ({ words, output }) => words[1] === 'create-region' && /fail|created 0|error/i.test(output),
  );
  const isKnown = !lacks(bus.model.facts, 'ports', 'windows', 'regions');
  const found: Found[] = [];
  for (const { words, output, evidence } of failed.slice(0, MAX_REPLAYS)) {
    const request = requestOf(words);
    const fields = { subject: request.options.decoder ?? 'create-region', command: spelled(request), evidence };
    const refusal = isKnown && (await refusalOnModel(bus, request, fields));
    if (refusal) found.push(refusal);
    else if (/failed to commit decode: No such device/.test(output) && !guest?.hidesHypervisor)
      found.push(findings.commitRefused({ ...fields, isGuest: guest !== undefined }));
    else found.push(isKnown ? findings.commandShouldWork(fields) : guess(request, fields, output, reachOf(commands)));
  }
  return found;
}
