// Lends a rule a firmware transfer to a spare slot, and leaves none open.
import { resized } from '../../../base/bytes.js';
import { commands } from '../../../mbox/catalogue.js';
import { FIRMWARE_ALIGNMENT } from '../../../mbox/commands/firmware.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { ValueOf } from '../../../wire/layout.js';
import { meansNotNow, type Probe } from '../../probe.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, mustAnswer, outcomeOf } from '../answers.js';
import { type FirmwareInfo, firmwareInfo } from './firmware.js';

const { transferFirmware } = commands;

type Action = ValueOf<typeof transferFirmware.input>['action'];

/** A transfer to a slot that is not active. Offsets and lengths count units of 128 bytes. */
export class Transfer {
  readonly slot: number;

  constructor(
    readonly probe: Probe,
    readonly info: FirmwareInfo,
  ) {
    const {
      slotCount,
      slots: { active, staged },
      revisions,
    } = info;
    const spare = Array.from({ length: slotCount }, (_, index) => index + 1).filter((slot) => slot !== active);
    this.slot = spare.find((slot) => !revisions[slot - 1]) ?? spare.find((slot) => slot !== staged) ?? staged;
  }

  /** The bytes are those of the user's image, if there is one. */
  part(action: Action, offset: number, units = 1, slot = this.slot): Call {
    const start = offset * FIRMWARE_ALIGNMENT;
    const data = resized((this.probe.firmwareImage ?? new Uint8Array()).subarray(start), units * FIRMWARE_ALIGNMENT);
    return call(transferFirmware, { action, slot, offset: BigInt(start), data });
  }

  abort(): Promise<number> {
    return outcomeOf(this.probe, this.part('abort', 0, 0));
  }

  /** Skips the rule if the device looks into the first part, and finds no image there. */
  async begin(when = 'with a first part'): Promise<void> {
    const returnCode = await outcomeOf(this.probe, this.part('initiate', 0));
    const answer = describeReturnCode(returnCode);
    const isChecked = returnCode === ReturnCode.FirmwareAuthenticationFailed || returnCode === ReturnCode.InvalidInput;
    skipUnless(!meansNotNow(returnCode), `Transfer FW answers ${answer}`);
    skipUnless(!isChecked || this.probe.firmwareImage, `it needs a firmware image, since a blank part gets ${answer}`);
    expect(returnCode === ReturnCode.Success, `Transfer FW to succeed ${when}`, answer);
  }

  /** Starts anew with the first `count` units. */
  async restart(count: number): Promise<void> {
    await this.abort();
    await this.begin();
    for (let offset = 1; offset < count; offset++)
      await this.takes(this.part('continue', offset), 'to a part in order');
  }

  takes(part: Call, when: string): Promise<void> {
    return mustAnswer(this.probe, part, 'Success', when);
  }
}

/** Runs `work` from a state with no transfer, and leaves none open. */
export async function withTransfer(probe: Probe, work: (transfer: Transfer) => Promise<void>): Promise<void> {
  await probe.needs(transferFirmware);
  const transfer = new Transfer(probe, await firmwareInfo(probe));
  const next = transfer.part('continue', 1);
  await probe.restoring(async () => {
    await transfer.abort();
    await work(transfer);
  }, [
    {
      what: 'the open firmware transfer',
      put: () => transfer.abort(),
      isBack: async () => (await outcomeOf(probe, next)) !== ReturnCode.Success,
    },
  ]);
}
