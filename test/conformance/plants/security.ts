import { commands as c } from '../../../src/index.js';
import { M256 } from '../../support/helpers.js';
import { edit, editInput, lenient, succeed } from '../support.js';
import { around, aroundReset, blindTo, recode, reply, tamper } from './tampering.js';

const { sanitize, secureErase, setPassphrase, disablePassphrase, unlock, passphraseSecureErase: erase } = c;

const keepsLine = (command, dpa, isMeant = (_) => true) =>
  around(command, ({ media }, input) => {
    const line = media.read(dpa, 64);
    return () => isMeant(input) && media.write(dpa, line);
  });
const servedWhileDisabled = (command) => blindTo(command, 'mediaDisabled', false);
const servedWhileFrozen = (command) => blindTo(command, 'frozen', false, (state) => state.volatile);
const hides = (flag) => edit(c.getSecurityState, ({ state }) => ({ state: state.filter((each) => each !== flag) }));
const afterReset = (change) => aroundReset((state) => () => change(state));
const keepsVolatile = (field) =>
  aroundReset((state) => {
    const value = state.volatile[field];
    return () => Object.assign(state.volatile, { [field]: value });
  });
const takesAny = (command, field, kind = 'user') =>
  tamper(command, ({ state, input, run }) => run({ ...input, [field]: state.passphrases[kind] ?? input[field] }));
const neverBarred = (kind) =>
  tamper(setPassphrase, ({ state: { volatile } }) => {
    volatile.failedAttempts[kind] = Math.min(volatile.failedAttempts[kind], 2);
  });
const servesReads = (field) => (device) => {
  const transfer = device.transfer.bind(device);
  const read = device.read.bind(device);
  const unguarded =
    (access) =>
    (...parts) => {
      const real = device.state[field];
      device.state[field] = false;
      try {
        return access(...parts);
      } finally {
        device.state[field] = real;
      }
    };
  Object.assign(device, { transfer: unguarded(transfer), read: unguarded(read) });
};

export default {
  'sanitize.ends': around(sanitize, (state) => () => Object.assign(state, { mediaDisabled: true })),
  'sanitize.user-data': keepsLine(sanitize, M256),
  'sanitize.volatile-data': keepsLine(sanitize, 0n),
  'sanitize.label-data': ({ state }) => Object.assign(state.labels, { clear: () => {} }),
  'sanitize.event-logs': around(sanitize, ({ volatile: { logs } }) => {
    const { records } = logs.failure;
    return () => Object.assign(logs.failure, { records });
  }),
  'sanitize.statistics': around(sanitize, (state) => () => {
    state.health = { ...state.health, lifeUsedPercent: 0 };
  }),
  'sanitize.media-status': tamper(sanitize, ({ state, run }) => {
    run();
    state.mediaDisabled = false;
  }),
  'sanitize.no-reads': servesReads('mediaDisabled'),
  'sanitize.no-get-lsa': servedWhileDisabled(c.getLsa),
  'sanitize.no-set-lsa': servedWhileDisabled(c.setLsa),
  'sanitize.no-other-access': servedWhileDisabled(c.injectPoison),
  'sanitize.others-served': tamper(c.getHealthInfo, ({ state }) => state.mediaDisabled && reply('MediaDisabled')),
  'sanitize.across-reset': afterReset((state) => Object.assign(state, { mediaDisabled: false })),
  'sanitize.recovers': tamper(sanitize, ({ state }) => state.mediaDisabled && reply('MediaDisabled')),
  'sanitize.no-passphrase': blindTo(sanitize, 'user', undefined, (state) => state.passphrases),

  'erase.all-data': keepsLine(secureErase, 0n),
  'erase.unlocked': tamper(secureErase, ({ state }) => state.passphrases.user && reply('InvalidSecurityState')),
  'erase.not-locked': blindTo(secureErase, 'locked', false),

  'security.locks': afterReset((state) => Object.assign(state, { locked: false })),
  'security.locked-data': servesReads('locked'),
  'security.locked-commands': blindTo(c.getPoisonList, 'locked', false),
  'security.not-before-reset': around(setPassphrase, (state) => () => Object.assign(state, { locked: true })),

  'security.user-flag': hides('user-passphrase-set'),
  'security.master-flag': hides('master-passphrase-set'),
  'security.locked-flag': edit(c.getSecurityState, () => ({ state: ['locked'] })),
  'security.frozen-flag': hides('frozen'),
  'security.user-count': hides('user-attempts-exhausted'),
  'security.in-a-row': around(setPassphrase, ({ volatile: { failedAttempts } }) => {
    const { user } = failedAttempts;
    return () => Object.assign(failedAttempts, { user });
  }),
  'security.user-barred': neverBarred('user'),
  'security.user-count-reset': keepsVolatile('failedAttempts'),
  'security.master-count': hides('master-attempts-exhausted'),
  'security.master-barred': neverBarred('master'),
  'security.master-count-reset': keepsVolatile('failedAttempts'),

  'security.set-ignores': tamper(setPassphrase, ({ input }) => input.current[31] && reply('IncorrectPassphrase')),
  'security.set-checks': takesAny(setPassphrase, 'current'),
  'security.all-bytes': editInput(disablePassphrase, (input) => ({
    ...input,
    passphrase: input.passphrase.with(31, 0),
  })),
  'security.master-checks': takesAny(erase, 'passphrase', 'master'),
  'security.master-first': tamper(
    setPassphrase,
    ({ state, input }) => input.type === 'master' && state.passphrases.user && reply('Success'),
  ),
  'security.master-no-lock': afterReset((state) => Object.assign(state, { locked: Boolean(state.passphrases.master) })),
  'security.set-type': lenient(setPassphrase),

  'security.disables': succeed(disablePassphrase),
  'security.disables-master': tamper(disablePassphrase, ({ input }) => input.type === 'master' && reply('Success')),
  'security.disable-checks': takesAny(disablePassphrase, 'passphrase'),
  'security.no-lock-after': afterReset((state) => Object.assign(state, { locked: true })),
  'security.no-master-erase': recode(erase, 'InvalidInput', 'IncorrectPassphrase'),

  'security.unlocks': succeed(unlock),
  'security.unlocked-data': around(unlock, (state) => () => state.erase(0n)),
  'security.unlock-checks': takesAny(unlock, 'passphrase'),

  'security.frozen-set': servedWhileFrozen(setPassphrase),
  'security.frozen-disable': servedWhileFrozen(disablePassphrase),
  'security.frozen-erase': servedWhileFrozen(erase),
  'security.frozen-unlock': servedWhileFrozen(unlock),
  'security.thaws': keepsVolatile('frozen'),

  'security.erase-data': keepsLine(erase, M256),
  'security.erase-disables': around(erase, ({ passphrases }) => {
    const { user } = passphrases;
    return () => Object.assign(passphrases, { user });
  }),
  'security.erase-ignores': tamper(erase, ({ state }) => !state.passphrases.user && reply('InvalidSecurityState')),
  'security.erase-checks': takesAny(erase, 'passphrase'),
  'security.master-stays': around(erase, (state) => () => Object.assign(state.passphrases, { master: undefined })),
  'security.master-erases': keepsLine(erase, M256, ({ type }) => type === 'master'),
  'security.master-rescues': tamper(erase, ({ state }) => state.locked && reply('InvalidSecurityState')),
};
