// Finds serials in text, however they are spelled, and puts stand-ins in their place.

import { remembered } from '../base/collections.js';
import { U64_MAX } from '../base/size.js';

/** These say that a device has no serial. */
const NO_SERIAL = [0n, U64_MAX];
const SHORTEST_BARE = 5;
const FIRST_STAND_IN = 0xa11a5_0001n;

const NUMBER = String.raw`-?(?:0x)?[0-9a-f]{1,20}(?![\w-]|:[0-9a-f]{2}:)`;
const EIGHT_BYTES = /(?<![0-9a-f]|\b[0-9a-f]{2}[:-])[0-9a-f]{2}([:-])(?:[0-9a-f]{2}\1){6}[0-9a-f]{2}(?![0-9a-f])/gi;
const LABELLED = new RegExp(
  String.raw`(?<=(?:serial(?:[ _-]?(?:number|num|no))?|\bsn)(?:\\?["'])?(?: is |[ \t]{0,8}[:=][ \t]{0,8}|[ \t]{1,8})(?:\\?["'])?)(?=-?\d|[a-f]+\d)${NUMBER}`,
  'gi',
);
/** As the kernel logs the serial of a CPER section. */
const HALVES = /(?<=lower_dw: )(0x[0-9a-f]{1,8}), upper_dw: (0x[0-9a-f]{1,8})/gi;
const ANY_NUMBER = /-?(?<![a-z0-9])(?:0x)?[0-9a-f]{1,20}(?![a-z0-9])/gi;
/** A dump may hold a serial in either byte order, and across two rows. */
const DUMPED_BYTES =
  /(?<![\w:])(?:(?:[0-9a-f]{2} {1,2}){7,}[0-9a-f]{2}|(?:[0-9a-f]{4} ){3,}[0-9a-f]{4}|(?:[0-9a-f]{8} ){3,}[0-9a-f]{8}|[0-9a-f]{32,})(?!\w)(?: {2}.*)?/gi;

const digitsOf = (value: bigint, length = 0): string => value.toString(16).padStart(length, '0');

/** Text without 0x can be decimal or hex. */
function readingsOf(word: string): { value: bigint; spell(value: bigint): string }[] {
  const [, sign = '', prefix = '', digits = ''] = /^(-?)(0x)?(.*)$/i.exec(word) ?? [];
  const asHex = { value: BigInt(`0x${digits}`), spell: (to: bigint) => sign + prefix + digitsOf(to, digits.length) };
  if (prefix || !/^\d+$/.test(digits)) return [asHex];
  const asDecimal = { value: BigInt(digits), spell: (to: bigint) => `${sign}${to}` };
  // Some tools print a serial whose top bit is set as negative.
  return [...(sign ? [{ value: BigInt.asUintN(64, -BigInt(digits)), spell: String }] : []), asDecimal, asHex];
}

/** Whether a number can be told from a size, an address or a count without a label. */
const standsOut = (serial: bigint): boolean => serial > 0xffffn && serial % 0x1000n !== 0n;

export class Serials {
  readonly #standIns = new Map<bigint, bigint>();

  standInFor(serial: bigint): bigint {
    if (NO_SERIAL.includes(serial)) return serial;
    return remembered(this.#standIns, serial, () => FIRST_STAND_IN + BigInt(this.#standIns.size));
  }

  /** Learns the serials that the text calls so, and replaces all that are known. With `isAllSerials`, every 0x is one. */
  replaceIn(text: string, isAllSerials = false): string {
    const plain = text
      .replace(DUMPED_BYTES, '(bytes left out)')
      .replace(EIGHT_BYTES, (bytes, separator: string) => {
        const standIn = this.standInFor(BigInt(`0x${bytes.replaceAll(separator, '')}`));
        return digitsOf(standIn, 16).replace(/..(?!$)/g, `$&${separator}`);
      })
      .replace(HALVES, (_, lower: string, upper: string) => {
        const digits = digitsOf(this.standInFor((BigInt(upper) << 32n) | BigInt(lower)), 16);
        return `0x${digits.slice(8)}, upper_dw: 0x${digits.slice(0, 8)}`;
      });
    const labelled = new Set(/serial|sn/i.test(plain) ? [...plain.matchAll(LABELLED)].map(({ index }) => index) : []);
    return plain.replace(ANY_NUMBER, (word: string, index: number) =>
      this.#respell(word, labelled.has(index) || (isAllSerials && word.startsWith('0x'))),
    );
  }

  #respell(word: string, isSerial: boolean): string {
    if (!isSerial && word.length < SHORTEST_BARE) return word;
    const readings = readingsOf(word);
    const known = readings.find(({ value }) => this.#standIns.has(value) && (isSerial || standsOut(value)));
    const reading = known ?? (isSerial ? readings[0] : undefined);
    return reading && !NO_SERIAL.includes(reading.value) ? reading.spell(this.standInFor(reading.value)) : word;
  }
}
