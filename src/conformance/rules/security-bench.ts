// Lends a rule a device with no passphrase, and leaves it so.

import { fromLatin1, resized } from '../../base/bytes.js';
import { listOf } from '../../base/format.js';
import { commands as c } from '../../mbox/catalogue.js';
import { PASSPHRASE_SIZE, type SecurityFlags } from '../../mbox/commands/security.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import { isUnsupported, type Probe } from '../probe.js';
import type { Restore } from '../restore.js';
import { expect, skipUnless } from '../verdict.js';
import { type Call, call, mustAnswer, outcomeOf } from './answers.js';
import { forEachListed } from './listed-calls.js';
import { needsUnused } from './media.js';

/** The only passphrase that a check sets, as the user's or the master's. Zeros fill it up to 32 bytes. */
export const CHECK_PASSPHRASE = 'cxl-core-check';

export const RIGHT = resized(fromLatin1(CHECK_PASSPHRASE), PASSPHRASE_SIZE);
/** It differs in the last byte alone, so a device that compares less takes it. */
export const WRONG = RIGHT.with(PASSPHRASE_SIZE - 1, 1);

export type Kind = 'user' | 'master';
type Flag = SecurityFlags[number];

export const USER_SET = 'user-passphrase-set';
export const MASTER_SET = 'master-passphrase-set';
const UNTIL_RESET: readonly Flag[] = ['frozen', 'user-attempts-exhausted', 'master-attempts-exhausted'];

export const set = (type: Kind | number, current = RIGHT): Call =>
  call(c.setPassphrase, { type, current, passphrase: RIGHT });
export const disable = (type: Kind | number, passphrase = RIGHT): Call =>
  call(c.disablePassphrase, { type, passphrase });
export const erase = (type: Kind | number, passphrase = RIGHT): Call =>
  call(c.passphraseSecureErase, { type, passphrase });
export const unlock = (passphrase = RIGHT): Call => call(c.unlock, { passphrase });

export const refusedAll = (probe: Probe, calls: readonly Call[], when: string): Promise<void> =>
  forEachListed(probe, calls, (sent) => mustAnswer(probe, sent, 'InvalidSecurityState', when));

/** Every command that takes a passphrase of this kind on a device that is not locked. */
export const usesOf = (kind: Kind, passphrase: Uint8Array): Call[] =>
  [set, disable, erase].map((use) => use(kind, passphrase));

const stateOf = async (probe: Probe): Promise<Flag[]> =>
  (await probe.get(c.getSecurityState)).state.filter((flag) => !flag.startsWith('bit'));

export class SecurityBench {
  /** `hasOwnMaster`: the device's owner has set a master passphrase, which is left alone. */
  constructor(
    readonly probe: Probe,
    readonly hasOwnMaster: boolean,
  ) {}

  /** The flags that are this check's doing. */
  async state(): Promise<Flag[]> {
    return (await stateOf(this.probe)).filter((flag) => flag !== MASTER_SET || !this.hasOwnMaster);
  }

  async expectState(wanted: readonly Flag[], when: string): Promise<void> {
    const state = await this.state();
    const isSame = state.length === wanted.length && wanted.every((flag) => state.includes(flag));
    expect(isSame, `${listOf(wanted) || 'no flag'} ${when}`, listOf(state) || 'no flag');
  }

  /** The master passphrase is optional, so a device that takes none skips the rule. */
  async enable(kind: Kind): Promise<void> {
    const { probe } = this;
    skipUnless(kind === 'user' || !this.hasOwnMaster, 'the device has a master passphrase');
    const reply = await probe.ask(c.setPassphrase, { type: kind, current: RIGHT, passphrase: RIGHT });
    const isLacking = isUnsupported(reply.returnCode) || reply.returnCode === ReturnCode.InvalidInput;
    skipUnless(kind === 'user' || !isLacking, 'the device takes no master passphrase');
    const answer = describeReturnCode(reply.returnCode);
    const isBarred =
      reply.returnCode === ReturnCode.InvalidSecurityState || reply.returnCode === ReturnCode.IncorrectPassphrase;
    expect(!isBarred, `a first ${kind} passphrase to be taken`, answer, kind === 'user' ? 'error' : 'warning');
    await probe.payloadOf(c.setPassphrase, reply);
  }

  /** For a rule that builds on the lock, which another rule judges. */
  async lock(): Promise<void> {
    await this.probe.reset();
    skipUnless((await this.state()).includes('locked'), 'a reset does not lock the device');
  }

