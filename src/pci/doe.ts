import { byteSum, concat, viewOf } from '../base/bytes.js';
import { poll } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { CDAT_SHAPE } from '../tables/cdat.js';
import { MAX_TABLE_BYTES, SUBTABLE_HEADER } from '../tables/subtables.js';
import { bitsOf } from '../wire/registers.js';
import { type ConfigSpace, ExtendedId } from './config-space.js';
import { CXL_VENDOR } from './dvsec.js';
import type { PciFunction } from './function.js';

/** The Data Object Exchange capability. */
export const Doe = {
  control: 0x08,
  status: 0x0c,
  write: 0x10,
  read: 0x14,
  size: 0x18,
  abort: 1,
  go: 0x80000000,
  busy: 1,
  error: 4,
  ready: 0x80000000,
} as const;

/** A data object's first word: its vendor, and its type above that. */
export const DoeProtocol = { discovery: 0x0001, tableAccess: CXL_VENDOR | (2 << 16) } as const;
export const LAST_HANDLE = 0xffff;

type DoeFunction = Pick<PciFunction, 'name' | 'config' | 'clock'>;

const TIMEOUT_MS = 1000;
/** The largest CDAT entry, and the three words before it. */
const MAX_RESPONSE_WORDS = 0x4003;

/** Sends a one-word request and returns the response's words. Linux: `pci_doe`. */
async function exchange(
  { config, clock, name }: DoeFunction,
  base: number,
  protocol: number,
  request: number,
): Promise<number[]> {
  const status = (): Promise<number> => config.read32(base + Doe.status);
  const fail = async (problem: string): Promise<never> => {
    await config.write32(base + Doe.control, Doe.abort);
    throw new CxlError('EIO', 'doe.exchange', `${name}: its DOE mailbox ${problem}`);
  };
  const pop = async (): Promise<number> => {
    const word = await config.read32(base + Doe.read);
    await config.write32(base + Doe.read, 0);
    return word;
  };

  if (!(await poll(clock, TIMEOUT_MS, async () => !((await status()) & (Doe.busy | Doe.error)))))
    await fail('stays busy, or in error');
  for (const word of [protocol, 3, request]) await config.write32(base + Doe.write, word);
  await config.write32(base + Doe.control, Doe.go);
  const outcome = await poll(clock, TIMEOUT_MS, async () => (await status()) & (Doe.ready | Doe.error));
  if (!outcome || outcome & Doe.error) await fail(outcome ? 'reports an error' : 'gave no answer in 1 s');

  if (bitsOf(await pop(), 23, 0) !== protocol) await fail('answered in another protocol');
  const length = bitsOf(await pop(), 17, 0);
  if (length < 3 || length > MAX_RESPONSE_WORDS) await fail(`answered with an object of ${length} words`);
  const words: number[] = [];
  while (words.length < length - 2) words.push(await pop());
  if ((await status()) & Doe.error) await fail('reports an error');
  return words;
}

async function offersTables(fn: DoeFunction, base: number): Promise<boolean> {
  await fn.config.write32(base + Doe.control, Doe.abort);
  const version = bitsOf(await fn.config.read32(base), 19, 16) >= 2 ? 2 << 8 : 0;
  const seen = new Set<number>();
  for (let index = 0; !seen.has(index); ) {
    seen.add(index);
    const [entry = 0] = await exchange(fn, base, DoeProtocol.discovery, index | version);
    if (bitsOf(entry, 23, 0) === DoeProtocol.tableAccess) return true;
    index = entry >>> 24;
  }
  return false;
}

/** The offset of the DOE mailbox that serves the CDAT. Linux: `pci_find_doe_mailbox`. */
export async function findTableMailbox(
  fn: DoeFunction,
  { extendedCapabilities }: ConfigSpace,
): Promise<number | undefined> {
  let failure: unknown;
  for (const { offset } of extendedCapabilities.filter(({ id }) => id === ExtendedId.doe)) {
    try {
      if (await offersTables(fn, offset)) return offset;
    } catch (error) {
      // One broken mailbox must not hide another.
      failure ??= error;
    }
  }
  if (failure) throw failure;
  return undefined;
}

/** Reads the CDAT entry by entry, and checks its sum. `onResponse` gets the first word of each. Linux: `read_cdat_data`. */
export async function readCdat(
  fn: DoeFunction,
  base: number,
  onResponse?: (header: number, handle: number) => void,
): Promise<Uint8Array> {
  const invalid = (problem: string): CxlError => new CxlError('EIO', 'doe.cdat', `${fn.name}: its CDAT ${problem}`);
  const parts: Uint8Array[] = [];
  let remaining = 0;
  for (let handle = 0; handle !== LAST_HANDLE; ) {
    const [header = 0, ...words] = await exchange(fn, base, DoeProtocol.tableAccess, handle << 16);
    onResponse?.(header, handle);
    const part = new Uint8Array(4 * words.length);
    for (const [i, word] of words.entries()) viewOf(part).setUint32(4 * i, word, true);
    if (parts.length === 0) remaining = Math.min(words[0] ?? 0, MAX_TABLE_BYTES);
    const expected = parts.length === 0 ? CDAT_SHAPE.headerSize : Math.max((words[0] ?? 0) >>> 16, SUBTABLE_HEADER);
    if (part.length !== expected) throw invalid(`has an entry of ${part.length} bytes where ${expected} are due`);
    remaining -= part.length;
    if (remaining < 0) throw invalid('goes on past its length');
    parts.push(part);
    handle = header >>> 16;
  }
  const table = concat(parts);
  if (byteSum(table) !== 0) throw invalid('has a wrong checksum');
  return table;
}
