import type { BusModel } from '../model.js';
import { SYSFS_ROOT } from './sysfs.js';

/** One file or link of a device. It parses and prints; the rule is in the object that it calls. */
export interface Attribute<T> {
  /** The text without its newline. */
  show?(device: T): string | number;
  link?(device: T): string;
  store?(device: T, text: string, model: BusModel): Promise<unknown>;
  /** Default: always. */
  visible?(device: T): boolean;
  /** The whole text, for a file that snapshots leave out. */
  raw?(device: T): string;
  /** Written as bytes, so a NUL does not end the text. */
  readonly binary?: boolean;
}

export type Attributes<T> = Readonly<Record<string, Attribute<T>>>;

export function identity<T>(devtype: string, typeId: number): Attributes<T> {
  return { devtype: { show: () => devtype }, modalias: { show: () => `cxl:t${typeId}` } };
}

export function driverLink<T>(driver: string, bound: (device: T) => boolean): Attribute<T> {
  return { link: () => `${SYSFS_ROOT}/drivers/${driver}`, visible: bound };
}
