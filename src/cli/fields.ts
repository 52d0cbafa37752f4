// Prints a decoded value.
import { isBytes } from '../base/bytes.js';
import { hex, toHex } from '../base/format.js';
import { formatSize } from '../base/size.js';

const AMOUNT = /capacity$|size$|length$|volatile$|persistent$|alignment$/i;
const CODE = /opcode|id$|offset|class|bdf|mask/i;

function scalar(key: string, value: unknown): string {
  if (typeof value === 'bigint')
    return AMOUNT.test(key) && value >= 1024n ? `${hex(value)} (${formatSize(value)})` : hex(value);
  return typeof value === 'number' && CODE.test(key) ? hex(value) : String(value);
}

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** A decoded value, a field a line. */
export function fieldLines(value: object, indent = ''): string[] {
  return Object.entries(value).flatMap(([name, field]: [string, unknown]) => {
    const label = `${indent}${Array.isArray(value) ? `[${name}]` : name}:`;
    if (field === undefined) return [];
    if (!isObject(field)) return [`${label} ${scalar(name, field)}`];
    if (isBytes(field)) {
      const rows = toHex(field).match(/.{1,64}/g) ?? ['none'];
      return rows.length === 1 ? [`${label} ${rows[0]}`] : [label, ...rows.map((row) => `${indent}  ${row}`)];
    }
    const fitsOneLine = Array.isArray(field) && field.every((each) => !isObject(each) && String(each).length < 40);
    if (fitsOneLine) return [`${label} ${field.map((each) => scalar(name, each) || '-').join(', ') || 'none'}`];
    return [label, ...fieldLines(field, `${indent}  `)];
  });
}