  async freeze(): Promise<void> {
    const returnCode = await outcomeOf(this.probe, call(c.freezeSecurityState));
    // The text names no state in which it must be refused, and lists the code all the same.
    skipUnless(returnCode !== ReturnCode.InvalidSecurityState, 'the device cannot be frozen in this state');
    expect(
      returnCode === ReturnCode.Success,
      `${c.freezeSecurityState.name} to succeed`,
      describeReturnCode(returnCode),
      'warning',
    );
  }

  succeeds(sent: Call, when: string): Promise<void> {
    return mustAnswer(this.probe, sent, 'Success', when);
  }

  restore(isUnsure = (): boolean => false): Restore {
    return {
      what: `the security state (the passphrase is "${CHECK_PASSPHRASE}")`,
      put: () => this.removeAll(isUnsure()),
      isBack: async () => (await this.state()).length === 0,
    };
  }

  /** `isUnsure`: a rule broke off, perhaps because the device's flags are wrong, so they are not relied on. */
  async removeAll(isUnsure: boolean): Promise<void> {
    const { probe } = this;
    const enabled = await probe.enabled();
    const has = async (...flags: readonly Flag[]): Promise<boolean> =>
      isUnsure || (await this.state()).some((flag) => flags.includes(flag));
    if (probe.canReset && (await has(...UNTIL_RESET))) await probe.reset();
    if (enabled.lists(c.unlock) && (await has('locked'))) await outcomeOf(probe, unlock());
    if (await has(USER_SET)) await outcomeOf(probe, disable('user'));
    // The last way to be rid of it.
    if (enabled.lists(c.passphraseSecureErase) && (await this.state()).includes(USER_SET))
      await outcomeOf(probe, erase('user'));
    if (!this.hasOwnMaster && (await has(MASTER_SET))) await outcomeOf(probe, disable('master'));
  }
}

/** Skips the rule unless the device has no security state but, perhaps, its owner's master passphrase. */
export async function blankBench(probe: Probe): Promise<SecurityBench> {
  const before = await probe.given('the security state', () => stateOf(probe));
  skipUnless(
    before.every((flag) => flag === MASTER_SET),
    `the security state is ${listOf(before)}`,
  );
  return new SecurityBench(probe, before.includes(MASTER_SET));
}

export async function withSecurity(probe: Probe, work: (bench: SecurityBench) => Promise<void>): Promise<void> {
  await probe.needs(c.getSecurityState, c.setPassphrase, c.disablePassphrase);
  await needsUnused(probe);
  const bench = await blankBench(probe);
  let isUnsure = true;
  const restore = bench.restore(() => isUnsure);
  await probe.restoring(async () => {
    await work(bench);
    isUnsure = false;
  }, [restore]);
  probe.last = undefined;
  expect(probe.leftChanged.length === 0, 'the passphrases to be removed, and the device unlocked', 'they are not');
}

/** What a device shows before any passphrase is tried must be true, or no rule that needs a blank state would run. */
export async function expectTrueFlags(probe: Probe): Promise<void> {
  await probe.needs(c.getSecurityState, c.setPassphrase, c.disablePassphrase);
  const state = await probe.given('the security state', () => stateOf(probe));
  if (state.includes(USER_SET) || !probe.canReset) return;
  if (state.includes('frozen')) {
    const unset = {
      what: `the security state (the passphrase is "${CHECK_PASSPHRASE}")`,
      put: () => outcomeOf(probe, disable('user')),
      isBack: async () => !(await stateOf(probe)).includes(USER_SET),
    };
    await probe.restoring(
      () => mustAnswer(probe, set('user'), 'InvalidSecurityState', 'while security is frozen'),
      [unset],
    );
  } else if (state.some((flag) => UNTIL_RESET.includes(flag))) {
    await probe.reset();
    const left = (await stateOf(probe)).filter((flag) => flag.endsWith('exhausted'));
    expect(left.length === 0, 'all attempts back after a cold reset', listOf(left));
  }
}

/** For whatever only a reset undoes: a lock, a freeze, or a wrong passphrase, which uses up an attempt. */
export async function withResets(probe: Probe, work: (bench: SecurityBench) => Promise<void>): Promise<void> {
  await probe.needs(c.setPassphrase, c.unlock);
  probe.needsReset();
  await withSecurity(probe, work);
}
