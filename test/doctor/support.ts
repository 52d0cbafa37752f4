import { CxlBus } from '../../src/bus/bus.js';
import { parseSnapshot, takeSnapshot } from '../../src/bus/snapshot/snapshot.js';
import { examine } from '../../src/doctor/index.js';
import { readPaste } from '../../src/intake/index.js';

/** Through its file, as a bug report would carry it. */
export const reopened = async (bus) =>
  CxlBus.fromSnapshot(parseSnapshot(JSON.stringify(await takeSnapshot(bus.sysfs))));
export const examined = async (inputs, options) => examine(await readPaste(inputs, options));
export const rulesOf = ({ findings }) => findings.map(({ rule }) => rule);
export const flat = (findings) => findings.flatMap((each) => [each, ...(each.consequences ?? [])]);
