// Transfers that are completed, and so need the user's image.
import { pieces, resized } from '../../../base/bytes.js';
import { quote } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { FIRMWARE_ALIGNMENT } from '../../../mbox/commands/firmware.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { type Rule, rule, shall, slowly } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer, outcomeOf } from '../answers.js';
import { shouldFail } from '../steps.js';
import { effectsOf } from './effects.js';
import { describeSlots, expectSlots, type FirmwareInfo } from './firmware.js';
import { type Transfer, withTransfer } from './firmware-bench.js';
import { TRANSFER } from './firmware-transfer.js';

const { getFirmwareInfo, transferFirmware, activateFirmware } = commands;
const ACTIVATE = 'CXL 3.1 §8.2.9.3.3, Tables 8-65 and 8-67';

const withImage = (source: string): ReturnType<typeof shall> =>
  slowly(shall(source, 'destructive'), 'stores the firmware image in a spare slot');

function imageOf({ firmwareImage: image }: Probe): Uint8Array {
  skipUnless(image?.length, 'it needs a firmware image, and none is given');
  return resized(image, Math.ceil(image.length / FIRMWARE_ALIGNMENT) * FIRMWARE_ALIGNMENT);
}

const roomOf = ({ payloadSize }: Probe): number => payloadSize - transferFirmware.input.size;

/** A whole transfer, in parts of at most `room` bytes. */
function partsOf(image: Uint8Array, slot: number, room: number): Call[] {
  return [...pieces(0n, image.length, room)].map(([offset, done, length]) => {
    const [first, later] =
      done + length === image.length ? (['full', 'end'] as const) : (['initiate', 'continue'] as const);
    return call(transferFirmware, {
      action: done === 0 ? first : later,
      slot,
      offset,
      data: image.subarray(done, done + length),
    });
  });
}

/** Sends the image to the spare slot, in at least two parts if it has them. */
async function store({ probe, slot }: Transfer, image: Uint8Array): Promise<FirmwareInfo> {
  const room = Math.max(FIRMWARE_ALIGNMENT, Math.min(roomOf(probe), image.length - FIRMWARE_ALIGNMENT));
  const isDeclared = (await effectsOf(probe, transferFirmware)).includes('background-operation');
  for (const { input } of partsOf(image, slot, room)) {
    const reply = await probe.ask<unknown>(transferFirmware, input);
    const returnCode = await probe.waitFor(transferFirmware, reply);
    skipUnless(returnCode !== ReturnCode.FirmwareAuthenticationFailed, 'the device does not take the image');
    expect(
      isDeclared || reply.returnCode !== ReturnCode.BackgroundStarted,
      'Transfer FW, which runs in the background, to say so',
      'it does not',
    );
    expect(returnCode === ReturnCode.Success, 'each part of the image to be taken', describeReturnCode(returnCode));
  }
  return probe.get(getFirmwareInfo);
}

const onImage =
  (work: (transfer: Transfer, image: Uint8Array, probe: Probe) => Promise<void>) =>
  async (probe: Probe): Promise<void> => {
    const image = imageOf(probe);
    await withTransfer(probe, (transfer) => work(transfer, image, probe));
  };

/** Makes the firmware that was found the active one again. */
function reactivate({ probe, info }: Transfer): Restore {
  const slot = info.slots.active;
  const isBack = async (): Promise<boolean> => describeSlots(await probe.get(getFirmwareInfo)) === describeSlots(info);
  const put = async (): Promise<void> => {
    const { slots, capabilities } = await probe.get(getFirmwareInfo);
    const action = capabilities.includes('online-activation') ? 'online' : 'on-reset';
    const activate = async (wanted: number): Promise<void> => {
      await outcomeOf(probe, call(activateFirmware, { action, slot: wanted }));
      if (action === 'on-reset') await probe.reset();
    };
    // No command takes a staging back, so the way leads through the staged slot.
    if (slots.active === slot && slots.staged !== 0) await activate(slots.staged);
    if (!(await isBack())) await activate(slot);
  };
  return { what: 'the active firmware', put, isBack };
}

async function withActivation(
  transfer: Transfer,
  image: Uint8Array,
  work: (after: FirmwareInfo) => Promise<void>,
): Promise<void> {
  const { probe, info, slot } = transfer;
  await probe.needs(activateFirmware);
  skipUnless(info.slots.staged === 0, 'other firmware is staged');
  await probe.restoring(async () => {
    const stored = await probe.given('the stored image', () => store(transfer, image));
    await work({ ...stored, slots: { active: slot, staged: 0 } });
    const { firmwareRevision } = await probe.get(commands.identify);
    const revision = stored.revisions[slot - 1] ?? '';
    expect(
      firmwareRevision.trimEnd() === revision.trimEnd(),
      `Identify to give the revision ${quote(revision)}`,
      quote(firmwareRevision),
    );
  }, [reactivate(transfer)]);
  expect(probe.leftChanged.length === 0, `slot ${info.slots.active} to be activated again`, 'it is not');
}

