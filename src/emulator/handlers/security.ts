import { NO_BYTES, sameBytes } from '../../base/bytes.js';
import { keysOf } from '../../base/collections.js';
import { commands } from '../../mbox/catalogue.js';
import type { ComponentState } from '../component-state.js';
import type { DeviceState } from '../state.js';
import { type Handler, handle, InBackground, need } from './handler.js';

const MAX_ATTEMPTS = 3;
const ERASE_EFFECTS = ['immediate-data-change', 'security-state-change'] as const;

type Kind = 'user' | 'master';

/** For commands that touch anything that a sanitize wipes. */
export function needEnabled({ mediaDisabled }: ComponentState): void {
  need(!mediaDisabled, 'MediaDisabled');
}

/** For commands that touch the media or the labels. */
export function needMedia(state: DeviceState): void {
  needEnabled(state);
  need(!state.locked, 'InvalidSecurityState');
}

function needChangeable({ volatile }: DeviceState, type: Kind | number): asserts type is Kind {
  need(typeof type === 'string', 'InvalidInput');
  need(!volatile.frozen && volatile.failedAttempts[type] < MAX_ATTEMPTS, 'InvalidSecurityState');
}

function needPassphrase({ passphrases, volatile }: DeviceState, type: Kind, given: Uint8Array): void {
  const actual = passphrases[type];
  need(actual, 'InvalidSecurityState');
  volatile.failedAttempts[type] = sameBytes(actual, given) ? 0 : volatile.failedAttempts[type] + 1;
  need(volatile.failedAttempts[type] === 0, 'IncorrectPassphrase');
}

function finishSanitize(state: DeviceState): void {
  const { volatile, labels, config } = state;
  state.erase(0n);
  labels.clear(0n, BigInt(config.labelSize));
  state.debugLog = NO_BYTES;
  for (const log of Object.values(volatile.logs)) Object.assign(log, { records: [], overflow: undefined });
  state.dynamic?.reset();
  volatile.scanResults &&= [];
  state.mediaDisabled = false;
}

export const securityHandlers: readonly Handler[] = [
  handle(commands.sanitize, [...ERASE_EFFECTS, 'background-operation'], (state) => {
    need(!state.passphrases.user, 'InvalidSecurityState');
    state.mediaDisabled = true;
    return new InBackground(() => finishSanitize(state));
  }),
  handle(commands.secureErase, ERASE_EFFECTS, (state) => {
    needMedia(state);
    state.erase(0n);
  }),
  handle(commands.getSecurityState, [], ({ passphrases, locked, volatile: { frozen, failedAttempts } }) => {
    const flags = {
      'user-passphrase-set': passphrases.user,
      'master-passphrase-set': passphrases.master,
      locked,
      frozen,
      'user-attempts-exhausted': failedAttempts.user >= MAX_ATTEMPTS,
      'master-attempts-exhausted': failedAttempts.master >= MAX_ATTEMPTS,
    };
    return { state: keysOf(flags).filter((flag) => flags[flag]) };
  }),
  handle(commands.setPassphrase, ['security-state-change'], (state, { type, current, passphrase }) => {
    needChangeable(state, type);
    // The master passphrase can be set only while there is no user passphrase.
    need(!state.locked && (type === 'user' || !state.passphrases.user), 'InvalidSecurityState');
    if (state.passphrases[type]) needPassphrase(state, type, current);
    state.passphrases[type] = passphrase;
  }),
  handle(commands.disablePassphrase, ['security-state-change'], (state, { type, passphrase }) => {
    needChangeable(state, type);
    need(!state.locked, 'InvalidSecurityState');
    needPassphrase(state, type, passphrase);
    state.passphrases[type] = undefined;
  }),
  handle(commands.unlock, ['security-state-change'], (state, { passphrase }) => {
    needChangeable(state, 'user');
    need(state.locked, 'InvalidSecurityState');
    needPassphrase(state, 'user', passphrase);
    state.locked = false;
  }),
  handle(commands.freezeSecurityState, ['security-state-change'], ({ volatile }) => {
    volatile.frozen = true;
  }),
  handle(commands.passphraseSecureErase, ERASE_EFFECTS, (state, { type, passphrase }) => {
    needChangeable(state, type);
    needEnabled(state);
    need(type === 'user' || state.passphrases.master, 'InvalidInput');
    if (state.passphrases[type]) needPassphrase(state, type, passphrase);
    // A passphrase guards only the persistent memory.
    state.erase(state.ramSize);
    state.passphrases.user = undefined;
    state.locked = false;
  }),
];
