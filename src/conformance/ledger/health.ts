import { type Section, section } from './requirement.js';

export const HEALTH_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.9.3.1', title: 'Get Health Info' }, [
    { id: 'health.media-status', text: 'The media status is from 0 to 9.', rule: 'health.values' },
    {
      id: 'health.level-codes',
      text: 'The status of life used and of the temperature is normal, warning or critical.',
      rule: 'health.values',
    },
    { id: 'health.life-used', text: 'Life used is a percentage, or FFh.', rule: 'health.values' },
    {
      id: 'health.life-level',
      text: 'The status of life used says which threshold it has reached.',
      rule: 'health.levels',
    },
    {
      id: 'health.temperature-level',
      text: 'The status of the temperature says which threshold it has reached.',
      rule: 'health.levels',
    },
    { id: 'health.normal', text: 'A measure that has reached no threshold is normal.', rule: 'health.levels' },
    {
      id: 'health.warning-status',
      text: 'The status becomes a warning when a measure is at its programmed threshold.',
      rule: 'alerts.immediate',
    },
    { id: 'health.errors-level', text: 'So it does for a count of corrected errors.', rule: 'alerts.immediate' },
    {
      id: 'health.normal-again',
      text: 'A temperature that is normal again is logged in the info log.',
      rule: 'alerts.back-to-normal',
    },
    { id: 'health.errors-reset', text: 'A reset clears the counts of corrected errors.', rule: 'health.reset' },
    {
      id: 'health.changes-logged',
      text: 'A change of the health or media status, or to a critical level, is logged.',
      whyNot: 'Software cannot change these.',
    },
    {
      id: 'health.saturates',
      text: 'The counts of errors stop at their highest value, and that of dirty shutdowns wraps.',
      whyNot: 'Software cannot cause 2^32 errors or shutdowns.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.3.2', title: 'Get Alert Configuration' }, [
    {
      id: 'alerts.life-critical',
      text: 'The critical threshold of life used is a percentage.',
      rule: 'alerts.life-range',
    },
    {
      id: 'alerts.order',
      text: 'A warning that is enabled comes before its critical threshold.',
      rule: 'alerts.thresholds',
    },
    {
      id: 'alerts.life-below',
      text: 'The warning of life used cannot be set at or above its critical threshold.',
      rule: 'alerts.past-critical',
    },
    { id: 'alerts.heat-below', text: 'Nor can that of over-temperature.', rule: 'alerts.past-critical' },
    {
      id: 'alerts.cold-above',
      text: 'The warning of under-temperature cannot be set at or below its critical threshold.',
      rule: 'alerts.past-critical',
    },
    { id: 'alerts.at-threshold', text: 'A temperature warns already at its threshold.', rule: 'alerts.boundary' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.3.3', title: 'Set Alert Configuration' }, [
    { id: 'alerts.replaced', text: 'A new threshold replaces the old one.', rule: 'alerts.set' },
    { id: 'alerts.valid', text: 'A warning that is enabled is marked as valid.', rule: 'alerts.set' },
    { id: 'alerts.only-named', text: 'Only the warnings among the valid actions are changed.', rule: 'alerts.set' },
    { id: 'alerts.disabled', text: 'A warning whose enable bit is clear is turned off.', rule: 'alerts.disable' },
    {
      id: 'alerts.at-once',
      text: 'A threshold that is reached already is logged at once, in the warning log.',
      rule: 'alerts.immediate',
    },
    { id: 'alerts.each-time', text: 'So it is if the threshold before was reached too.', rule: 'alerts.again' },
    { id: 'alerts.off-is-quiet', text: 'A warning that is off logs nothing.', rule: 'alerts.quiet' },
    { id: 'alerts.unreached-is-quiet', text: 'A threshold that is not reached logs nothing.', rule: 'alerts.quiet' },
    { id: 'alerts.defaults', text: "A reset brings the vendor's thresholds back.", rule: 'alerts.reset' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.3.4', title: 'Get and Set Shutdown State' }, [
    { id: 'shutdown.dirty', text: 'The state can be set to dirty.', rule: 'shutdown.set' },
    { id: 'shutdown.clean', text: 'The state can be set to clean.', rule: 'shutdown.set' },
    {
      id: 'shutdown.counts-later',
      text: 'The count of dirty shutdowns changes only at a reset.',
      rule: 'shutdown.no-count',
    },
    { id: 'shutdown.counted', text: 'A reset in the dirty state adds one to the count.', rule: 'shutdown.reset' },
    {
      id: 'shutdown.not-counted',
      text: 'A reset in the clean state leaves the count as it is.',
      rule: 'shutdown.reset',
    },
    { id: 'shutdown.cleaned', text: 'After a reset the state is clean.', rule: 'shutdown.reset' },
    {
      id: 'shutdown.flush',
      text: 'A flush that succeeds makes the state clean, and one that fails makes it dirty.',
      whyNot: 'The checker can neither start a global persistent flush nor make one fail.',
    },
  ]),
];
