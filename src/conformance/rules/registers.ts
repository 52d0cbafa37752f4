import { HdmDecoder } from '../../hdm/registers.js';
import { commands } from '../../mbox/catalogue.js';
import { isAccepted } from '../../mbox/return-codes.js';
import { MailboxRegister, MemoryStatus, payloadLengthOf, readMemoryStatus } from '../../pci/doorbell.js';
import { type DeviceRegisters, findDeviceRegisters, findHdm } from '../../pci/register-maps.js';
import { refusalOf } from '../../wire/error.js';
import { hex } from '../../wire/format.js';
import type { Probe } from '../probe.js';
import { type Rule, rule } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';
import { blocksOf, COMMIT, expectCommitted, idleHdm, skipUnlessCommitted, withDecoder } from './hdm-bench.js';

const HDM_SECTION = 'CXL 2.0 §8.2.5.12';

function deviceRegisters(probe: Probe): Promise<DeviceRegisters> {
  const { memdev } = blocksOf(probe);
  return probe.given('the capability array', () => findDeviceRegisters(memdev));
}

function reserved(field: string, control: number): Rule {
  return rule(
    `hdm.reserved-${field}`,
    `A decoder with reserved ${field} does not commit`,
    { source: 'CXL 2.0 §8.2.5.12.20', access: 'write' },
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
    { source: 'cxl_probe_device_regs', severity: 'fatal' },
    async (probe) => {
      const { memdev } = blocksOf(probe);
      const refusal = await refusalOf(() => findDeviceRegisters(memdev));
      expect(!refusal, 'all three, within the BAR', refusal?.message ?? '');
    },
  ),
  rule(
    'registers.hdm-capability',
    'The component registers have HDM decoders',
    { source: 'cxl_probe_component_regs', severity: 'fatal' },
    async (probe) => {
      const { component } = blocksOf(probe);
      skipUnless(component, 'the device has no component registers');
      expect(await findHdm(component), 'an HDM decoder capability', 'none');
    },
  ),
  rule(
    'registers.status',
    'The media and mailbox are ready',
    { source: 'cxl_await_media_ready', severity: 'fatal' },
    (probe) => {
      const { mediaMask, mediaReady, mailboxReady } = MemoryStatus;
      return expectStatus(probe, mediaMask | mailboxReady, mediaReady | mailboxReady);
    },
  ),
  // Linux only logs these bits, when a command has failed.
  rule(
    'registers.not-halted',
    'The status shows no fatal error, and no halted firmware',
    { source: 'cxl_pci_mbox_send' },
    (probe) => expectStatus(probe, MemoryStatus.fatal | MemoryStatus.firmwareHalted, 0),
  ),
  rule(
    'registers.error-length',
    'A failed command leaves an output length of 0',
    { source: 'CXL 2.0 §8.2.8.4', severity: 'warning' },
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
  rule(
    'hdm.commit',
    'A decoder with valid settings commits',
    { source: 'cxld_await_commit', severity: 'fatal', access: 'write' },
    async (probe) => withDecoder(probe, await idleHdm(probe), {}, expectCommitted),
  ),
  rule(
    'hdm.reset',
    'Clearing Commit clears Committed',
    { source: 'cxl_decoder_reset', access: 'write' },
    async (probe) => {
      const hdm = await idleHdm(probe);
      await withDecoder(probe, hdm, {}, async (outcome) => {
        skipUnlessCommitted(outcome);
        await hdm.reset({ index: 0 });
        const control = await hdm.readControl(0);
        expect(!(control & HdmDecoder.committed), 'Committed to be 0', `a control register of ${hex(control)}`);
      });
    },
  ),
  reserved('ways', 7 << 4),
  reserved('granularity', 0xf),
];

/** A device that obeys stays locked until it is reset, so this runs last. */
export const lockRule: Rule = rule(
  'hdm.lock',
  'A decoder that is locked on commit ignores writes',
  { source: HDM_SECTION, access: 'destructive' },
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
