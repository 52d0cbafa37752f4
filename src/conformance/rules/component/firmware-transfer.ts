import { listOf } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { FIRMWARE_ALIGNMENT } from '../../../mbox/commands/firmware.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { mustAnswer, outcomeOf } from '../answers.js';
import { judgeEach, shouldFail } from '../steps.js';
import { expectSlots } from './firmware.js';
import { type Transfer, withTransfer } from './firmware-bench.js';

const { transferFirmware } = commands;
export const TRANSFER = 'CXL 3.1 §8.2.9.3.2, Table 8-66';
const RESERVED_ACTION = 5;
const PART_TIMEOUT_MS = 30_000;
/** How far from the timeout a pause is, to be clearly on one side of it. */
const MARGIN_MS = 3000;

const onTransfer =
  (work: (transfer: Transfer, probe: Probe) => Promise<void>) =>
  (probe: Probe): Promise<void> =>
    withTransfer(probe, (transfer) => work(transfer, probe));

const expectOver = (transfer: Transfer, offset: number, when: string): Promise<void> =>
  shouldFail(transfer.probe, transfer.part('continue', offset), `the next part ${when}`, 'error');

export const firmwareTransferRules: readonly Rule[] = [
  rule(
    'firmware.parts',
    'Parts in order are taken, and so is the latest one again',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      await transfer.restart(2);
      await transfer.takes(transfer.part('continue', 1), 'to the latest part, sent again');
      await transfer.takes(transfer.part('continue', 2), 'to the part after a repeated one');
      await expectSlots(probe, transfer.info, 'during a transfer');
      // Never the active slot: a device that heeds the field might write to it.
      for (const slot of [0, transfer.info.slotCount + 1]) {
        const ignored = `whose slot, which it must ignore, is ${slot}`;
        await transfer.abort();
        await transfer.takes(transfer.part('initiate', 0, 1, slot), `to a first part ${ignored}`);
        await transfer.takes(transfer.part('continue', 1, 1, slot), `to a part ${ignored}`);
      }
    }),
  ),
  rule(
    'firmware.order',
    'A part out of order is refused, and ends the transfer',
    shall(`${TRANSFER}, and Table 8-34`, 'destructive'),
    onTransfer(async (transfer, probe) => {
      const wrong = [
        { what: 'after a gap', offset: 4 },
        { what: 'from before the latest', offset: 1 },
        { what: 'at the offset 0', offset: 0 },
      ];
      await judgeEach(probe, wrong, async ({ what, offset }) => {
        await transfer.restart(3);
        await mustAnswer(probe, transfer.part('continue', offset), 'FirmwareTransferOutOfOrder', `to a part ${what}`);
        await expectOver(transfer, 3, 'of a transfer that a part out of order has ended');
      });
    }),
  ),
  rule(
    'firmware.overlap',
    'A part that overlaps the one before is refused',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      skipUnless(
        probe.payloadSize >= transferFirmware.input.size + 2 * FIRMWARE_ALIGNMENT,
        'the mailbox holds only parts of 128 bytes',
      );
      await transfer.restart(1);
      await transfer.takes(transfer.part('continue', 1, 2), 'to a part in order');
      await mustAnswer(
        probe,
        transfer.part('continue', 2, 2),
        'FirmwareTransferOutOfOrder',
        'to a part that overlaps the one before',
      );
    }),
  ),
  rule(
    'firmware.start',
    'A transfer starts with Initiate, at the start of the image',
    shall(TRANSFER, 'destructive'),
    onTransfer((transfer, probe) =>
      judgeEach(
        probe,
        [transfer.part('continue', 0), transfer.part('continue', 1), transfer.part('initiate', 1)],
        (part) => shouldFail(probe, part, 'a first part that is not Initiate at the offset 0', 'error'),
      ),
    ),
  ),
  rule(
    'firmware.in-progress',
    'A second transfer is refused while one is open',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      // Right after the first part, another Initiate could be that part again.
      await transfer.restart(2);
      await mustAnswer(
        probe,
        transfer.part('initiate', 0),
        'FirmwareTransferInProgress',
        'to Initiate during a transfer',
      );
      await transfer.takes(transfer.part('continue', 2), 'to the next part of the open transfer');
    }),
  ),
  rule(
    'firmware.abort',
    'An aborted transfer must start again',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      await transfer.restart(2);
      await transfer.takes(transfer.part('abort', 0, 0), 'to Abort');
      await transfer.begin('with Initiate after Abort');
      await transfer.takes(transfer.part('abort', 0, 0), 'to Abort');
      await expectSlots(probe, transfer.info, 'after an aborted transfer');
      await expectOver(transfer, 1, 'of an aborted transfer');
    }),
  ),
  rule(
    'firmware.timeout',
    'A transfer is given up 30 s after its latest part',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      await transfer.restart(1);
      for (const offset of [1, 2]) {
        await probe.clock.sleep(PART_TIMEOUT_MS - MARGIN_MS);
        await transfer.takes(
          transfer.part('continue', offset),
          `to a part ${(PART_TIMEOUT_MS - MARGIN_MS) / 1000} s after the one before`,
        );
      }
      await probe.clock.sleep(PART_TIMEOUT_MS + MARGIN_MS);
      await expectOver(transfer, 3, `after a pause of ${(PART_TIMEOUT_MS + MARGIN_MS) / 1000} s`);
      await transfer.begin('with Initiate once the transfer before has timed out');
    }),
  ),
  rule(
    'firmware.reset',
    'A reset ends a transfer',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      probe.needsReset();
      await transfer.restart(2);
      await probe.reset();
      await expectOver(transfer, 2, 'after a reset');
    }),
  ),
  rule(
    'firmware.end-slot',
    'An End that names the active slot, or no slot, is refused',
    shall(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      const { slots, slotCount } = transfer.info;
      // With no transfer open and no data, there is nothing that even a careless device could store.
      const codes: number[] = [];
      for (const slot of [0, slotCount + 1, slots.active]) {
        const returnCode = await outcomeOf(probe, transfer.part('end', 0, 0, slot));
        expect(returnCode !== ReturnCode.Success, `Transfer FW to refuse an End for slot ${slot}`, 'it succeeds');
        codes.push(returnCode);
      }
      // Such an End has two faults, and a device may name either. One that names the slot should do so each time.
      const named = codes.filter((code) => code === ReturnCode.InvalidSlot).length;
      skipUnless(named > 0, 'it needs a firmware image, since the device looks at the slot only in a transfer');
      const expected = `InvalidSlot for the slots 0, ${slotCount + 1} and ${slots.active}, which is active`;
      expect(named === codes.length, expected, listOf(codes.map(describeReturnCode)), 'warning');
    }),
  ),
  rule(
    'firmware.malformed',
    'A reserved action, and a part that is not whole units, are refused',
    advised(TRANSFER, 'destructive'),
    onTransfer(async (transfer, probe) => {
      await shouldFail(probe, transfer.part(RESERVED_ACTION, 0, 1, 0), `the action ${RESERVED_ACTION}`);
      await transfer.restart(1);
      await shouldFail(
        probe,
        transfer.part(RESERVED_ACTION, 1, 1, 0),
        `the action ${RESERVED_ACTION} during a transfer`,
      );
      await transfer.restart(1);
      await shouldFail(probe, transfer.part('continue', 1, 1 / 2), 'a part of 64 bytes');
    }),
  ),
];
