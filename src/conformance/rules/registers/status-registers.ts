import { hex } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { SEVERITIES } from '../../../mbox/commands/event-record.js';
import type { EventLogName } from '../../../mbox/commands/events.js';
import { MemoryStatus, readMemoryStatus } from '../../../pci/doorbell.js';
import { bitsOf, type RegisterBlock } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { bit, layoutIfGiven, readDevice } from '../config-view.js';
import { drain, emptied, forEachSource } from '../event-sources.js';
import type { Watcher } from '../sanitize-trial.js';
import { expectNone, mustBe, noReserved, unless, within } from './register-fields.js';
import { deviceRegisters, LATER_REVISION } from './registers.js';

const CXL_RESET = 4;
const LOGS = [...SEVERITIES, 'dynamic-capacity'] as const;

async function expectStatus(probe: Probe, mask: number, wanted: number): Promise<void> {
  const status = await readMemoryStatus(await deviceRegisters(probe));
  expect(
    (status & mask) === wanted,
    `a memory device status with ${hex(wanted)} in the bits ${hex(mask)}`,
    hex(status),
  );
}

/** Holds each bit of the Event Status register against its log. */
async function expectEventStatus(probe: Probe): Promise<void> {
  const { status } = await deviceRegisters(probe);
  await probe.needs(commands.getEventRecords);
  const isDynamic = (await probe.enabled()).lists(commands.getDynamicCapacityConfig);
  const read = async (): Promise<number> => status.read32(0);
  for (const [index, log] of LOGS.entries()) {
    const before = bit(await read(), index);
    const isThere = log !== 'dynamic-capacity' || isDynamic;
    const records = isThere
      ? (await probe.given('an event log', () => probe.get(commands.getEventRecords, { log }))).records
      : [];
    const wanted = Number(records.length > 0);
    // A record may arrive between two of the three looks.
    const shown = before === wanted ? before : bit(await read(), index);
    expect(
      shown === wanted,
      `bit ${index} to be ${wanted}, as the ${log} log ${wanted ? 'has records' : 'is empty'}`,
      shown,
    );
  }
  expectNone(noReserved('Event Status', await status.read64(0), BigInt.asUintN(64, -1n << 5n), LATER_REVISION));
}

async function expectNotCleared(status: RegisterBlock): Promise<void> {
  const before = await status.read64(0);
  for (const written of [before, 0n]) {
    await status.write64(0, written);
    const after = await status.read64(0);
    expect((after & before) === before, `it to stay ${hex(before)} after a write of ${hex(written)}`, hex(after));
  }
}

/** A sanitize is the one way for software to have the media disabled. */
export const asksForReset: Watcher = {
  id: 'sanitize.reset-needed',
  title: 'Reset Needed is set while a sanitize has the media disabled',
  async prepare(probe) {
    const registers = await deviceRegisters(probe);
    return {
      async during() {
        const status = await readMemoryStatus(registers);
        skipUnless((status & MemoryStatus.mediaMask) === MemoryStatus.mediaMask, 'the media is not shown as disabled');
        expectNone(within('Reset Needed', bitsOf(status, 7, 5), 1, CXL_RESET));
      },
    };
  },
};

export const statusRules: readonly Rule[] = [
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
    'registers.reset-needed',
    'The status asks for a reset that the device has, when it needs one',
    shall('CXL 3.1 §8.2.8.5.1.1'),
    async (probe) => {
      const status = await (await deviceRegisters(probe)).memoryStatus.read64(0);
      const low = Number(BigInt.asUintN(8, status));
      const needed = bitsOf(low, 7, 5);
      // The upper bit of Media Status is set for both Error and Disabled.
      const isDown = bit(low, 1) === 1 || bit(low, 3) === 1;
      const isWell = bitsOf(low, 4, 0) === (MemoryStatus.mediaReady | MemoryStatus.mailboxReady);
      const dvsec = needed === CXL_RESET && (await layoutIfGiven(probe)) ? await readDevice(probe) : undefined;
      expectNone(
        within('Reset Needed', needed, isDown ? 1 : 0, CXL_RESET),
        dvsec &&
          unless(bit(dvsec.capability, 7), 'no call for a CXL Reset, which the device lacks', 'Reset Needed = 4'),
        isWell && mustBe('Reset Needed of a device that works', needed, 0, 'warning'),
        noReserved('Memory Device Status', status, -1n << 8n, LATER_REVISION),
      );
    },
  ),
  rule(
    'registers.event-status',
    'The Event Status register shows which logs have records',
    shall('CXL 3.1 §8.2.8.3.1'),
    expectEventStatus,
  ),
  rule(
    'registers.event-status-follows',
    'The Event Status register follows records as they come and go',
    shall('CXL 3.1 §8.2.8.3.1', 'destructive'),
    async (probe) => {
      const { status } = await deviceRegisters(probe);
      const { rig } = probe.target;
      const follow = async (log: EventLogName, emit: () => unknown): Promise<void> => {
        await emit();
        await expectEventStatus(probe);
        // A device may hang on such a write, as QEMU 7.2 does.
        if (probe.canReset) await expectNotCleared(status);
        else probe.untried('event-status.not-clearable', 'it needs a reset');
        await drain(probe, log);
        await expectEventStatus(probe);
      };
      if (!rig) return forEachSource(probe, ({ log, emit }) => follow(log, emit));
      // A rig reaches the failure and fatal logs too, which no command does.
      await probe.needs(commands.getEventRecords, commands.clearEventRecords);
      for (const log of SEVERITIES)
        await probe.restoring(() => follow(log, () => rig.logEvent(log)), [emptied(probe, log)]);
    },
  ),
];
