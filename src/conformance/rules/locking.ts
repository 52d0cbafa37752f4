// The security states that only a reset enters or leaves.

import { commands as c } from '../../mbox/catalogue.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import { type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';
import { type Call, call, forEachListed, mustAnswer, outcomeOf, working } from './answers.js';
import { expectGone, expectKept, marksOrNone, randomBytes } from './data-bench.js';
import { persistentRange } from './media.js';
import { lineAt } from './poison-bench.js';
import { quietScan } from './scan-bench.js';
import {
  disable,
  erase,
  type Kind,
  MASTER_SET,
  RIGHT,
  type SecurityBench,
  set,
  USER_SET,
  unlock,
  WRONG,
  withResets,
} from './security-bench.js';

const SECURITY = 'CXL 3.1 §8.2.9.9.6';
const STATES = shall(`${SECURITY}.1, Table 8-153`, 'destructive');

const refusedAll = (probe: Probe, calls: readonly Call[], when: string): Promise<void> =>
  forEachListed(probe, calls, (sent) => mustAnswer(probe, sent, 'InvalidSecurityState', when));

/** Every command that takes a passphrase of this kind on a device that is not locked. */
const usesOf = (kind: Kind, passphrase: Uint8Array): Call[] =>
  [set, disable, erase].map((use) => use(kind, passphrase));

async function locksAndUnlocks(bench: SecurityBench): Promise<void> {
  const { probe } = bench;
  const marks = await marksOrNone(probe, ['security.locked-data', 'security.unlocked-data'], 'persistent');
  await bench.enable('user');
  await probe.reset();
  await bench.expectState([USER_SET, 'locked'], 'after a reset');
  await expectGone(probe, marks, 'while the device is locked');
  await bench.succeeds(unlock(), 'with the right passphrase');
  await bench.expectState([USER_SET], 'once it is unlocked');
  await expectKept(probe, marks, 'once the device is unlocked');
  await probe.reset();
  await bench.expectState([USER_SET, 'locked'], 'after a second reset');
  await bench.succeeds(unlock(), 'with the right passphrase');
  await bench.succeeds(disable('user'), 'with the right passphrase');
  await probe.reset();
  await bench.expectState([], 'after a reset, once the passphrase is disabled');
}

const firstLabel = (probe: Probe): Promise<Uint8Array> =>
  probe.given('the labels', async () => {
    const data = await probe.bytes(c.getLsa, { offset: 0, length: 1 });
    skipUnless(data.length === 1, 'the labels cannot be read');
    return data;
  });

async function guardsMedia(bench: SecurityBench): Promise<void> {
  const { probe } = bench;
  const { start, size } = await persistentRange(probe);
  skipUnless(size > 0n, 'the device has no persistent capacity');
  const line = lineAt(start);
  const canClear = (await probe.enabled()).lists(c.clearPoison);
  const clear = call(c.clearPoison, { dpa: start, data: randomBytes() });
  const hasLabels = (await probe.identity()).labelSize > 0;
  // Get LSA is left out: the text does not list Invalid Security State among its return codes.
  const candidates = [
    call(c.getPoisonList, line),
    ...(canClear ? [call(c.injectPoison, { dpa: start }), clear] : []),
    call(c.getScanMediaCapabilities, line),
    quietScan(line),
    call(c.getScanMediaResults),
    ...(hasLabels ? [call(c.setLsa, { offset: 0, data: await firstLabel(probe) })] : []),
    call(c.secureErase),
  ];
  await probe.status();
  const calls = await working(probe, candidates);
  await bench.enable('user');
  await bench.lock();
  // After a reset there are no scan results, which is a reason of its own to refuse them.
  const guarded = calls.filter(({ command }) => command !== c.getScanMediaResults);
  await refusedAll(probe, [...guarded, call(c.sanitize)], 'while the device is locked');
  await bench.succeeds(unlock(), 'with the right passphrase');
  await forEachListed(probe, calls, (sent) => bench.succeeds(sent, 'once the device is unlocked'));
}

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

async function freezes(bench: SecurityBench): Promise<void> {
  const { probe } = bench;
  const when = 'while security is frozen';
  await bench.enable('user');
  await bench.freeze();
  await bench.expectState([USER_SET, 'frozen'], 'after Freeze Security State');
  await refusedAll(probe, usesOf('user', RIGHT), when);
  await bench.expectState([USER_SET, 'frozen'], 'after changes that were refused');
  await bench.lock();
  await bench.expectState([USER_SET, 'locked'], 'after a cold reset');
  await bench.succeeds(unlock(), 'after a cold reset');
  await bench.succeeds(disable('user'), 'after a cold reset');
  await bench.freeze();
  await refusedAll(probe, [set('user'), ...(bench.hasOwnMaster ? [] : [set('master')]), erase('user')], when);
  await bench.expectState(['frozen'], 'after changes that were refused');
}

export const lockingRules: readonly Rule[] = [
  rule(
    'security.lock',
    'A reset locks a device that has a user passphrase, and Unlock opens it',
    shall(`${SECURITY}, and Table 8-153`, 'destructive'),
    (probe) => withResets(probe, locksAndUnlocks),
  ),
  rule(
    'security.locked-media',
    'A locked device refuses commands that need its media',
    shall(SECURITY, 'destructive'),
    (probe) => withResets(probe, guardsMedia),
  ),
  ...(['user', 'master'] as const).flatMap((kind) => [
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
  ]),
  rule(
    'security.freeze',
    'Frozen security stays as it is until a cold reset',
    shall(`${SECURITY}.5`, 'destructive'),
    async (probe) => {
      await probe.needs(c.freezeSecurityState);
      await withResets(probe, freezes);
    },
  ),
  rule(
    'security.freeze-locked',
    'A device that is frozen while locked cannot be unlocked',
    shall(`${SECURITY}.5`, 'destructive'),
    async (probe) => {
      await probe.needs(c.freezeSecurityState);
      await withResets(probe, async (bench) => {
        await bench.enable('user');
        await bench.lock();
        await bench.freeze();
        await refusedAll(probe, [unlock(), erase('user')], 'while security is frozen');
        await bench.expectState([USER_SET, 'locked', 'frozen'], 'after Unlock was refused');
      });
    },
  ),
];
