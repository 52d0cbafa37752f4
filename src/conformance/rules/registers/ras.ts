// The RAS capability, where a device logs errors of the protocol.
import { sameBytes } from '../../../base/bytes.js';
import { hex } from '../../../base/format.js';
import {
  CORRECTABLE_BITS,
  HEADER_LOG_SIZE,
  RasControl,
  type RasErrorDraft,
  RasRegister,
  UNCORRECTABLE_BITS,
} from '../../../pci/ras.js';
import { Component } from '../../../pci/register-maps.js';
import type { RegisterBlock } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { bit, isRestricted, layoutIfGiven } from '../config-view.js';
import { openCapability } from './component-capabilities.js';
import { expectAttributes, expectNone, mustBe, noReserved, readOnly, unless } from './register-fields.js';

const Reserved = { uncorrectable: 0xfffc3000, correctable: 0xffffff80, control: 0xffffddc0 } as const;
/** By version, less bit 8, which is reserved with flits of 256 bytes. */
const UNCORRECTABLE_SETTINGS = [0x04eff, 0x1ceff, 0x3ceff] as const;
const CORRECTABLE_SETTINGS = 0x7f;

type Severity = RasErrorDraft['severity'];

const openRas = (probe: Probe): ReturnType<typeof openCapability> =>
  openCapability(probe, Component.rasId, RasRegister.length);

const HEADER = Uint8Array.from({ length: HEADER_LOG_SIZE }, (_, index) => 0xc0 ^ index);
/** Two errors of each severity. The first has the higher bit, so that the order shows. */
const ERRORS = {
  uncorrectable: [
    { severity: 'uncorrectable', error: 'internal', headerLog: HEADER },
    { severity: 'uncorrectable', error: 'mem-data-parity' },
  ],
  correctable: [
    { severity: 'correctable', error: 'physical-layer' },
    { severity: 'correctable', error: 'mem-data-ecc' },
  ],
} as const satisfies Record<Severity, readonly RasErrorDraft[]>;

const maskOf = (draft: RasErrorDraft): number =>
  1 << (draft.severity === 'correctable' ? CORRECTABLE_BITS[draft.error] : UNCORRECTABLE_BITS[draft.error]);

interface Bench {
  readonly block: RegisterBlock;
  /** The status bits of the two errors. */
  readonly bits: readonly [first: number, second: number];
  logBoth(): void;
  expectStatus(wanted: number, when: string): Promise<void>;
}

/** Gives `work` an empty status register, with every error masked or none. */
async function withErrors(
  probe: Probe,
  severity: Severity,
  masked: boolean,
  work: (bench: Bench) => Promise<void>,
): Promise<void> {
  const { block } = await openRas(probe);
  const { rig } = probe.target;
  skipUnless(rig, 'only an emulated device can be made to detect an error');
  const [status, mask] = [RasRegister[severity], RasRegister[`${severity}Mask`]];
  skipUnless((await block.read32(status)) === 0, 'an error is logged, which the rule would lose');
  const [first, second] = ERRORS[severity];
  const [both, oldMask] = [maskOf(first) | maskOf(second), await block.read32(mask)];
  const restore: Restore = {
    what: `the ${severity} errors' status and mask`,
    put: () => block.write32(status, both).then(() => block.write32(mask, oldMask)),
    isBack: async () => (await block.read32(status)) === 0 && (await block.read32(mask)) === oldMask,
  };
  const bench: Bench = {
    block,
    bits: [maskOf(first), maskOf(second)],
    logBoth: () => [first, second].forEach((error) => void rig.logError(error)),
    async expectStatus(wanted, when) {
      const got = await block.read32(status);
      expect(got === wanted, `the ${severity} status to be ${hex(wanted)} ${when}`, hex(got));
    },
  };
  await probe.restoring(() => block.write32(mask, masked ? both : 0).then(() => work(bench)), [restore]);
}

const SEVERITIES = ['uncorrectable', 'correctable'] as const;

