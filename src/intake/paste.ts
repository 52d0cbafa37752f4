// One machine, from any number of pastes.

import { checkKeys } from '../base/arguments.js';
import { isBytes } from '../base/bytes.js';
import { groupBy } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { contains, formatRange } from '../base/size.js';
import type { FileContents } from '../base/text.js';
import { assumingModulo } from '../bus/assumptions.js';
import { CxlBus, checkBus } from '../bus/bus.js';
import { FULL_LISTING, lacks } from '../bus/snapshot/facts.js';
import { SYSTEM_RAM } from '../bus/snapshot/memory-use.js';
import { lastSegment, parentPathOf } from '../bus/snapshot/recorded-device.js';
import { checkSnapshot } from '../bus/snapshot/snapshot.js';
import { diagnose } from '../diagnosis/diagnose.js';
import { type Finding, type FindingOrNote, note, warning } from '../diagnosis/finding.js';
import { EmulatedMachine } from '../emulator/machine.js';
import { kernelLike } from '../kernel/kernel.js';
import { nextSteps } from '../plan/next-steps.js';
import { asTopology } from '../topology/blueprint.js';
import { byCause } from './causes.js';
import { describeEvent, describePci, located } from './describe.js';
import type { PasteKind } from './evidence.js';
import { addWindows } from './from-tables.js';
import { judge } from './judge.js';
import type { Observations, PastedEvent } from './observations.js';
import { observe } from './observe.js';
import { QemuBus } from './qemu-bus.js';
import { replayCommands } from './replay.js';
import { toSnapshot } from './to-snapshot.js';

const MAX_EVENT_FINDINGS = 1000;
const REPAIRED =
  'The JSON is cut off, elided or has slips of punctuation. It was repaired, and is read as far as it goes.';

/** Options of `readPaste`. */
export interface PasteOptions {
  /** Default: the release that the input names, or else 6.12. */
  readonly kernel?: string | undefined;
  /** The machine that the input is from, if it is at hand. */
  readonly bus?: CxlBus | undefined;
}

/** Memory that is online across an edge of the assumed blocks shows that they are smaller. */
function isRefuted({ rule, subject }: Finding, bus: CxlBus, { iomem }: Observations): boolean {
  const range =
    rule === 'memory.block-alignment' &&
    [...bus.regions, ...bus.rootDecoders].find(({ name }) => name === subject)?.range;
  return Boolean(range && iomem.some((each) => SYSTEM_RAM.test(each.name) && contains(each, range)));
}

/** What some pastes say of a machine. */
export class Paste {
  /** The kinds of input that were recognised. */
  readonly kinds: readonly PasteKind[];
  /** The bus as far as it is shown. What a snapshot of it has in its tree is stated or implied, and never guessed. */
  readonly bus: CxlBus;
  /** Each with its host address, where the bus is known. */
  readonly events: readonly PastedEvent[];
  readonly #seen: Observations;

  /** @internal */
  constructor(seen: Observations, bus: CxlBus) {
    this.#seen = seen;
    this.kinds = [...seen.kinds];
    this.bus = bus;
    const memdevs = groupBy(
      bus.memdevs,
      ({ name }) =>
        seen.evidence.get(name, '@host') ?? lastSegment(parentPathOf(bus.model.memdevs.get(name)?.path ?? '')),
    );
    const translating = assumingModulo(bus).bus;
    this.events = seen.events.map((event) => located(event, translating, memdevs.get(event.host ?? '')?.[0]?.name));
  }

