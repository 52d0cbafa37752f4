// What is wrong in the parts of a paste that are not the bus: health, PCI state, firmware's tables and use of memory.

import { hex, listOf, quote } from '../base/format.js';
import { contains, formatRange, overlaps, type Range } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { FULL_LISTING, lacks } from '../bus/snapshot/facts.js';
import { findUse, useIn } from '../bus/snapshot/memory-use.js';
import { error, type Finding, type FindingOrNote, note, warning, withConsequences } from '../diagnosis/finding.js';
import { diagnoseUse } from '../diagnosis/usable.js';
import { cedtFaults } from '../tables/cedt-faults.js';
import { type Claim, contradiction, type PasteKind } from './evidence.js';
import type { Observations } from './observations.js';

const FIRMWARE = "Update the platform's firmware.";
const GRAVE = /hw_replacement|not_ready|_lost$/;

function* judgeHealth({ reports }: Observations): Generator<Finding> {
  for (const [memdev, { alarms, readings }] of reports) {
    if (alarms.length === 0) continue;
    const words = listOf(alarms.map((alarm) => alarm.replaceAll('_', ' ')));
    const cause = `${memdev} reports ${words}${readings.length > 0 ? ` (${readings.join(', ')})` : ''}`;
    const remedy = 'Move data off it, and have it serviced. Its event log, in cxl monitor, says more.';
    yield (alarms.some((alarm) => GRAVE.test(alarm)) ? error : warning)(
      'device.health',
      'device',
      memdev,
      cause,
      remedy,
    );
  }
}

function* judgePci({ pci }: Observations, bus: CxlBus): Generator<Finding> {
  for (const [address, { driver, memCapable, memEnabled, ranges, blocks }] of pci) {
    const [first] = ranges;
    const isOutside = ({ start, size }: Range): boolean =>
      start > 0n && size > 0n && !bus.rootDecoders.some(({ range }) => contains(range, { start, size }));
    const stray = memEnabled && !lacks(bus.model.facts, 'windows') ? ranges.find(isOutside) : undefined;
    const found = [
      memCapable === false &&
        error(
          'pci.no-memory',
          'device',
          address,
          `${address} says that it cannot do CXL.mem`,
          "Update the device's firmware.",
        ),
      blocks.length > 0 &&
        !blocks.some((id) => /device registers/.test(id)) &&
        driver === null &&
        error(
          'pci.no-registers',
          'device',
          address,
          `the register locator of ${address} names no device registers, so it gets no memdev`,
          "Update the device's firmware.",
        ),
      first?.isReady === false &&
        error(
          'pci.media-not-ready',
          'device',
          address,
          `${address} does not report its memory as valid and active`,
          'Check its memory modules.',
        ),
      stray &&
        warning(
          'pci.range-outside-windows',
          'firmware',
          address,
          `${address} has the DVSEC range ${formatRange(stray)}, which lies in no window. Unless its HDM decoders are on, its endpoint does not probe`,
          FIRMWARE,
        ),
      driver === null &&
        error(
          'pci.no-driver',
          'device',
          address,
          `${address} has no driver, so it has no memdev`,
          `For the reason, add the output of: sudo dmesg | grep ${address}`,
        ),
      driver &&
        driver !== 'cxl_pci' &&
        warning(
          'pci.no-driver',
          'command',
          address,
          `${address} is bound to ${driver}, and not to cxl_pci`,
          `Unbind it from ${driver}.`,
        ),
      memEnabled === false &&
        memCapable !== false &&
        error(
          'pci.memory-off',
          'device',
          address,
          `${address} has CXL.mem off: neither firmware nor the driver has enabled its memory`,
          `For the reason, add the output of: sudo dmesg | grep -i cxl`,
        ),
    ].filter((each) => typeof each === 'object' && each !== null);
    const [root, ...rest] = found;
    if (root) yield withConsequences(root, rest);
  }
}

function* judgeTables({ cedts, srats }: Observations, bus: CxlBus): Generator<Finding> {
  for (const table of cedts) {
    for (const { rule, subject, problem } of cedtFaults(table))
      yield (rule === 'cedt.length' || rule === 'cedt.size' ? warning : error)(
        rule,
        'firmware',
        subject,
        problem,
        FIRMWARE,
      );
    for (const problem of table.problems ?? [])
      yield warning('cedt.table', 'firmware', 'the CEDT', `in the CEDT, ${problem}`, FIRMWARE);
  }
  const uids = cedts.find(({ isWhole }) => isWhole)?.hostBridges.map(({ uid }) => uid);
  for (const { memory, hostBridges } of srats) {
    for (const { uid } of hostBridges.filter((each) => uids && !uids.includes(each.uid)))
      yield warning(
        'srat.no-host-bridge',
        'firmware',
        `host bridge ${uid}`,
        `the SRAT has a generic port for host bridge ${uid}, which the CEDT does not have`,
        FIRMWARE,
      );
    for (const window of bus.rootDecoders.filter(({ startKnown }) => startKnown)) {
      const across = memory.find(
        (range) => overlaps(range, window.range) && !contains(window.range, range) && !contains(range, window.range),
      );
      if (across)
        yield warning(
          'srat.across-window',
          'firmware',
          window.name,
          `the SRAT's range ${formatRange(across)} lies across the edge of ${window.name} (${formatRange(window.range)})`,
          FIRMWARE,
        );
    }
  }
}

