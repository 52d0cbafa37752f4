// The PCI functions in a dump of config space.

import { resized, viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { hex, listOf } from '../base/format.js';
import { PCI_ADDRESS } from '../base/pci-address.js';
import { CONFIG_SIZE, Config, type ConfigSpace, isCxlDevice, parseConfigSpace } from '../pci/config-space.js';
import { boundedBlock, type RegisterBlock } from '../wire/registers.js';
import { readDump } from './carried-dump.js';
import type { DumpSection } from './hex-dump.js';

/** With -P, lspci names a function by the path that leads to it. */
const LEADING_ADDRESS = new RegExp(`^${PCI_ADDRESS}(?:/[\\da-f:.]+)*\\b`, 'i');
const NO_DUMP = ['dump.empty', 'dump.format', 'pci.config-size'];
const NAMES_SHOWN = 8;

/** One function of a dump. */
export interface DumpedFunction {
  /** As the dump spells it, in lower case. */
  readonly address: string | undefined;
  readonly parsed: ConfigSpace;
  /** It cannot be written. */
  readonly config: RegisterBlock;
  /** Why the checker has nothing to say about it. */
  readonly whyPassedOver: string | undefined;
}

function readOnly(bytes: Uint8Array): RegisterBlock {
  const refuse = (): never => {
    throw new CxlError('EPERM', 'host.not-allowed', 'it writes to config space, and only a dump is given');
  };
  const view = viewOf(bytes);
  const access = {
    read32: (offset: number) => view.getUint32(offset, true),
    read64: (offset: number) => view.getBigUint64(offset, true),
    readBytes: (offset: number, length: number) => resized(bytes.subarray(offset), length),
    write32: refuse,
    write64: refuse,
    writeBytes: refuse,
  };
  return boundedBlock(access, 0, bytes.length);
}

const isCutShort = (size: number): boolean => size < CONFIG_SIZE;

function whyPassedOver(parsed: ConfigSpace, size: number): string | undefined {
  if (isCxlDevice(parsed))
    return isCutShort(size) ? `the dump has only ${size} of its ${CONFIG_SIZE} bytes` : undefined;
  if (parsed.secondaryBus !== undefined) return 'it is a port or a bridge';
  // Only PCI Express has more than 256 bytes, and 64 bytes do not say whether this is that.
  const isAllThere = !isCutShort(size) || (size === Config.extended && parsed.portType === undefined);
  return isAllThere ? 'it is no CXL device' : `its ${size} bytes do not show whether it is a CXL device`;
}

export function dumpedFunction({ title, bytes }: DumpSection): DumpedFunction {
  const parsed = parseConfigSpace(bytes);
  return {
    address: LEADING_ADDRESS.exec(title)?.[0].toLowerCase(),
    parsed,
    config: readOnly(bytes),
    whyPassedOver: whyPassedOver(parsed, bytes.length),
  };
}

/** What a dump gives the checker. */
export interface ConfigTargets {
  readonly targets: readonly { readonly name: string; readonly config: RegisterBlock }[];
  readonly passedOver: readonly { readonly name: string; readonly reason: string }[];
}

function nothingToCheck(functions: readonly (DumpedFunction & { readonly name: string })[]): CxlError {
  const rest = functions.length - NAMES_SHOWN;
  const reasons = functions.slice(0, NAMES_SHOWN).map(({ name, whyPassedOver }) => `${name} (${whyPassedOver})`);
  const held = listOf(rest > 0 ? [...reasons, `${rest} more`] : reasons);
  const isShort =
    functions.every(({ config }) => isCutShort(config.size)) || functions.some(({ parsed }) => isCxlDevice(parsed));
  const advice = isShort
    ? `CXL's capabilities lie above ${hex(Config.extended)}: run lspci -xxxx as root.`
    : 'lspci -d ::0502 shows the CXL memory devices.';
  return new CxlError('ENODEV', 'dump.no-cxl-device', `the dump has no whole CXL device, only ${held}. ${advice}`);
}

/** Most often what is no dump is the output of `lspci -vvv` alone. */
async function functionsIn(contents: Uint8Array): Promise<DumpedFunction[]> {
  try {
    return (await readDump(contents)).map(dumpedFunction);
  } catch (error) {
    if (!(error instanceof CxlError) || !NO_DUMP.includes(error.rule)) throw error;
    const advice = 'The checker needs the bytes of config space: run lspci -xxxx as root.';
    throw new CxlError(error.code, error.rule, `${error.message.replace(/\.$/, '')}. ${advice}`, { cause: error });
  }
}

/** The CXL devices in the output of `lspci -xxxx`, or in a copy of a sysfs `config` file. Throws if there is none. */
export async function readConfigTargets(contents: Uint8Array): Promise<ConfigTargets> {
  const functions = (await functionsIn(contents)).map((each, index) => ({
    ...each,
    name: each.address ?? `function ${index + 1}`,
  }));
  const targets = functions.flatMap(({ name, config, whyPassedOver }) => (whyPassedOver ? [] : [{ name, config }]));
  if (targets.length === 0) throw nothingToCheck(functions);
  const passedOver = functions.flatMap(({ name, whyPassedOver: reason }) => (reason ? [{ name, reason }] : []));
  return { targets, passedOver };
}