  /** What the input says besides the bus, a line each. */
  get details(): string[] {
    const { kernels, reports, dax, pci, cedts, srats, iomem } = this.#seen;
    return [
      ...(this.#seen.hasRepairedJson ? [REPAIRED] : []),
      ...[...kernels].map((kernel) => `Linux ${kernel}`),
      ...[...reports].map(
        ([name, { alarms, readings }]) =>
          `${name}: ${[...alarms.map((each) => each.replaceAll('_', ' ')), ...readings].join(', ')}`,
      ),
      ...[...dax].map(([name, { region, mode = 'of unknown mode' }]) => `${name}: ${mode}, in ${region}`),
      ...[...pci].map(([address, device]) => `${address}: ${describePci(device)}`),
      ...cedts
        .flatMap(({ hostBridges }) => hostBridges)
        .map(({ uid, version }) => `host bridge ${uid}${version ? `: CXL ${version}` : ''}`),
      ...srats
        .flatMap(({ memory }) => memory)
        .map((range) => `SRAT: ${formatRange(range)} in domain ${range.domain ?? '?'} (${range.flags.join(', ')})`),
      ...iomem
        .filter(({ name }) => /^(dax|namespace|region)\d|kmem/.test(name))
        .map((each) => `${each.name}: ${formatRange(each)}`),
      ...this.events.map(describeEvent),
    ];
  }

  /** What is wrong, one finding for each cause, and then the notes. `bus` stands in for the one that was read. */
  async diagnose(bus = this.bus): Promise<FindingOrNote[]> {
    const seen = this.#seen;
    const events = this.events
      .slice(0, MAX_EVENT_FINDINGS)
      .map((event) =>
        warning(
          event.kind === 'poison' ? 'event.poison' : 'event.reported',
          'device',
          event.memdev ?? event.host ?? event.region ?? 'a device',
          describeEvent(event),
          event.dpa !== undefined && event.hpa === undefined
            ? `For its host address, add the output of: ${FULL_LISTING}`
            : 'If these go on, have the device serviced.',
        ),
      );
    const found = [
      ...diagnose(bus).filter((finding) => !isRefuted(finding, bus, seen)),
      ...judge(seen, bus),
      ...seen.findings,
      ...(await replayCommands(bus, seen)),
      ...events,
      ...nextSteps(bus),
    ];
    const findings = byCause(found, (name) => seen.evidence.get(name, '@host'));
    const isThin = lacks(bus.model.facts, 'ports', 'windows', 'decoders', 'regions');
    if (isThin && !findings.some(({ severity, remedy }) => severity === 'error' || /output of/.test(remedy)))
      findings.push(
        note(
          'paste.incomplete',
          'command',
          'the input',
          'the input shows only a part of the bus, and the rest is not judged',
          `Add the output of: ${FULL_LISTING}`,
        ),
      );
    return findings;
  }
}

async function busOf(seen: Observations, { kernel, bus }: PasteOptions): Promise<CxlBus> {
  const { machine, qemu, evidence, kernels } = seen;
  if (bus && machine)
    throw new CxlError(
      'EINVAL',
      'paste.two-machines',
      'the input is a snapshot or a topology, and another machine is given too',
    );
  const [named] = kernels;
  let whole = bus;
  if (machine && 'tree' in machine) whole = CxlBus.fromChecked(checkSnapshot(machine), { kernel });
  else if (machine)
    whole = await CxlBus.enumerate(new EmulatedMachine(asTopology(machine)), {
      kernel: kernel ?? (named && kernelLike(named).release),
    });
  if (whole) {
    for (const [path, value] of Object.entries(whole.view.captureNow().tree)) {
      const [, device = '', file = ''] = /^devices\/([^/]+)\/(.+)$/.exec(path) ?? [];
      if (typeof value === 'string' && evidence.source(device, file))
        evidence.state(device, file, value, { kind: 'snapshot', input: -1, epoch: 0 });
    }
    return whole;
  }
  if (qemu) new QemuBus(seen, qemu, { kind: 'qemu', input: -1, epoch: 0 }).build();
  addWindows(seen);
  return CxlBus.fromChecked(checkSnapshot(toSnapshot(seen)), { kernel });
}

/**
 * Reads what people paste: `cxl list`, `daxctl list`, sysfs lines, `lspci -vvv`, the kernel's log and traces, /proc/iomem,
 * a CEDT or SRAT, and a QEMU command. Each input may hold several of them, and be damaged.
 */
export async function readPaste(
  inputs: FileContents | readonly FileContents[],
  options: PasteOptions = {},
): Promise<Paste> {
  checkKeys(options, 'the options', ['kernel', 'bus']);
  if (options.bus !== undefined) checkBus(options.bus);
  const seen = observe(
    typeof inputs === 'string' || isBytes(inputs) || !Array.isArray(inputs) ? [inputs as FileContents] : inputs,
  );
  if (seen.kinds.size === 0 && seen.findings.length === 0)
    throw new CxlError(
      'EINVAL',
      'paste.unknown',
      `the input has nothing about CXL that is known here. Give the output of: ${FULL_LISTING}. For a hex dump, use cxl-core decode.`,
    );
  return new Paste(seen, await busOf(seen, options));
}
