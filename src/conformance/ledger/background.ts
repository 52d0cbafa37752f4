import { type Section, section } from './requirement.js';

export const BACKGROUND_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.8.4', title: 'Mailbox Registers: background commands' }, [
    {
      id: 'background.none',
      text: 'The status is all 0 until there has been a background command.',
      rule: 'background.latest',
    },
    { id: 'background.opcode', text: 'The status has the opcode of the command.', rule: 'background.status' },
    { id: 'background.percent-range', text: 'The percentage is from 0 to 100.', rule: 'background.status' },
    { id: 'background.percent-rises', text: 'The percentage does not fall.', rule: 'background.status' },
    {
      id: 'background.ends',
      text: 'The percentage reaches 100 when the command completes.',
      rule: 'background.status',
    },
    {
      id: 'background.bit-set',
      text: 'The Background Operation bit is set while the command runs.',
      rule: 'background.status',
    },
    {
      id: 'background.bit-clear',
      text: 'The Background Operation bit is clear once the command has ended.',
      rule: 'background.status',
    },
    {
      id: 'background.result',
      text: 'At the end, the status has the result of the command.',
      rule: 'background.status',
    },
    { id: 'background.kept', text: 'The status stays until the next background command.', rule: 'background.status' },
    { id: 'background.one', text: 'A second background command gets Busy.', rule: 'background.busy' },
    {
      id: 'background.busy-other',
      text: 'A background command of another kind gets Busy too.',
      rule: 'background.sanitize',
    },
    {
      id: 'background.busy-sanitize',
      text: 'No background command is taken during a sanitize.',
      rule: 'background.sanitize',
    },
    {
      id: 'background.sanitize-listed',
      text: 'A sanitize that runs in the background is listed so.',
      rule: 'background.sanitize',
    },
    {
      id: 'background.others-served',
      text: 'Other commands should be served meanwhile.',
      rule: 'background.foreground',
    },
    { id: 'background.reset-ends', text: 'A background command does not outlast a reset.', rule: 'background.reset' },
    { id: 'background.reset-status', text: 'A reset clears the status.', rule: 'background.reset' },
    {
      id: 'background.each-second',
      text: 'The percentage should be brought up to date each second.',
      whyNot: 'A device need not make a whole percent of progress in a second.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.1.5', title: 'Request Abort Background Operation' }, [
    {
      id: 'abort.taken',
      text: 'An abort of a command that is listed as abortable succeeds.',
      rule: 'background.abort',
    },
    { id: 'abort.percent', text: 'A command that was stopped stays below 100%.', rule: 'background.abort' },
    { id: 'abort.code', text: 'A command that was stopped ends with Aborted.', rule: 'background.abort' },
    {
      id: 'abort.bit',
      text: 'The Background Operation bit is clear once the command has stopped.',
      rule: 'background.abort',
    },
    {
      id: 'abort.not-supported',
      text: 'An abort of a command that is not listed as abortable gets Request Abort Not Supported.',
      rule: 'background.sanitize',
    },
    { id: 'abort.idle', text: 'An abort concerns only a command that is running.', rule: 'background.abort-idle' },
  ]),
];