export const firmwareImageRules: readonly Rule[] = [
  // First, so that the next rule replaces whatever a careless device stores here.
  rule(
    'firmware.end-order',
    'An End is refused with no transfer, and after a gap',
    withImage(TRANSFER),
    onImage(async (transfer, image, probe) => {
      // Without this command, a device stages whatever it stores.
      await probe.needs(activateFirmware);
      const units = image.length / FIRMWARE_ALIGNMENT;
      skipUnless(units > 2, 'the image is too short to leave a part out');
      const end = transfer.part('end', units - 1);
      await shouldFail(probe, end, 'an End with no transfer', 'error');
      await transfer.restart(1);
      await mustAnswer(probe, end, 'FirmwareTransferOutOfOrder', 'to an End after a gap');
    }),
  ),
  rule(
    'firmware.store',
    'An image is stored in its slot, and is not yet active',
    withImage(TRANSFER),
    onImage(async (transfer, image, probe) => {
      const { slot, info } = transfer;
      const { revisions, slots } = await store(transfer, image);
      expect(revisions[slot - 1], `a revision in slot ${slot}`, 'none');
      expect(slots.active === info.slots.active, `slot ${info.slots.active} to stay active`, `slot ${slots.active}`);
      for (const [index, before] of info.revisions.entries())
        expect(
          index === slot - 1 || revisions[index] === before,
          `slot ${index + 1} to keep ${quote(before)}`,
          quote(revisions[index]),
        );
      const canActivate = (await probe.enabled()).lists(activateFirmware);
      expect(
        canActivate || slots.staged === slot,
        `slot ${slot} to be staged, since nothing else can activate it`,
        slots.staged,
      );
      await transfer.begin('with Initiate after a complete transfer');
      if (!probe.canReset || slots.staged !== 0)
        return probe.untried('firmware.persists', 'it needs a reset that activates nothing');
      await probe.reset();
      const kept = (await probe.get(getFirmwareInfo)).revisions[slot - 1];
      expect(
        kept === revisions[slot - 1],
        `slot ${slot} to keep ${quote(revisions[slot - 1])} across a power cycle`,
        quote(kept),
      );
    }),
  ),
  rule(
    'firmware.active-slot',
    'An image is refused for the active slot',
    withImage(TRANSFER),
    onImage(async (transfer, image, probe) => {
      const parts = partsOf(image, transfer.info.slots.active, roomOf(probe));
      for (const part of parts.slice(0, -1)) await transfer.takes(part, 'to a part whose slot it must ignore');
      for (const last of parts.slice(-1))
        await mustAnswer(probe, last, 'InvalidSlot', 'to an image for the active slot');
      await expectSlots(probe, transfer.info, 'after the refusal');
    }),
  ),
  rule(
    'firmware.full',
    'A full transfer waits for an open one, and ignores its offset',
    withImage(TRANSFER),
    onImage(async (transfer, image, probe) => {
      skipUnless(image.length <= roomOf(probe), 'the image does not fit one command');
      const full = (offset: number): Call =>
        call(transferFirmware, { action: 'full', slot: transfer.slot, offset: BigInt(offset), data: image });
      await transfer.restart(2);
      await mustAnswer(probe, full(0), 'FirmwareTransferInProgress', 'to a full transfer while one is open');
      await transfer.abort();
      await transfer.takes(full(FIRMWARE_ALIGNMENT), 'to a full transfer, whatever its offset');
    }),
  ),
  rule(
    'firmware.activate-online',
    'Online activation makes a slot the active one',
    withImage(ACTIVATE),
    onImage(async (transfer, image, probe) => {
      skipUnless(transfer.info.capabilities.includes('online-activation'), 'the device has no online activation');
      await withActivation(transfer, image, async (after) => {
        await mustAnswer(
          probe,
          call(activateFirmware, { action: 'online', slot: transfer.slot }),
          'Success',
          'for a stored image',
        );
        await expectSlots(probe, after, 'after online activation');
      });
    }),
  ),
  rule(
    'firmware.activate-on-reset',
    'Staged firmware becomes active at the next reset, and no sooner',
    withImage(ACTIVATE),
    onImage(async (transfer, image, probe) => {
      probe.needsReset();
      const { slot, info } = transfer;
      await withActivation(transfer, image, async (after) => {
        await mustAnswer(probe, call(activateFirmware, { action: 'on-reset', slot }), 'Success', 'for a stored image');
        await expectSlots(probe, { ...after, slots: { active: info.slots.active, staged: slot } }, 'until the reset');
        await probe.reset();
        await expectSlots(probe, after, 'after the reset');
      });
    }),
  ),
];
