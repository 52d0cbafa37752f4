// How a rule judges the fields of registers, and tries which of their bits can be written.
import { hex, listOf } from '../../../base/format.js';
import type { RegisterBlock } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { expect, Failure, type Severity } from '../../verdict.js';

/** What is wrong with one field, or a falsy value if nothing is. */
export type Finding = Failure | false | undefined;

export const unless = (holds: unknown, expected: string, actual: string, severity?: Severity): Finding =>
  !holds && new Failure(expected, actual, severity);

const shown = (value: number): string => (value < 0x100 ? String(value) : hex(value));

export const mustBe = (field: string, value: number, wanted: number, severity?: Severity): Finding =>
  unless(value === wanted, `${field} = ${shown(wanted)}`, `${field} = ${shown(value)}`, severity);

export const within = (field: string, value: number, lowest: number, highest: number, severity?: Severity): Finding =>
  unless(
    value >= lowest && value <= highest,
    lowest === highest ? `${field} = ${shown(lowest)}` : `${field} from ${shown(lowest)} to ${shown(highest)}`,
    `${field} = ${shown(value)}`,
    severity,
  );

/** A higher version only adds to those before it, so it is no fault. The report says that its additions were not judged. */
export function knownVersion(probe: Probe, field: string, value: number, lowest: number, highest: number): Finding {
  if (value <= highest) return within(field, value, lowest, highest);
  probe.notes.push(`${field} is ${value}, and only what ${highest} defines is checked`);
  return undefined;
}

export function noReserved(
  register: string,
  value: number | bigint,
  mask: number | bigint,
  severity?: Severity,
): Finding {
  const set = BigInt(value) & BigInt(mask);
  return unless(set === 0n, `no reserved bit in ${register}`, `the reserved bits ${hex(set)} in ${register}`, severity);
}

/** Fails with all that was found. It is a warning only if each is. */
export function expectNone(...findings: readonly Finding[]): void {
  const found = findings.filter((each) => each instanceof Failure);
  const joined = (texts: readonly string[]): string => listOf([...new Set(texts)]);
  expect(
    found.length === 0,
    joined(found.map(({ expected }) => expected)),
    joined(found.map(({ actual }) => actual)),
    found.every(({ severity }) => severity === 'warning') ? 'warning' : undefined,
  );
}

/** A register, and how its bits take a write. Those in no mask are written as they were read. */
export interface Attributes {
  readonly name: string;
  readonly offset: number;
  /** It has 64 bits. */
  readonly wide?: boolean;
  readonly writable?: number | bigint;
  /** Read-only, locked or reserved. */
  readonly fixed?: number | bigint;
  /** Status that a written 1 would clear. */
  readonly clearable?: number;
  readonly severity?: Severity;
}

export const ALL_BITS = 0xffffffff;
export const readOnly = (name: string, offset: number): Attributes => ({ name, offset, fixed: ALL_BITS });
export const readOnly64 = (name: string, offset: number): Attributes => ({
  name,
  offset,
  wide: true,
  fixed: BigInt.asUintN(64, -1n),
});

/** Inverts the bits in both masks, sees which of them followed, and puts the register back. */
async function tryRegister(probe: Probe, block: RegisterBlock, attributes: Attributes): Promise<Finding[]> {
  const { name, offset, wide, severity } = attributes;
  const [writable, fixed] = [BigInt(attributes.writable ?? 0), BigInt(attributes.fixed ?? 0)];
  const settings = ~BigInt(attributes.clearable ?? 0);
  const read = async (): Promise<bigint> =>
    BigInt(await (wide ? block.read64(offset) : block.read32(offset))) & settings;
  const write = (value: bigint): Promise<void> =>
    wide ? block.write64(offset, value) : block.write32(offset, Number(value));
  const original = await read();
  const isBack = async (): Promise<boolean> => (await read()) === original;
  const invert = async (): Promise<bigint> => {
    await write(original ^ (writable | fixed));
    return (await read()) ^ original;
  };
  const put = async (): Promise<unknown> => (await isBack()) || write(original);
  const changed = await probe.restoring(invert, [{ what: name, put, isBack }]);
  const [stuck, loose] = [writable & ~changed, fixed & changed];
  return [
    unless(
      !stuck,
      `the bits ${hex(writable)} of ${name} to take a write`,
      `${hex(stuck)} of ${name} did not`,
      severity,
    ),
    unless(!loose, `the bits ${hex(fixed)} of ${name} to ignore a write`, `${hex(loose)} of ${name} changed`, severity),
    unless(!probe.leftChanged.includes(name), `${name} to take its old value again`, `${name} did not`, severity),
  ];
}

export async function expectAttributes(
  probe: Probe,
  block: RegisterBlock,
  registers: readonly Attributes[],
): Promise<void> {
  const findings: Finding[] = [];
  for (const each of registers) findings.push(...(await tryRegister(probe, block, each)));
  expectNone(...findings);
}