/** Of the memory whose region is not shown. `nextSteps` follows the rest. */
function* judgeUse({ dax, iomem, commands }: Observations, bus: CxlBus): Generator<FindingOrNote> {
  const facts = bus.model.facts ?? {};
  for (const region of Object.keys(facts.inUse ?? {}).filter((name) => !bus.model.regions.named(name)))
    yield diagnoseUse(region, 'ram', useIn(facts, region) ?? null);
  for (const [name, { onlineBlocks, totalBlocks = 0, isDisabled }] of dax) {
    if (isDisabled)
      yield note(
        'memory.dax-disabled',
        'command',
        name,
        `${name} is disabled, so nothing can use its memory`,
        `Run daxctl enable-device ${name}.`,
      );
    else if (onlineBlocks !== undefined && onlineBlocks < totalBlocks)
      yield warning(
        'memory.offline',
        'command',
        name,
        `${name} is System RAM, and ${onlineBlocks} of its ${totalBlocks} memory blocks are online`,
        `To use them all, run daxctl online-memory ${name}.`,
      );
  }
  for (const window of bus.rootDecoders.filter(
    (each) => each.startKnown && bus.model.regions.within(each).length === 0,
  )) {
    const use = findUse(iomem, window.range);
    const isReserved = iomem.some((each) => each.name === 'Soft Reserved' && overlaps(each, window.range));
    if (use && !use.devices.some((name) => dax.has(name)))
      yield diagnoseUse(use.devices[0]?.replace(/^dax(\d+).*/, 'region$1') ?? window.name, 'ram', use);
    else if (!use && isReserved)
      yield warning(
        'memory.no-dax',
        'kernel',
        window.name,
        `firmware set the memory of ${window.name} aside, and no dax device has taken it, so nothing can use it`,
        `For the cause, add the output of: ${FULL_LISTING}`,
      );
  }
  const hasNoDax =
    dax.size === 0 &&
    commands.some(({ words, output }) => words.join(' ') === 'daxctl list' && /^[\s`[\]]*$/.test(output));
  const isMapped =
    lacks(facts, 'regions') || bus.regions.some(({ type, state }) => type === 'ram' && state === 'commit');
  if (hasNoDax && isMapped && iomem.length === 0) {
    const cause =
      'memory is mapped in a window, but there is no dax device. Most likely firmware gave it out as System RAM, which works, but which the driver cannot manage';
    yield warning(
      'memory.no-dax',
      'firmware',
      bus.rootDecoders[0]?.name ?? 'dax',
      cause,
      'To settle it, add the output of: sudo cat /proc/iomem',
    );
  }
}

const TOOLS: Partial<Record<PasteKind, string>> = {
  'cxl-list': 'cxl list',
  cedt: 'the CEDT',
  iomem: '/proc/iomem',
  qemu: 'the QEMU command',
};

function* judgeAgreement({ evidence, kernels, pci }: Observations): Generator<Finding> {
  const said = ({ value, source }: Claim): string =>
    `${quote(value)} in ${source && (TOOLS[source.kind] ?? source.kind)}`;
  const found = evidence.contradictions.map(({ device, file, claims }) =>
    contradiction(device, `${device}'s ${file.replace('@', '')} is ${listOf(claims.map(said))}`),
  );
  if (kernels.size > 1) found.push(contradiction('kernel', `it comes from Linux ${listOf([...kernels].slice(0, 8))}`));
  for (const memdev of evidence.named('mem')) {
    const [host = '', serial] = [evidence.get(memdev, '@host'), evidence.bigint(memdev, 'serial')];
    const device = pci.get(host);
    if (device?.driver === null)
      found.push(contradiction(memdev, `${memdev} is on ${host}, which has no driver in lspci`));
    if (serial !== undefined && (device?.serial ?? serial) !== serial)
      found.push(
        contradiction(
          memdev,
          `${memdev} has serial ${hex(serial)}, and in lspci ${host} has ${hex(device?.serial ?? 0n)}`,
        ),
      );
  }
  const [first, ...rest] = found;
  if (first) yield withConsequences(first, rest);
}

export function judge(seen: Observations, bus: CxlBus): FindingOrNote[] {
  return [
    ...judgeAgreement(seen),
    ...judgeTables(seen, bus),
    ...judgePci(seen, bus),
    ...judgeHealth(seen),
    ...judgeUse(seen, bus),
  ];
}
