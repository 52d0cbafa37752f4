// What a wrong passphrase does. Each uses up an attempt, which only a reset is sure to give back.

import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, mustAnswer, outcomeOf } from '../answers.js';
import { forEachListed } from '../listed-calls.js';
import {
  disable,
  erase,
  type Kind,
  MASTER_SET,
  RIGHT,
  refusedAll,
  type SecurityBench,
  set,
  USER_SET,
  unlock,
  usesOf,
  WRONG,
  withResets,
} from '../security-bench.js';
import { expectKept, marksOrNone } from './data-bench.js';

const SECURITY = 'CXL 3.1 §8.2.9.9.6';
const STATES = shall(`${SECURITY}.1, Table 8-153`, 'destructive');

async function refusesWrong(bench: SecurityBench, kind: Kind): Promise<void> {
  const { probe } = bench;
  const state = kind === 'user' ? ([USER_SET] as const) : ([MASTER_SET] as const);
  const marks = await marksOrNone(probe, [], 'persistent');
  const isIncorrect = (sent: Call): Promise<void> =>
    mustAnswer(probe, sent, 'IncorrectPassphrase', `to a wrong ${kind} passphrase`);
  await bench.enable(kind);
  await forEachListed(probe, usesOf(kind, WRONG), async (sent) => {
    await isIncorrect(sent);
    await isIncorrect(set(kind, RIGHT.with(0, 0)));
    await bench.expectState(state, 'after two wrong passphrases in a row');
    await bench.succeeds(set(kind), 'with the right passphrase, after two wrong ones');
  });
  await expectKept(probe, marks, 'after an erase with a wrong passphrase');
  await probe.reset();
  if (kind === 'master') return bench.expectState(state, 'after a reset, with no user passphrase');
  skipUnless((await bench.state()).includes('locked'), 'a reset does not lock the device');
  await isIncorrect(unlock(WRONG));
  await bench.expectState([USER_SET, 'locked'], 'after a wrong passphrase');
}

async function useUp(bench: SecurityBench, attempts: readonly Call[]): Promise<void> {
  for (const sent of attempts) {
    const returnCode = await outcomeOf(bench.probe, sent);
    skipUnless(returnCode !== ReturnCode.Success, 'a wrong passphrase is taken');
  }
}

async function countsAttempts(bench: SecurityBench, kind: Kind): Promise<void> {
  const { probe } = bench;
  const isSet = `${kind}-passphrase-set` as const;
  const exhausted = `${kind}-attempts-exhausted` as const;
  const spent = 'to the right passphrase, after three wrong ones';
  const hasErase = (await probe.enabled()).lists(c.passphraseSecureErase);
  await bench.enable(kind);
  await useUp(bench, [set(kind, WRONG), disable(kind, WRONG), hasErase ? erase(kind, WRONG) : set(kind, WRONG)]);
  await bench.expectState([isSet, exhausted], 'after three wrong passphrases');
  await refusedAll(probe, usesOf(kind, RIGHT), spent);
  if (kind === 'master') await bench.succeeds(set('user'), 'for the user passphrase, whose attempts are its own');
  await bench.lock();
  const locked = [...new Set([isSet, USER_SET, 'locked'] as const)];
  await bench.expectState(locked, 'after a reset');
  await useUp(bench, [unlock(WRONG), unlock(WRONG), unlock(WRONG)]);
  await bench.expectState([...locked, 'user-attempts-exhausted'], 'after three wrong passphrases');
  await refusedAll(probe, [unlock()], spent);
  if (kind === 'user' || !hasErase) return;
  await bench.succeeds(erase('master'), 'with the master passphrase, when that of the user is lost');
  const state = await bench.state();
  expect(
    !state.includes('locked') && !state.includes(USER_SET),
    'no lock and no user passphrase after the erase',
    state.join(', '),
  );
}

export const attemptRules: readonly Rule[] = (['user', 'master'] as const).flatMap((kind) => [
  rule(
    `security.wrong-${kind}`,
    `A wrong ${kind} passphrase is refused, and changes nothing`,
    shall(`${SECURITY}, Table 8-34`, 'destructive'),
    (probe) => withResets(probe, (bench) => refusesWrong(bench, kind)),
  ),
  rule(
    `security.attempts-${kind}`,
    `Three wrong ${kind} passphrases bar the right one until a cold reset`,
    STATES,
    (probe) => withResets(probe, (bench) => countsAttempts(bench, kind)),
  ),
]);
