// The security commands, as far as they can be tried without a reset.

import { listOf } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall, slowly } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, mustAnswer, mustRefuse, outcomeOf } from '../answers.js';
import { forEachListed } from '../listed-calls.js';
import { persistentRange } from '../media.js';
import { mediaEnabled, mediaQuery } from '../sanitize-trial.js';
import { disable, erase, expectTrueFlags, MASTER_SET, set, USER_SET, WRONG, withSecurity } from '../security-bench.js';
import { expectGone, marksOrNone } from './data-bench.js';
import { lineAt } from './poison-list.js';

const SECURITY = 'CXL 3.1 §8.2.9.9.6';
const RESERVED_TYPE = 2;
const inSection = (...parts: number[]): ReturnType<typeof shall> =>
  shall(`CXL 3.1 ${listOf(parts.map((part) => `§8.2.9.9.6.${part}`))}`, 'destructive');

async function expectLocked(probe: Probe): Promise<void> {
  const { start, size } = await persistentRange(probe);
  const calls = size > 0n ? [call(c.getPoisonList, lineAt(start))] : [];
  await forEachListed(probe, calls, (sent) =>
    mustRefuse(probe, sent, 'InvalidSecurityState', 'while the device is locked'),
  );
}

export const passphraseRules: readonly Rule[] = [
  rule(
    'security.state',
    'Only a device with a user passphrase is locked',
    advised(`${SECURITY}.1, Table 8-153`),
    async (probe) => {
      await probe.needs(c.getSecurityState);
      for await (const { output } of probe.replies(c.getSecurityState)) {
        const { state } = output;
        expect(!state.includes('locked') || state.includes(USER_SET), `locked only with ${USER_SET}`, listOf(state));
        expect(!state.some((flag) => flag.startsWith('bit')), 'no reserved flag', listOf(state));
        if (state.includes('locked') && !probe.whyReadOnly) await expectLocked(probe);
      }
    },
  ),
  rule('security.user', 'A user passphrase can be set, set again and disabled', inSection(1, 2, 3), async (probe) => {
    await expectTrueFlags(probe);
    await withSecurity(probe, async (bench) => {
      const query = await mediaQuery(probe);
      const isServed = (await outcomeOf(probe, query)) === ReturnCode.Success;
      await bench.enable('user');
      await bench.expectState([USER_SET], 'once it is set');
      if (isServed) await bench.succeeds(query, 'until a reset locks the device');
      await bench.succeeds(set('user'), 'with the right passphrase');
      await bench.expectState([USER_SET], 'once it is set again');
      await bench.succeeds(disable('user'), 'with the right passphrase');
      await bench.expectState([], 'once it is disabled');
      await bench.succeeds(set('user', WRONG), 'whatever the current passphrase, while none is set');
    });
  }),
  rule(
    'security.master',
    'A master passphrase can be set only while there is no user passphrase',
    inSection(1, 2, 3),
    (probe) =>
      withSecurity(probe, async (bench) => {
        const withUser = 'for the master passphrase while there is a user passphrase';
        await bench.enable('master');
        await bench.expectState([MASTER_SET], 'once it is set');
        await bench.succeeds(set('master'), 'with the right master passphrase');
        await bench.enable('user');
        await bench.expectState([USER_SET, MASTER_SET], 'once both are set');
        await mustRefuse(probe, set('master'), 'InvalidSecurityState', withUser);
        await bench.succeeds(disable('user'), 'with the right passphrase');
        await bench.expectState([MASTER_SET], 'once the user passphrase is disabled');
        await bench.succeeds(disable('master'), 'with the right master passphrase');
        await bench.expectState([], 'once both are disabled');
        await bench.enable('user');
        await mustRefuse(probe, set('master'), 'InvalidSecurityState', withUser);
        await bench.expectState([USER_SET], 'after a master passphrase was refused');
      }),
  ),
  rule('security.type', 'A reserved type of passphrase is refused', inSection(2, 3, 6), (probe) =>
    withSecurity(probe, async (bench) => {
      const refuses = (sent: ReturnType<typeof set>): Promise<void> =>
        mustRefuse(probe, sent, 'InvalidInput', `to passphrase type ${RESERVED_TYPE}`);
      await refuses(set(RESERVED_TYPE));
      await bench.enable('user');
      await forEachListed(probe, [disable(RESERVED_TYPE), erase(RESERVED_TYPE)], refuses);
    }),
  ),
  rule(
    'security.erase',
    'Passphrase Secure Erase wipes persistent memory and the user passphrase',
    inSection(6),
    async (probe) => {
      await probe.needs(c.passphraseSecureErase);
      await withSecurity(probe, async (bench) => {
        const marks = await marksOrNone(probe, ['security.erase-data'], 'persistent');
        await bench.enable('user');
        await bench.succeeds(erase('user'), 'with the right passphrase');
        await bench.expectState([], 'after the erase');
        await expectGone(probe, marks, 'after the erase');
        await bench.succeeds(erase('user', WRONG), 'whatever the passphrase, while none is set');
      });
    },
  ),
  rule(
    'security.erase-master',
    'The master passphrase erases while it is set, and outlasts an erase',
    inSection(3, 6),
    async (probe) => {
      await probe.needs(c.passphraseSecureErase);
      await withSecurity(probe, async (bench) => {
        await bench.enable('master');
        for (const kind of ['user', 'master'] as const) {
          const marks = await marksOrNone(probe, ['security.master-erases'], 'persistent');
          await bench.enable('user');
          await bench.succeeds(erase(kind), `with the right ${kind} passphrase`);
          await bench.expectState([MASTER_SET], `after an erase with the ${kind} passphrase`);
          await expectGone(probe, marks, `after an erase with the ${kind} passphrase`);
        }
        await bench.succeeds(disable('master'), 'with the master passphrase from before the erase');
        await mustAnswer(probe, erase('master'), 'InvalidInput', 'once the master passphrase is disabled');
      });
    },
  ),
  rule(
    'sanitize.secured',
    'With a user passphrase, Sanitize is refused and Secure Erase is not',
    slowly(shall('CXL 3.1 §8.2.9.9.5.1 and §8.2.9.9.5.2', 'destructive'), 'sanitizes the device'),
    async (probe) => {
      await probe.needs(c.sanitize);
      await probe.status();
      const wasServed = (await outcomeOf(probe, await mediaQuery(probe))) !== ReturnCode.MediaDisabled;
      skipUnless(wasServed, 'the media is disabled');
      const work = (): Promise<void> =>
        withSecurity(probe, async (bench) => {
          await bench.enable('user');
          await mustRefuse(probe, call(c.sanitize), 'InvalidSecurityState', 'while there is a user passphrase');
          if (!(await probe.enabled()).lists(c.secureErase))
            probe.untried('erase.unlocked', 'the device has no Secure Erase');
          else await bench.succeeds(call(c.secureErase), 'while the device is unlocked');
        });
      await probe.restoring(work, [mediaEnabled(probe)]);
    },
  ),
];
