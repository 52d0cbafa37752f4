import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const SECURITY_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.9.5.1', title: 'Sanitize' }, [
    {
      id: 'sanitize.ends',
      text: 'Once a sanitize has succeeded, the media is no longer disabled.',
      rule: 'sanitize.completes',
    },
    { id: 'sanitize.user-data', text: 'The data of the persistent capacity is gone.', rule: 'sanitize.data' },
    { id: 'sanitize.volatile-data', text: 'The data of the volatile capacity is gone.', rule: 'sanitize.data' },
    { id: 'sanitize.label-data', text: 'The data of the label storage is gone.', rule: 'sanitize.labels' },
    { id: 'sanitize.event-logs', text: 'The event logs are deleted.', rule: 'sanitize.events' },
    { id: 'sanitize.statistics', text: 'Usage statistics and counters are not reset.', rule: 'sanitize.counters' },
    {
      id: 'sanitize.media-status',
      text: 'From its start, the status register shows the media as disabled.',
      rule: 'sanitize.status',
    },
    { id: 'sanitize.no-reads', text: 'While the media is disabled, no read gives user data.', rule: 'sanitize.data' },
    {
      id: 'sanitize.no-get-lsa',
      text: 'While the media is disabled, Get LSA answers Media Disabled.',
      rule: 'sanitize.refuses',
    },
    {
      id: 'sanitize.no-set-lsa',
      text: 'While the media is disabled, Set LSA answers Media Disabled.',
      rule: 'sanitize.refuses',
    },
    {
      id: 'sanitize.no-other-access',
      text: 'So does every other command that reaches what is being sanitized.',
      rule: 'sanitize.refuses',
    },
    {
      id: 'sanitize.others-served',
      text: 'While the media is disabled, other commands are still processed.',
      rule: 'sanitize.serves',
    },
    {
      id: 'sanitize.across-reset',
      text: 'After a reset in the middle, the media stays disabled.',
      rule: 'sanitize.interrupted',
    },
    { id: 'sanitize.recovers', text: 'A later sanitize that succeeds ends that state.', rule: 'sanitize.interrupted' },
    { id: 'sanitize.no-passphrase', text: 'Security must be disabled beforehand.', rule: 'sanitize.secured' },
    {
      id: 'sanitize.no-writes',
      text: 'While the media is disabled, a write has no effect.',
      whyNot: 'The end of the sanitize wipes whatever a write left, and nothing can be read before then.',
    },
    {
      id: 'sanitize.failure',
      text: 'After a sanitize that fails, the media stays disabled.',
      whyNot: 'Software cannot make a sanitize fail.',
    },
    { id: 'sanitize.tsp', text: 'A device that TSP has locked answers Invalid Security State.', whyNot: NEEDS_TSP },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.5.2', title: 'Secure Erase' }, [
    { id: 'erase.all-data', text: 'The user data of every partition is gone.', rule: 'erase.data' },
    { id: 'erase.unlocked', text: 'It is enough that security is unlocked.', rule: 'sanitize.secured' },
    { id: 'erase.not-locked', text: 'It is refused while the device is locked.', rule: 'security.locked-media' },
    { id: 'erase.tsp', text: 'A device that TSP has locked answers Invalid Security State.', whyNot: NEEDS_TSP },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.5.3', title: 'Media Operation' }, [
    {
      id: 'media-operation.granularity',
      text: 'The granularity of ranges is a power of two, and a multiple of 64.',
      rule: 'media-operation.discovery',
    },
    {
      id: 'media-operation.not-itself',
      text: 'Discovery lists every operation but itself.',
      rule: 'media-operation.discovery',
    },
    {
      id: 'media-operation.page',
      text: 'Discovery begins at the start index, and returns no more entries than were asked for.',
      rule: 'media-operation.discovery',
    },
    {
      id: 'media-operation.start-index',
      text: 'A start index past the list gets Invalid Input.',
      rule: 'media-operation.discovery',
    },
    {
      id: 'media-operation.no-ranges',
      text: 'A discovery with ranges gets Invalid Input.',
      rule: 'media-operation.invalid',
    },
    {
      id: 'media-operation.location',
      text: 'A range that is no valid media gets Invalid Input.',
      rule: 'media-operation.invalid',
    },
    {
      id: 'media-operation.aligned-start',
      text: 'A start that is not aligned to the granularity gets Invalid Input.',
      rule: 'media-operation.invalid',
    },
    {
      id: 'media-operation.aligned-length',
      text: 'A length that is no multiple of the granularity gets Invalid Input.',
      rule: 'media-operation.invalid',
    },
    {
      id: 'media-operation.unsupported',
      text: 'An operation that the device does not have gets Invalid Input.',
      rule: 'media-operation.invalid',
    },
    {
      id: 'media-operation.sanitize',
      text: 'Sanitize leaves no data in any of the ranges.',
      rule: 'media-operation.wipes',
    },
    { id: 'media-operation.zero', text: 'After Zero, the ranges read as zeros.', rule: 'media-operation.wipes' },
    {
      id: 'media-operation.snoops',
      text: 'A change to a line that is kept coherent by back-invalidation sends the snoops that it needs.',
      whyNot: 'Back-invalidation snoops are link traffic, which software does not see.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6', title: 'Persistent Memory Security' }, [
    { id: 'security.locks', text: 'With a user passphrase, a reset locks the device.', rule: 'security.lock' },
    {
      id: 'security.locked-data',
      text: 'While it is locked, its persistent memory cannot be read.',
      rule: 'security.lock',
    },
    {
      id: 'security.locked-commands',
      text: 'While it is locked, commands that need the media answer Invalid Security State.',
      rule: 'security.locked-media',
    },
    {
      id: 'security.not-before-reset',
      text: 'Setting a passphrase locks nothing until a reset.',
      rule: 'security.user',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6.1', title: 'Get Security State' }, [
    { id: 'security.user-flag', text: 'User Passphrase Set shows whether there is one.', rule: 'security.user' },
    { id: 'security.master-flag', text: 'Master Passphrase Set shows whether there is one.', rule: 'security.master' },
    {
      id: 'security.locked-flag',
      text: 'Locked is set only on a device that has a user passphrase.',
      rule: 'security.state',
    },
    { id: 'security.frozen-flag', text: 'Frozen shows that the security state is frozen.', rule: 'security.freeze' },
    {
      id: 'security.user-count',
      text: 'The third wrong user passphrase in a row sets its attempt flag.',
      rule: 'security.attempts-user',
    },
    {
      id: 'security.in-a-row',
      text: 'Fewer than three, or three with the right one between, do not.',
      rule: 'security.wrong-user',
    },
    {
      id: 'security.user-barred',
      text: 'Then commands that need the user passphrase answer Invalid Security State.',
      rule: 'security.attempts-user',
    },
    {
      id: 'security.user-count-reset',
      text: "A cold reset gives the user's attempts back.",
      rule: 'security.attempts-user',
    },
    {
      id: 'security.master-count',
      text: 'The third wrong master passphrase in a row sets its attempt flag.',
      rule: 'security.attempts-master',
    },
    {
      id: 'security.master-barred',
      text: 'Then commands that need the master passphrase answer Invalid Security State.',
      rule: 'security.attempts-master',
    },
    {
      id: 'security.master-count-reset',
      text: "A cold reset gives the master's attempts back.",
      rule: 'security.attempts-master',
    },
    {
      id: 'security.cold-only',
      text: 'A reset that is not cold ends neither a freeze nor a bar on attempts.',
      whyNot: "A target's reset is a power cycle, and the checker has no milder one.",
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6.2', title: 'Set Passphrase' }, [
    { id: 'security.set-ignores', text: 'The current passphrase is ignored while none is set.', rule: 'security.user' },
    {
      id: 'security.set-checks',
      text: 'A wrong current passphrase gets Incorrect Passphrase.',
      rule: 'security.wrong-user',
    },
    { id: 'security.all-bytes', text: 'All 32 bytes of a passphrase count.', rule: 'security.wrong-user' },
    { id: 'security.master-checks', text: 'The same holds for the master passphrase.', rule: 'security.wrong-master' },
    {
      id: 'security.master-first',
      text: 'The master passphrase can be set only while there is no user passphrase.',
      rule: 'security.master',
    },
    {
      id: 'security.master-no-lock',
      text: 'A master passphrase alone does not lock the device.',
      rule: 'security.wrong-master',
    },
    { id: 'security.set-type', text: 'Passphrase types other than 0 and 1 are reserved.', rule: 'security.type' },
    {
      id: 'security.replaces',
      text: 'A new passphrase replaces the old one.',
      whyNot:
        'The checker sets only its one documented passphrase, so that a check which is cut off leaves no doubt which it is.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6.3', title: 'Disable Passphrase' }, [
    { id: 'security.disables', text: 'The user passphrase is disabled.', rule: 'security.user' },
    { id: 'security.disables-master', text: 'The master passphrase is disabled.', rule: 'security.master' },
    {
      id: 'security.disable-checks',
      text: 'A wrong passphrase gets Incorrect Passphrase.',
      rule: 'security.wrong-user',
    },
    {
      id: 'security.no-lock-after',
      text: 'Once the user passphrase is disabled, a reset does not lock the device.',
      rule: 'security.lock',
    },
    {
      id: 'security.no-master-erase',
      text: 'Once the master passphrase is disabled, an erase with it gets Invalid Input.',
      rule: 'security.erase-master',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6.4', title: 'Unlock' }, [
    { id: 'security.unlocks', text: 'The user passphrase unlocks the device.', rule: 'security.lock' },
    { id: 'security.unlocked-data', text: 'The persistent memory then has its data.', rule: 'security.lock' },
    {
      id: 'security.unlock-checks',
      text: 'A wrong passphrase gets Incorrect Passphrase.',
      rule: 'security.wrong-user',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6.5', title: 'Freeze Security State' }, [
    {
      id: 'security.frozen-set',
      text: 'While frozen, Set Passphrase answers Invalid Security State.',
      rule: 'security.freeze',
    },
    {
      id: 'security.frozen-disable',
      text: 'While frozen, Disable Passphrase answers Invalid Security State.',
      rule: 'security.freeze',
    },
    {
      id: 'security.frozen-erase',
      text: 'While frozen, Passphrase Secure Erase answers Invalid Security State.',
      rule: 'security.freeze',
    },
    {
      id: 'security.frozen-unlock',
      text: 'While frozen, Unlock answers Invalid Security State.',
      rule: 'security.freeze-locked',
    },
    { id: 'security.thaws', text: 'A cold reset ends the freeze.', rule: 'security.freeze' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.6.6', title: 'Passphrase Secure Erase' }, [
    { id: 'security.erase-data', text: 'The data of the persistent memory is gone.', rule: 'security.erase' },
    { id: 'security.erase-disables', text: 'The user passphrase is disabled afterwards.', rule: 'security.erase' },
    { id: 'security.erase-ignores', text: 'The user passphrase is ignored while none is set.', rule: 'security.erase' },
    { id: 'security.erase-checks', text: 'A wrong passphrase gets Incorrect Passphrase.', rule: 'security.wrong-user' },
    {
      id: 'security.master-stays',
      text: 'The master passphrase is unchanged afterwards.',
      rule: 'security.erase-master',
    },
    { id: 'security.master-erases', text: 'The master passphrase erases the data too.', rule: 'security.erase-master' },
    {
      id: 'security.master-rescues',
      text: 'It does so on a locked device whose user passphrase is lost.',
      rule: 'security.attempts-master',
    },
    {
      id: 'security.erase-tsp',
      text: 'A device that TSP has locked answers Invalid Security State.',
      whyNot: NEEDS_TSP,
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.7', title: 'Security Passthrough' }, [
    {
      id: 'passthrough.send',
      text: 'Security Send hands its data to the security protocol that it names.',
      whyNot:
        'What the data means is up to another standard, and data that the checker made up could lock the device for good.',
    },
    {
      id: 'passthrough.receive',
      text: 'Security Receive returns the result of the sends before it.',
      whyNot: 'The result is laid down by another standard, and needs a Security Send first.',
    },
  ]),
];
