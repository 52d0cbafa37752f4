// What a device's registers show once it has been reset.
import { poll } from '../../../base/clock.js';
import { hex } from '../../../base/format.js';
import { MailboxRegister, MemoryStatus, readMemoryStatus } from '../../../pci/doorbell.js';
import { DeviceDvsec } from '../../../pci/dvsec.js';
import { bitsOf } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { type Rule, rule, shall } from '../../rule.js';
import { skipUnless } from '../../verdict.js';
import { bit, type RangeView } from '../config-view.js';
import { isLocked, readIdleDevice, VIRAL_ENABLE } from './config-access.js';
import { expectNone, type Finding, unless } from './register-fields.js';
import { deviceRegisters } from './registers.js';

const ACTIVE_OR_DEGRADED = DeviceDvsec.rangeActive | (1 << 16);
/** The longest that a range or a mailbox may ask for. */
const PATIENCE_S = 256;

/** A register of config space, and the bits that a rule sets there. */
interface Mark {
  readonly name: string;
  readonly offset: number;
  readonly bits: number;
  /** The bits that are no status. */
  readonly settings?: number;
}

async function expectCleared(probe: Probe, marks: readonly Mark[]): Promise<void> {
  const { config } = probe;
  const read = async ({ offset, settings = -1 }: Mark): Promise<number> =>
    ((await config.read32(offset)) & settings) >>> 0;
  const restores: Restore[] = [];
  const fresh: Mark[] = [];
  for (const mark of marks) {
    const original = await read(mark);
    // Whoever resets the device may put back what the host had set, so only other bits tell.
    fresh.push({ ...mark, bits: mark.bits & ~original });
    restores.push({
      what: mark.name,
      put: () => config.write32(mark.offset, original),
      isBack: async () => (await read(mark)) === original,
    });
  }
  const work = async (): Promise<void> => {
    for (const mark of fresh) await config.write32(mark.offset, (await read(mark)) | mark.bits);
    await probe.reset();
    const findings: Finding[] = [];
    for (const mark of fresh) {
      const kept = ((await read(mark)) & mark.bits) >>> 0;
      findings.push(unless(!kept, `a reset to clear ${mark.name}`, `${hex(kept)} of ${mark.name} stayed`));
    }
    expectNone(...findings);
  };
  await probe.restoring(work, restores);
}

/** Something that a device has so many seconds for, after a reset. */
interface Deadline {
  readonly what: string;
  readonly seconds: number;
  isMet(): Promise<boolean>;
}

function rangeDeadlines(probe: Probe, dvsec: number, range: RangeView, initializesMemory: boolean): Deadline[] {
  const shows = (bits: number) => async () => ((await probe.config.read32(dvsec + range.offset + 4)) & bits) !== 0;
  const seconds = Math.min(4 ** bitsOf(range.sizeLow, 15, 13), PATIENCE_S);
  return [
    { what: `${range.name} valid`, seconds: 1, isMet: shows(DeviceDvsec.rangeValid) },
    ...(initializesMemory ? [{ what: `${range.name} active`, seconds, isMet: shows(ACTIVE_OR_DEGRADED) }] : []),
  ];
}

async function mailboxDeadlines(probe: Probe): Promise<Deadline[]> {
  const registers = await deviceRegisters(probe);
  const seconds = bitsOf(await registers.mailbox.read32(MailboxRegister.capabilities), 18, 11);
  const isMet = async (): Promise<boolean> => ((await readMemoryStatus(registers)) & MemoryStatus.mailboxReady) !== 0;
  if (seconds === 0) probe.untried('mailbox.ready-after-reset', 'the mailbox gives no ready time');
  return seconds === 0 ? [] : [{ what: 'the mailbox ready', seconds, isMet }];
}

/** Time counts from when the reset returns, which can only favour the device. */
async function expectInTime(probe: Probe, deadlines: readonly Deadline[]): Promise<void> {
  const { clock } = probe;
  // It may still be coming up from the reset of an earlier rule.
  for (const { what, isMet } of deadlines)
    skipUnless(await poll(clock, 1000 * PATIENCE_S, isMet), `it needs ${what} beforehand`);
  await probe.reset();
  const start = clock.now();
  const late: Deadline[] = [];
  for (const each of deadlines.toSorted((a, b) => a.seconds - b.seconds))
    if (!(await poll(clock, Math.max(0, start + 1000 * each.seconds - clock.now()), each.isMet))) late.push(each);
  // The rules that follow need a device that is up.
  for (const { isMet } of late) await poll(clock, 1000 * PATIENCE_S, isMet);
  expectNone(
    ...late.map(({ what, seconds }) => unless(false, `${what} within ${seconds} s of a reset`, 'it took longer')),
  );
}

export const afterResetRules: readonly Rule[] = [
  rule(
    'dvsec.defaults',
    "A reset clears the DVSEC's settings",
    shall('CXL 3.2 §8.1.3.2 and Table 8-1; CXL 4.0 §8.1.3.8.3', 'destructive'),
    async (probe) => {
      const device = await readIdleDevice(probe);
      probe.needsReset();
      skipUnless(!isLocked(device), 'CONFIG_LOCK is set');
      const { offset, ranges, half } = device;
      if (half(DeviceDvsec.control) & VIRAL_ENABLE)
        probe.untried('dvsec.control-not-sticky', 'the host has set Viral_Enable');
      await expectCleared(probe, [
        { name: 'CXL Control', offset: offset + DeviceDvsec.control, bits: VIRAL_ENABLE, settings: 0xffff },
        ...ranges.flatMap((range) => [
          { name: `Base High of ${range.name}`, offset: offset + range.offset + 8, bits: 0xffffffff },
          { name: `Base Low of ${range.name}`, offset: offset + range.offset + 12, bits: 0xf0000000 },
        ]),
      ]);
    },
  ),
  rule(
    'registers.ready-in-time',
    'After a reset, the ranges and the mailbox are ready within the times that they give',
    shall('CXL 3.2 §8.1.3.8.2; CXL 3.1 §8.2.8.5.1.1', 'destructive'),
    async (probe) => {
      const { offset, ranges, capability } = await readIdleDevice(probe);
      probe.needsReset();
      await expectInTime(probe, [
        ...ranges.flatMap((range) => rangeDeadlines(probe, offset, range, bit(capability, 3) === 1)),
        ...(await mailboxDeadlines(probe)),
      ]);
    },
  ),
];
