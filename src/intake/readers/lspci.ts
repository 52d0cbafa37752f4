// Reads the CXL memory devices out of `lspci -vvv`, even where only some of its lines are kept.

import { NO_BYTES } from '../../base/bytes.js';
import { fromHex } from '../../base/format.js';
import { fullPciName, PCI_ADDRESS } from '../../base/pci-address.js';
import { checked } from '../../observed/names.js';
import type { Evidence, PciDevice } from '../../observed/observed.js';
import { configFacts, DEVICE_REGISTERS } from '../../observed/pci.js';
import { CONFIG_SIZE, parseConfigSpace } from '../../pci/config-space.js';
import type { Observations, Page } from '../observations.js';

const HEADING = new RegExp(`^[\\s\`]*(${PCI_ADDRESS}) ([A-Za-z][^:]{1,60}):`, 'i');
const RANGE = /\bRange[12]: ([0-9a-f]{16})-([0-9a-f]{16})(?:(?:(?!Range).){0,200}?\bValid([+-])\s+Active([+-]))?/gis;
/** A register locator has room for no more. */
const MAX_BLOCKS = 512;

type Facts = Omit<PciDevice, 'address' | 'evidence'>;

function fromText(text: string): Facts {
  const first = (pattern: RegExp): string | undefined => pattern.exec(text)?.[1];
  const isOn = (sign: string | undefined): boolean | undefined => (sign ? sign === '+' : undefined);
  const serial = first(/Device Serial Number ((?:[0-9a-f]{2}-){7}[0-9a-f]{2})/i);
  const ids = [...text.matchAll(/\bBlock\d+: BIR: \w+, ID: ([^,\n]{1,60})/g)].map(([, id = '']) =>
    id.includes('device registers') ? DEVICE_REGISTERS : (checked('phrase', id) ?? 'other registers'),
  );
  // The second range is seldom valid, and must not be taken for the first.
  const ranges = [...text.matchAll(RANGE)].slice(0, 2);
  return {
    serial: serial === undefined ? undefined : BigInt(`0x${serial.replaceAll('-', '')}`),
    // The line of the modules comes below the driver's, so only it shows that there is none.
    driver: first(/Kernel driver in use: (\w[\w.-]{0,59})/) ?? (text.includes('Kernel modules:') ? null : undefined),
    memCapable: isOn(first(/\bCXLCap:.*?\bMem([+-])/)),
    memEnabled: isOn(first(/\bCXLCtl:.*?\bMem([+-])/)),
    ranges: (/^Range1/i.test(ranges[0]?.[0] ?? '') ? ranges : []).map(([, low, high, valid, active]) => ({
      start: BigInt(`0x${low}`),
      size: BigInt.asUintN(64, BigInt(`0x${high}`) + 1n - BigInt(`0x${low}`)),
      isReady: valid ? valid === '+' && active === '+' : undefined,
    })),
    blocks: [...new Set(ids)].slice(0, MAX_BLOCKS),
  };
}

/** `lspci -xxxx` has it all, even where lspci is too old to explain it. */
function factsOf(lines: readonly string[], seen: Observations, place: Evidence): Facts {
  let facts = fromText(lines.join('\n'));
  const rows: string[] = [];
  for (const line of lines) {
    const [, offset = '', row] = /^\s*([0-9a-f]{2,3}):((?: [0-9a-f]{2}){16})/i.exec(line) ?? [];
    if (row && Number.parseInt(offset, 16) === 16 * rows.length) rows.push(row);
  }
  // With -v, lspci names a driver before the dump, if there is one.
  const isVerbose = lines.some((line) => /^\s*Capabilities: /.test(line));
  if (isVerbose && rows.length > 0) facts = { ...facts, driver: facts.driver ?? null };
  if (16 * rows.length === CONFIG_SIZE)
    seen.attempt('a dump of config space', place, () => {
      const config = parseConfigSpace(fromHex(rows.join('').replaceAll(' ', '')) ?? NO_BYTES);
      if (config.cxlDevice) facts = { ...facts, ...configFacts(config) };
    });
  return facts;
}

export function readLspci({ lines, source, place }: Page, seen: Observations): void {
  const starts = lines.flatMap((line, number) => (HEADING.test(line) ? number : []));
  for (const [index, start] of starts.entries()) {
    const [, heading = '', kind = ''] = HEADING.exec(lines[start] ?? '') ?? [];
    const own = lines.slice(start + 1, starts[index + 1]);
    const facts = factsOf(own, seen, place(start));
    if (!facts.memCapable && !/^(CXL\b|Class 0502)|\[0502\]/i.test(kind)) continue;
    source('lspci', start);
    seen.cover('pci');
    const telling = own.flatMap((line, offset) =>
      /CXLC(ap|tl):|Range1:|Kernel (driver|modules)/.test(line) ? start + 1 + offset : [],
    );
    const [address, evidence] = [fullPciName(heading), [start, ...telling.slice(0, 5)].map(place)];
    const old = seen.pci.get(address);
    if (old?.serial !== undefined && (facts.serial ?? old.serial) !== old.serial)
      seen.flaw('contradiction', address, `${address} has two serials in lspci`, old.evidence[0], evidence[0]);
    seen.pci.set(address, { address, ...facts, evidence });
  }
}
