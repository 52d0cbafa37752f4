// Asks a QEMU what its CXL hardware has.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export interface Abilities {
  /** Such as `7.2`. */
  readonly version: string;
  readonly volatile: boolean;
  readonly passthrough: boolean;
  /** They enumerate, and mailboxes below them work. */
  readonly nestedSwitches: boolean;
  /** Dynamic capacity, and a switch's mailbox. */
  readonly fabric: boolean;
}

/** The oldest that has CXL hardware with all its registers. */
export const OLDEST: Abilities = {
  version: '7.2',
  volatile: false,
  passthrough: false,
  nestedSwitches: false,
  fabric: false,
};

/** One that cannot be asked counts as the oldest. Starting it then says what is wrong. */
export async function abilitiesOf(binary: string): Promise<Abilities> {
  const ask = (...args: string[]): Promise<string> =>
    promisify(execFile)(binary, args, { timeout: 30_000 }).then(
      ({ stdout }) => stdout,
      () => '',
    );
  const [about, device, bridge] = await Promise.all([
    ask('-version'),
    ask('-device', 'cxl-type3,help'),
    ask('-device', 'pxb-cxl,help'),
  ]);
  const volatile = device.includes('volatile-memdev');
  return {
    version: /version (\d+\.\d+)/.exec(about)?.[1] ?? OLDEST.version,
    volatile,
    passthrough: bridge.includes('hdm_for_passthrough'),
    nestedSwitches: volatile,
    fabric: device.includes('volatile-dc-memdev'),
  };
}
