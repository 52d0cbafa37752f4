import { commands as c } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { restorePolicy, saveTimestamp } from '../../settings.js';
import type { Call } from '../answers.js';
import { needsUnused } from '../media.js';
import { QUERIES } from '../queries.js';
import { blankBench, disable, erase, set } from '../security-bench.js';

/** As an action, a type or a class it is reserved, and as an address or a slot it is past any. */
const NONSENSE = 0x7f;

/** The shortest input of a command that does no harm, even to a device that runs it whatever its length. */
export interface Blank {
  readonly command: Command;
  prepare(probe: Probe): Promise<{ readonly payload: Uint8Array; readonly restore?: Restore }>;
}

const filled = (command: Command, byte: number): Blank => ({
  command,
  prepare: async () => ({ payload: new Uint8Array(command.input.size).fill(byte) }),
});

/** Sets what `get` reads. */
const echoed = (
  command: Command,
  get: Command,
  restoreOf?: (probe: Probe, reply: Uint8Array) => Restore | Promise<Restore>,
): Blank => ({
  command,
  prepare: (probe) =>
    probe.given(`the reply to ${get.name}`, async () => {
      const reply = await probe.bytes(get);
      const payload = reply.slice(0, command.input.size);
      const restore = (await restoreOf?.(probe, reply)) ?? {
        what: `the setting of ${command.name}`,
        put: () => probe.askWith(command.opcode, payload),
        isBack: async () => (await probe.bytes(get)).every((byte, index) => byte === reply[index]),
      };
      return { payload, restore };
    }),
});

/** A device may overlook the reserved type, so the passphrase is the check's own, and is removed. */
const withPassphrase = ({ command, input }: Call): Blank => ({
  command,
  async prepare(probe) {
    const payload = command.input.encode(input);
    if (command === c.passphraseSecureErase) await needsUnused(probe);
    if (!(await probe.enabled()).lists(c.getSecurityState)) return { payload };
    return { payload, restore: (await blankBench(probe)).restore() };
  },
});

/** Sanitize, Secure Erase and Freeze have no harmless input, and Set LSA has a rule of its own. */
export const BLANKS: readonly Blank[] = [
  ...[
    c.transferFirmware,
    c.activateFirmware,
    c.clearLog,
    c.populateLog,
    c.setFeature,
    c.performMaintenance,
    c.setPartitionInfo,
    c.injectPoison,
    c.clearPoison,
    c.scanMedia,
  ].map((command) => filled(command, NONSENSE)),
  ...[set, disable, erase].map((use) => withPassphrase(use(NONSENSE))),
  ...[
    c.clearEventRecords,
    c.setAlertConfig,
    c.addDynamicCapacityResponse,
    c.releaseDynamicCapacity,
    c.getScanMediaResults,
  ].map((command) => filled(command, 0)),
  {
    command: c.unlock,
    // On a locked device this would be a wrong guess.
    prepare: (probe) => probe.needsUnlocked().then(() => filled(c.unlock, 0).prepare(probe)),
  },
  echoed(c.setTimestamp, c.getTimestamp, async (probe) => (await saveTimestamp(probe)).restore),
  echoed(c.setEventInterruptPolicy, c.getEventInterruptPolicy, restorePolicy),
  echoed(c.setShutdownState, c.getShutdownState),
  echoed(c.setQosControl, c.getQosControl),
  echoed(c.setResponseMessageLimit, c.getResponseMessageLimit),
];

export const QUERY_BLANKS = QUERIES.map(
  ({ command, inputFor }): Blank => ({
    command,
    prepare: async (probe) => ({ payload: command.input.encode(await inputFor(probe)) }),
  }),
);
