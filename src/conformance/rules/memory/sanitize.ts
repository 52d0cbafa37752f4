import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { skipUnless } from '../../verdict.js';
import { call, isRunning, mustAnswer } from '../answers.js';
import { needsHarmlessReset, needsUnused } from '../media.js';
import { isDisabled, mediaEnabled, mediaQuery, needsSanitize, rulesWatching, SANITIZES } from '../sanitize-trial.js';
import { expectGone, marksOrNone } from './data-bench.js';

import { WATCHERS } from './sanitize-watches.js';

async function staysDisabled(probe: Probe): Promise<void> {
  await needsHarmlessReset(probe);
  await needsSanitize(probe);
  const query = await mediaQuery(probe);
  await probe.restoring(async () => {
    const reply = await probe.ask(c.sanitize);
    if (reply.returnCode !== ReturnCode.BackgroundStarted)
      await probe.given('Sanitize', () => probe.payloadOf(c.sanitize, reply));
    skipUnless(await isRunning(probe, c.sanitize), 'the sanitize was over at once');
    skipUnless(await isDisabled(probe), 'a sanitize does not disable the media');
    await probe.reset();
    await mustAnswer(probe, query, 'MediaDisabled', 'after a reset cut a sanitize short');
    await mustAnswer(probe, call(c.sanitize), 'Success', 'after a reset cut another short');
    await mustAnswer(probe, query, 'Success', 'once a sanitize has succeeded');
  }, [mediaEnabled(probe)]);
}

export const sanitizeRules: readonly Rule[] = [
  ...rulesWatching(WATCHERS),
  rule(
    'sanitize.interrupted',
    'A sanitize that a reset cuts short leaves the media disabled',
    SANITIZES,
    staysDisabled,
  ),
  rule(
    'erase.data',
    'Secure Erase leaves no data to be read',
    shall('CXL 3.1 §8.2.9.9.5.2', 'destructive'),
    async (probe) => {
      await probe.needs(c.secureErase);
      await probe.needsUnlocked();
      await needsUnused(probe);
      const marks = await marksOrNone(probe, ['erase.all-data']);
      await probe.complete(c.secureErase);
      await expectGone(probe, marks, 'after Secure Erase');
    },
  ),
];
