// The rules for background commands, tried on the one other that needs no input from the user.
import { listOf } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall, slowly } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call } from '../answers.js';
import { during, expectAbortAsListed, expectBusy, shortScan } from '../background-bench.js';
import { MAILBOX } from '../component/background.js';
import { effectsOf } from '../component/effects.js';
import { unlessBarred } from '../queries.js';

const WIPE_TIMEOUT_MS = 7 * 24 * 3_600_000;

async function needsWipe(probe: Probe): Promise<void> {
  await probe.needs(c.sanitize);
  skipUnless(!(await probe.target.transport.committedDecoders?.()), "the device's memory is mapped");
  if (!(await probe.enabled()).lists(c.getSecurityState)) return;
  const { state } = await probe.given('the security state', () => probe.get(c.getSecurityState));
  skipUnless(!state.includes('user-passphrase-set'), 'the device has a passphrase');
}

/** A sanitize that does not reach its end leaves the media disabled, until another one does. */
function finishing(probe: Probe, work: () => Promise<void>): Promise<void> {
  const isBack = async (): Promise<boolean> => {
    const { opcode, percent, returnCode } = await probe.status();
    return opcode !== c.sanitize.opcode || (percent === 100 && returnCode === ReturnCode.Success);
  };
  const put = async (): Promise<void> => {
    if (!(await isBack())) await probe.complete(c.sanitize);
  };
  return probe.restoring(work, [{ what: 'access to the media', put, isBack }]);
}

export const backgroundWipeRules: readonly Rule[] = [
  rule(
    'background.sanitize',
    'A sanitize takes its turn among background commands, and is aborted only as listed',
    slowly(shall(`${MAILBOX}, and §8.2.9.1.5`, 'destructive'), 'sanitizes the device'),
    async (probe) => {
      await needsWipe(probe);
      const [enabled, effects] = [await probe.enabled(), await effectsOf(probe, c.sanitize)];
      const wipe = call(c.sanitize);
      const tryRow = async (row: string, step: () => Promise<void>): Promise<void> => {
        if (!(await unlessBarred(step)))
          probe.untried(row, 'the device lacks the other command, or the first is over too soon');
      };
      await finishing(probe, async () => {
        await tryRow('background.busy-other', async () => {
          skipUnless(effects.includes('background-operation'), 'it is not listed as a background command');
          await during(probe, await shortScan(probe), () => expectBusy(probe, c.scanMedia, wipe), WIPE_TIMEOUT_MS);
        });
        const meanwhile = async (): Promise<void> => {
          expect(
            effects.includes('background-operation'),
            'Sanitize, which runs in the background, to say so',
            listOf(effects) || 'no effects',
          );
          await tryRow('background.busy-sanitize', () => expectBusy(probe, c.sanitize, wipe, ReturnCode.MediaDisabled));
          await tryRow('abort.not-supported', async () => {
            // An abort that is allowed would cost a second sanitize, and the scan has shown it.
            skipUnless(
              enabled.lists(c.abortBackgroundOperation) && !effects.includes('abortable'),
              'it can be aborted',
            );
            await expectAbortAsListed(probe, c.sanitize);
          });
        };
        await during(probe, wipe, meanwhile, WIPE_TIMEOUT_MS);
      });
    },
  ),
];
