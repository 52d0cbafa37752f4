// The firmware slots, and requests to activate one that must be refused.
import { quote } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, mustAnswer, mustRefuse } from '../answers.js';
import { judgeEach, shouldFail } from '../steps.js';

const { getFirmwareInfo, activateFirmware } = commands;
const INFO = 'CXL 3.1 §8.2.9.3.1, Table 8-65';
const ACTIVATE = 'CXL 3.1 §8.2.9.3.3, Table 8-67';
const RESERVED_ACTION = 2;
const FAR_SLOT = 7;

export type FirmwareInfo = ValueOf<typeof getFirmwareInfo.output>;

const isSound = ({ slotCount, slots }: FirmwareInfo): boolean =>
  slotCount >= 2 && slotCount <= 4 && slots.active >= 1 && slots.active <= slotCount;

/** For a rule that picks slots by it, and so must be able to trust it. */
export async function firmwareInfo(probe: Probe): Promise<FirmwareInfo> {
  await probe.needs(getFirmwareInfo);
  return probe.given('the firmware slots', async () => {
    const info = await probe.get(getFirmwareInfo);
    expect(isSound(info), '', `slot ${info.slots.active} of ${info.slotCount} is said to be active`);
    return info;
  });
}

export const describeSlots = ({ slots: { active, staged }, revisions }: FirmwareInfo): string =>
  `slot ${active} active with ${quote(revisions[active - 1])}, and ${staged ? `slot ${staged}` : 'none'} staged`;

export async function expectSlots(probe: Probe, wanted: FirmwareInfo, when: string): Promise<void> {
  const actual = describeSlots(await probe.get(getFirmwareInfo));
  expect(actual === describeSlots(wanted), `${describeSlots(wanted)} ${when}`, actual);
}

/** For a request that must be refused. No command takes a staged slot back, so a change is reported, and bars resets. */
async function withSlotsWatched(probe: Probe, work: (info: FirmwareInfo) => Promise<void>): Promise<void> {
  await probe.needs(activateFirmware);
  const info = await firmwareInfo(probe);
  const isBack = async (): Promise<boolean> => describeSlots(await probe.get(getFirmwareInfo)) === describeSlots(info);
  const put = async (): Promise<void> => {
    if (!(await isBack())) probe.whyNoReset ??= 'it needs a reset, which would activate a slot that was wrongly staged';
  };
  await probe.restoring(() => work(info), [{ what: 'the firmware slots', put, isBack }]);
}

const actionsOf = ({ capabilities }: FirmwareInfo): ('online' | 'on-reset')[] =>
  capabilities.includes('online-activation') ? ['on-reset', 'online'] : ['on-reset'];

export const firmwareRules: readonly Rule[] = [
  rule(
    'firmware.slots',
    'The active and staged slots are among 2 to 4 slots',
    shall('CXL 3.1 §8.2.9.3, Table 8-65'),
    async (probe) => {
      await probe.needs(getFirmwareInfo);
      for await (const { output } of probe.replies(getFirmwareInfo)) {
        const {
          slotCount,
          slots: { active, staged },
        } = output;
        expect(slotCount >= 2 && slotCount <= 4, '2 to 4 slots', slotCount);
        expect(
          isSound(output) && staged <= slotCount,
          `slots from 1 to ${slotCount}`,
          `active ${active}, staged ${staged}`,
        );
      }
    },
  ),
  rule(
    'firmware.revision',
    "The active slot holds Identify's revision",
    shall('CXL 3.1 §8.2.9.3.1, Tables 8-65 and 8-127'),
    async (probe) => {
      await probe.needs(getFirmwareInfo);
      const { firmwareRevision } = await probe.identity();
      const { revisions, slots } = await probe.get(getFirmwareInfo);
      const revision = revisions[slots.active - 1];
      // Each field may be padded in its own way.
      expect(revision?.trimEnd() === firmwareRevision.trimEnd(), quote(firmwareRevision), quote(revision));
    },
  ),
  rule(
    'firmware.revisions',
    'A slot with firmware has a revision in ASCII, and one that is not there has none',
    shall(INFO),
    async (probe) => {
      await probe.needs(getFirmwareInfo);
      for await (const { output } of probe.replies(getFirmwareInfo)) {
        const {
          slotCount,
          slots: { active, staged },
          revisions,
        } = output;
        for (const [index, revision] of revisions.entries()) {
          const slot = index + 1;
          expect(slot <= slotCount || revision === '', `no revision for slot ${slot} of ${slotCount}`, quote(revision));
          expect(
            slot > slotCount || (slot !== active && slot !== staged) || revision !== '',
            `a revision for slot ${slot}, which is in use`,
            'none',
          );
          expect(
            [...revision].every((letter) => letter <= '\x7f'),
            `ASCII for slot ${slot}`,
            quote(revision),
          );
        }
      }
    },
  ),
  rule('firmware.online', 'A device that claims online activation lists Activate FW', shall(INFO), async (probe) => {
    await probe.needs(getFirmwareInfo);
    const isListed = (await probe.enabled()).lists(activateFirmware);
    for await (const { output } of probe.replies(getFirmwareInfo))
      expect(
        isListed || !output.capabilities.includes('online-activation'),
        'Activate FW in the Command Effects Log',
        'it is not there',
      );
  }),
  rule(
    'firmware.bad-slot',
    'Activating a slot that does not exist is refused',
    shall('CXL 3.1 §8.2.9.3.3, Table 8-34', 'destructive'),
    async (probe) => {
      await probe.needs(activateFirmware);
      const refuses = (slots: readonly number[]): Promise<void> =>
        judgeEach(probe, slots, (slot) =>
          mustRefuse(probe, call(activateFirmware, { action: 'on-reset', slot }), 'InvalidSlot', `for slot ${slot}`),
        );
      if (!(await probe.enabled()).lists(getFirmwareInfo)) return refuses([FAR_SLOT, 0]);
      await withSlotsWatched(probe, ({ slotCount }) => refuses([FAR_SLOT, 0, slotCount + 1]));
    },
  ),
  rule('firmware.activate-active', 'Activating the active slot is refused', shall(ACTIVATE, 'destructive'), (probe) =>
    withSlotsWatched(probe, async (info) => {
      for (const action of actionsOf(info))
        await mustAnswer(
          probe,
          call(activateFirmware, { action, slot: info.slots.active }),
          'InvalidSlot',
          'for the active slot',
        );
      await expectSlots(probe, info, 'after a refusal');
    }),
  ),
  rule(
    'firmware.activate-empty',
    'Activating a slot that holds no firmware is refused',
    shall(ACTIVATE, 'destructive'),
    (probe) =>
      withSlotsWatched(probe, async ({ slotCount, slots, revisions }) => {
        const isEmpty = (slot: number): boolean =>
          !revisions[slot - 1] && slot !== slots.active && slot !== slots.staged;
        const slot = [1, 2, 3, 4].slice(0, slotCount).find(isEmpty);
        skipUnless(slot, 'no slot is empty');
        await mustRefuse(
          probe,
          call(activateFirmware, { action: 'on-reset', slot }),
          'InvalidSlot',
          `for slot ${slot}, which is empty`,
        );
      }),
  ),
  rule(
    'firmware.activate-reserved',
    'A reserved way of activating is refused',
    advised(ACTIVATE, 'destructive'),
    (probe) =>
      withSlotsWatched(probe, async ({ slots: { active: slot } }) => {
        await shouldFail(
          probe,
          call(activateFirmware, { action: RESERVED_ACTION, slot }),
          `the action ${RESERVED_ACTION}`,
        );
      }),
  ),
];