export const rasRules: readonly Rule[] = [
  rule(
    'ras.registers',
    'Poison counts as correctable, and the reserved bits are 0',
    shall('CXL 4.0 §8.2.4.17'),
    async (probe) => {
      const { block, isKnown } = await openRas(probe);
      const layout = await layoutIfGiven(probe);
      const reserved = async (name: string, offset: number, mask: number) =>
        isKnown && noReserved(name, await block.read32(offset), mask);
      if (!layout || isRestricted(layout)) probe.untried('ras.poison-enabled', 'the device may be one of CXL 1.1');
      expectNone(
        layout &&
          !isRestricted(layout) &&
          mustBe('Poison_Enabled', bit(await block.read32(RasRegister.control), 13), 1),
        await reserved('Uncorrectable Error Status', RasRegister.uncorrectable, Reserved.uncorrectable),
        await reserved('Uncorrectable Error Mask', RasRegister.uncorrectableMask, Reserved.uncorrectable),
        await reserved('Uncorrectable Error Severity', RasRegister.severity, Reserved.uncorrectable),
        await reserved('Correctable Error Status', RasRegister.correctable, Reserved.correctable),
        await reserved('Correctable Error Mask', RasRegister.correctableMask, Reserved.correctable),
        await reserved('Error Capabilities and Control', RasRegister.control, Reserved.control),
      );
    },
  ),
  rule(
    'ras.writable',
    'The masks and severities take a write, and the log does not',
    shall('CXL 4.0 §8.2.4.17', 'write'),
    async (probe) => {
      const { block, version, isKnown } = await openRas(probe);
      const layout = await layoutIfGiven(probe);
      const hardwired = layout && !isRestricted(layout) ? RasControl.poisonEnabled : 0;
      const uncorrectable = {
        writable: UNCORRECTABLE_SETTINGS[Math.min(version, 3) - 1] ?? 0,
        fixed: isKnown ? Reserved.uncorrectable : 0,
      };
      // Ones go only where no error is logged, so that none is lost.
      const status = async (name: string, offset: number) => {
        const clearable = await block.read32(offset);
        return { name, offset, clearable, fixed: ~clearable >>> 0 };
      };
      await expectAttributes(probe, block, [
        await status('Uncorrectable Error Status', RasRegister.uncorrectable),
        await status('Correctable Error Status', RasRegister.correctable),
        { name: 'Uncorrectable Error Mask', offset: RasRegister.uncorrectableMask, ...uncorrectable },
        { name: 'Uncorrectable Error Severity', offset: RasRegister.severity, ...uncorrectable },
        {
          name: 'Correctable Error Mask',
          offset: RasRegister.correctableMask,
          writable: CORRECTABLE_SETTINGS,
          fixed: isKnown ? Reserved.correctable : 0,
        },
        {
          name: 'Error Capabilities and Control',
          offset: RasRegister.control,
          fixed: RasControl.firstError | hardwired,
        },
        ...Array.from({ length: HEADER_LOG_SIZE / 4 }, (_, word) =>
          readOnly(`word ${word} of the header log`, RasRegister.headerLog + 4 * word),
        ),
      ]);
    },
  ),
  rule(
    'ras.status',
    'An error sets its status bit, and a written 1 clears that alone',
    shall('CXL 4.0 §8.2.4.17.1 and §8.2.4.17.4', 'destructive'),
    async (probe) => {
      for (const severity of SEVERITIES)
        await withErrors(probe, severity, false, async ({ block, bits: [first, second], logBoth, expectStatus }) => {
          logBoth();
          await expectStatus(first | second, 'after two errors');
          await block.write32(RasRegister[severity], 0);
          await expectStatus(first | second, 'after a write of 0');
          await block.write32(RasRegister[severity], first);
          await expectStatus(second, `after a write of ${hex(first)}`);
        });
    },
  ),
  rule(
    'ras.masked',
    'A masked error sets no status bit',
    shall('CXL 4.0 §8.2.4.17.2 and §8.2.4.17.5', 'destructive'),
    async (probe) => {
      for (const severity of SEVERITIES)
        await withErrors(probe, severity, true, ({ logBoth, expectStatus }) => {
          logBoth();
          return expectStatus(0, 'after masked errors');
        });
    },
  ),
  rule(
    'ras.first-error',
    'The pointer and the header log belong to the first of several errors',
    shall('CXL 4.0 §8.2.4.17.6 and §8.2.4.17.7', 'destructive'),
    (probe) =>
      withErrors(probe, 'uncorrectable', false, async ({ block, logBoth }) => {
        logBoth();
        const log = await block.readBytes(RasRegister.headerLog, HEADER_LOG_SIZE);
        expectNone(
          mustBe(
            'First_Error_Pointer',
            (await block.read32(RasRegister.control)) & RasControl.firstError,
            UNCORRECTABLE_BITS.internal,
          ),
          unless(sameBytes(log, HEADER), "the first error's header in the log", 'other bytes there'),
        );
      }),
  ),
];
