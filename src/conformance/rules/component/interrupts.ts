// The event interrupt policy.
import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { SEVERITIES } from '../../../mbox/commands/event-record.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { restorePolicy, tryOut } from '../../settings.js';
import { expect, skipUnless } from '../../verdict.js';
import { call } from '../answers.js';
import { shouldFail } from '../steps.js';

const { getEventInterruptPolicy: getPolicy, setEventInterruptPolicy: setPolicy } = commands;
const SET = 'CXL 3.1 §8.2.9.2.5, Table 8-56';
const RESERVED_MODE = 3;

type Policy = ValueOf<typeof setPolicy.input>;
type Setting = Policy['info'];

const setting = (mode: Setting['mode'], messageNumber = 0): Setting => ({ mode, reserved: 0, messageNumber });

/** The four settings that Linux sends. */
const policyOf = (settingOf: (index: number) => Setting): Policy => ({
  info: settingOf(0),
  warning: settingOf(1),
  failure: settingOf(2),
  fatal: settingOf(3),
});

const modesOf = (policy: Policy): string => listOf(SEVERITIES.map((log) => policy[log].mode));

async function withPolicyRestored(probe: Probe, work: () => Promise<void>): Promise<void> {
  await probe.needs(getPolicy, setPolicy);
  const reply = await probe.given('the interrupt policy', () => probe.bytes(getPolicy));
  const original = await probe.given('the interrupt policy', async () => getPolicy.output.decode(reply));
  skipUnless(
    SEVERITIES.every((log) => original[log].mode !== 'firmware'),
    'firmware owns the event logs',
  );
  await tryOut(probe, setPolicy, work, restorePolicy(probe, reply));
}

async function expectModes(probe: Probe, wanted: Policy): Promise<Policy> {
  const policy = await probe.get(getPolicy);
  expect(modesOf(policy) === modesOf(wanted), `the modes ${modesOf(wanted)}`, modesOf(policy));
  return policy;
}

async function setAndRead(probe: Probe, wanted: Policy): Promise<Policy> {
  await probe.bytes(setPolicy, wanted);
  return expectModes(probe, wanted);
}

export const interruptRules: readonly Rule[] = [
  rule(
    'events.interrupt-modes',
    'The interrupt policy holds defined modes',
    shall('CXL 3.1 §8.2.9.2.4, Table 8-55'),
    async (probe) => {
      await probe.needs(getPolicy);
      for await (const { output } of probe.replies(getPolicy)) {
        expect(
          SEVERITIES.every((log) => output[log].mode !== RESERVED_MODE),
          'none, msi or firmware',
          modesOf(output),
        );
        const { mode = 'none' } = output.dynamicCapacity ?? {};
        expect(mode === 'none' || mode === 'msi', 'none or msi for dynamic capacity', mode);
      }
    },
  ),
  rule(
    'events.interrupt-policy',
    'The interrupt policy reads back as it was set',
    linuxNeeds('CXL 3.1 §8.2.9.2.4 and §8.2.9.2.5; cxl_event_irqsetup', 'write'),
    (probe) =>
      withPolicyRestored(
        probe,
        async () =>
          void (await setAndRead(
            probe,
            policyOf(() => setting('msi')),
          )),
      ),
  ),
  rule('events.interrupt-each', 'Each log has an interrupt setting of its own', shall(SET, 'write'), (probe) =>
    withPolicyRestored(probe, async () => {
      // Any two logs differ in one of these, and each is once on and once off.
      for (const mask of [0b0011, 0b0101, 0b1100, 0])
        await setAndRead(
          probe,
          policyOf((index) => setting((mask >> index) & 1 ? 'msi' : 'none')),
        );
    }),
  ),
  rule(
    'events.interrupt-firmware',
    'A firmware interrupt keeps the vector that it was given',
    shall(SET, 'destructive'),
    (probe) =>
      withPolicyRestored(probe, async () => {
        const wanted = policyOf((index) => setting('firmware', 1 + 4 * index));
        skipUnless(
          (await probe.ask(setPolicy, wanted)).returnCode === ReturnCode.Success,
          'the device has no firmware interrupts',
        );
        const policy = await expectModes(probe, wanted);
        const vectorsOf = (each: Policy): string => listOf(SEVERITIES.map((log) => each[log].messageNumber));
        expect(vectorsOf(policy) === vectorsOf(wanted), `the vectors ${vectorsOf(wanted)}`, vectorsOf(policy));
      }),
  ),
  rule('events.interrupt-reserved', 'A reserved interrupt mode is refused', advised(SET, 'destructive'), (probe) =>
    withPolicyRestored(probe, () =>
      shouldFail(
        probe,
        call(
          setPolicy,
          policyOf(() => setting(RESERVED_MODE)),
        ),
        `the mode ${RESERVED_MODE}`,
      ),
    ),
  ),
  rule(
    'events.interrupt-dynamic',
    "The dynamic capacity log's setting reads back, and counts as 0 if it is left out",
    shall(`${SET}, and §8.2.9`, 'write'),
    async (probe) => {
      await probe.needs(commands.getDynamicCapacityConfig);
      await withPolicyRestored(probe, async () => {
        const four = policyOf(() => setting('none'));
        const on = await setAndRead(probe, { ...four, dynamicCapacity: setting('msi') });
        expect(
          on.dynamicCapacity?.mode === 'msi',
          'msi for dynamic capacity',
          on.dynamicCapacity?.mode ?? 'no setting',
        );
        const { dynamicCapacity: off } = await setAndRead(probe, four);
        expect(
          off?.mode === 'none',
          'none for dynamic capacity, after an input of four bytes',
          off?.mode ?? 'no setting',
        );
        await shouldFail(
          probe,
          call(setPolicy, { ...four, dynamicCapacity: setting('firmware') }),
          'a firmware interrupt for dynamic capacity',
        );
      });
    },
  ),
  rule('events.interrupt-reset', 'A reset turns event interrupts off', shall(SET, 'destructive'), async (probe) => {
    probe.needsReset();
    return withPolicyRestored(probe, async () => {
      await probe.bytes(
        setPolicy,
        policyOf(() => setting('msi')),
      );
      await probe.reset();
      await expectModes(
        probe,
        policyOf(() => setting('none')),
      );
    });
  }),
];
