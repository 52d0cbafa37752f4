import { refusalOf } from '../../base/error.js';
import { hex, listOf } from '../../base/format.js';
import { HdmDecoder } from '../../hdm/registers.js';
import { commands, nameOf } from '../../mbox/catalogue.js';
import { isAccepted } from '../../mbox/return-codes.js';
import {
  DoorbellMailbox,
  MailboxRegister,
  MemoryStatus,
  payloadLengthOf,
  readMemoryStatus,
} from '../../pci/doorbell.js';
import { type DeviceRegisters, findDeviceRegisters, findHdm } from '../../pci/register-maps.js';
import { PROHIBITED_OPCODES } from '../mandatory.js';
import type { Probe } from '../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';
import { blocksOf, COMMIT, expectCommitted, idleHdm, skipUnlessCommitted, withDecoder } from './hdm-bench.js';

function deviceRegisters(probe: Probe): Promise<DeviceRegisters> {
  const { memdev } = blocksOf(probe);
  return probe.given('the capability array', () => findDeviceRegisters(memdev));
}

function reserved(field: string, control: number): Rule {
  return rule(
    `hdm.reserved-${field}`,
    `A decoder with reserved ${field} does not commit`,
    // The checks that a commit must make do not include this one.
    advised('CXL 4.0 §8.2.4.20.7 and §8.2.4.20.12', 'write'),
    async (probe) =>
      withDecoder(probe, await idleHdm(probe), { control: COMMIT | control }, (outcome) =>
        expect(outcome === 'error', 'Error Not Committed', outcome),
      ),
  );
}

async function expectStatus(probe: Probe, mask: number, wanted: number): Promise<void> {
  const status = await readMemoryStatus(await deviceRegisters(probe));
  expect(
    (status & mask) === wanted,
    `a memory device status with ${hex(wanted)} in the bits ${hex(mask)}`,
    hex(status),
  );
}

export const registerRules: readonly Rule[] = [
  rule(
    'registers.device-capabilities',
    'The capability array has status, mailbox and memory status registers',
    linuxNeeds('CXL 3.1 §8.2.8.2.1, Table 8-35; cxl_probe_regs'),
    async (probe) => {
      const { memdev } = blocksOf(probe);
      const refusal = await refusalOf(() => findDeviceRegisters(memdev));
      expect(!refusal, 'all three, within the BAR', refusal?.message ?? '');
    },
  ),
  rule(
    'registers.hdm-capability',
    'The component registers have HDM decoders',
    linuxNeeds('CXL 4.0 §8.2.4.20.13; devm_cxl_setup_hdm'),
    async (probe) => {
      const { component } = blocksOf(probe);
      skipUnless(component, 'the device has no component registers');
      expect(await findHdm(component), 'an HDM decoder capability', 'none');
    },
  ),
  rule(
    'registers.status',
    'The media and mailbox are ready',
    linuxNeeds('CXL 3.1 §8.2.8.5.1.1; cxl_pci_setup_mailbox, cxl_mem_probe'),
    (probe) => {
      const { mediaMask, mediaReady, mailboxReady } = MemoryStatus;
      return expectStatus(probe, mediaMask | mailboxReady, mediaReady | mailboxReady);
    },
  ),
  // A device is right to report these, and Linux only logs them.
  rule(
    'registers.not-halted',
    'The status shows no fatal error, and no halted firmware',
    advised('CXL 3.1 §8.2.8.5.1.1'),
    (probe) => expectStatus(probe, MemoryStatus.fatal | MemoryStatus.firmwareHalted, 0),
  ),
  rule(
    'registers.prohibited-commands',
    'A register mailbox lists no command that is only for MCTP or a fabric',
    shall('CXL 3.1 §8.2.9, Table 8-37'),
    async (probe) => {
      // Any other transport may be MCTP, where they belong.
      if (!(probe.target.transport instanceof DoorbellMailbox)) blocksOf(probe);
      const enabled = await probe.enabled();
      const listed = PROHIBITED_OPCODES.filter((opcode) => enabled.lists(opcode));
      probe.last = probe.effectsLogExchange;
      expect(listed.length === 0, 'none of 0x0001 to 0x0004, or 0x0104 to 0x010a', listOf(listed.map(nameOf)));
    },
  ),
  rule(
    'registers.error-length',
    'A failed command leaves an output length of 0',
    advised('CXL 3.1 §8.2.8.4.5'),
    async (probe) => {
      const { mailbox } = await deviceRegisters(probe);
      skipUnless(
        !isAccepted((await probe.askWith(commands.identify.opcode, new Uint8Array(8))).returnCode),
        'no command could be made to fail',
      );
      const length = payloadLengthOf(await mailbox.read64(MailboxRegister.command));
      expect(length === 0, 0, length);
    },
  ),
  // These come first, since a faulty decoder may stay committed once it has been.
  reserved('ways', 7 << 4),
  reserved('granularity', 0xf),
  rule('hdm.commit', 'A decoder with valid settings commits', shall('CXL 4.0 §8.2.4.20.12', 'write'), async (probe) =>
    withDecoder(probe, await idleHdm(probe), {}, expectCommitted),
  ),
  rule('hdm.reset', 'Clearing Commit clears Committed', shall('CXL 4.0 §8.2.4.20.7', 'write'), async (probe) => {
    const hdm = await idleHdm(probe);
    await withDecoder(probe, hdm, {}, async (outcome) => {
      skipUnlessCommitted(outcome);
      await hdm.reset({ index: 0 });
      const control = await hdm.readControl(0);
      expect(!(control & HdmDecoder.committed), 'Committed to be 0', `a control register of ${hex(control)}`);
    });
  }),
];

/** A device that obeys stays locked until it is reset, so this runs last. */
export const lockRule: Rule = rule(
  'hdm.lock',
  'A decoder that is locked on commit ignores writes',
  shall('CXL 4.0 §8.2.4.20.13', 'destructive'),
  async (probe) => {
    const hdm = await idleHdm(probe);
    await withDecoder(probe, hdm, { control: COMMIT | HdmDecoder.lockOnCommit }, async (outcome) => {
      skipUnlessCommitted(outcome);
      const before = (await hdm.read(0)).range.size;
      await hdm.reset({ index: 0 });
      const after = (await hdm.read(0)).range.size;
      expect(after === before, `the size to stay ${hex(before)}`, hex(after));
    });
  },
);
