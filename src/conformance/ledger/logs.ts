import { type Section, section } from './requirement.js';

export const LOG_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.4', title: 'Timestamp' }, [
    { id: 'timestamp.from-set', text: 'The timestamp starts from the value that was set.', rule: 'timestamp.set' },
    { id: 'timestamp.back', text: 'It can be set to an earlier time too.', rule: 'timestamp.set' },
    { id: 'timestamp.runs', text: 'It goes on with the time that passes.', rule: 'timestamp.pace' },
    { id: 'timestamp.nanoseconds', text: 'It counts nanoseconds.', rule: 'timestamp.pace' },
    { id: 'timestamp.forward', text: 'It does not go back by itself.', rule: 'timestamp.monotonic' },
    { id: 'timestamp.zero', text: 'It is 0 until it has been set.', rule: 'timestamp.unset' },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.1', title: 'Get Supported Logs' }, [
    { id: 'logs.count', text: 'The count is the number of entries in the reply.', rule: 'log.supported-length' },
    { id: 'logs.once', text: 'A log has one entry.', rule: 'log.distinct' },
    { id: 'logs.readable', text: 'A log that is listed can be read.', rule: 'log.each' },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.2', title: 'Get Log' }, [
    { id: 'logs.length', text: 'The reply has as many bytes as were asked for.', rule: 'log.length' },
    { id: 'logs.offset', text: 'The offset counts bytes.', rule: 'log.offset' },
    { id: 'logs.any-offset', text: 'The offset need not be aligned.', rule: 'log.offset' },
    { id: 'logs.in-parts', text: 'A log can be read in several parts.', rule: 'log.chunking' },
    { id: 'logs.offset-bound', text: 'An offset past the size of the log gets Invalid Input.', rule: 'log.bounds' },
    { id: 'logs.length-bound', text: 'So does a length that reaches past it.', rule: 'log.each' },
    { id: 'logs.no-wrap', text: 'The sum of the offset and the length does not wrap around.', rule: 'log.far-offset' },
    { id: 'logs.invalid', text: 'A log that the device does not have gets Invalid Log.', rule: 'log.unknown' },
    {
      id: 'logs.debug',
      text: 'A device with a debug log offers it as the Vendor Debug Log.',
      whyNot: 'Only the vendor knows whether a device keeps one.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.2.3', title: 'Component State Dump Log' }, [
    { id: 'dump.filled', text: 'The dump is populated by command, by the device, or both.', rule: 'log.capabilities' },
    { id: 'dump.length', text: 'The header gives the length of the data.', rule: 'log.state-dump' },
    { id: 'dump.empty-flag', text: 'An empty dump is not marked as populated by the device.', rule: 'log.state-dump' },
    {
      id: 'dump.from-start',
      text: 'A read at another offset gets Invalid Input until there has been one at the offset 0.',
      rule: 'log.state-dump-start',
    },
    {
      id: 'dump.automatic',
      text: 'A dump that the device populates is counted, names its event, and interrupts a read or a Populate Log.',
      whyNot: "What makes a device populate the dump is its vendor's choice.",
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.2.4', title: 'DDR5 Error Check Scrub Log' }, [
    { id: 'scrub-log.count', text: 'The header counts the entries.', rule: 'log.scrub' },
    { id: 'scrub-log.type', text: 'An entry stands for a DRAM or for a replaceable unit.', rule: 'log.scrub' },
    { id: 'scrub-log.threshold', text: "An entry's threshold is 256, 1,024 or 4,096.", rule: 'log.scrub' },
    {
      id: 'scrub-log.errors',
      text: 'An entry counts the errors, and names the row with the most.',
      whyNot: 'Software cannot cause an error in a DRAM.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.2.5', title: 'Media Test Capability Log' }, [
    { id: 'tests.count', text: 'The header counts the tests.', rule: 'log.media-tests' },
    { id: 'tests.ecc', text: 'A device that can disable each kind of ECC can disable both.', rule: 'log.media-tests' },
    { id: 'tests.id', text: 'Each test has an id of its own.', rule: 'log.media-tests' },
    { id: 'tests.algorithm', text: 'The algorithm is from 1 to 7.', rule: 'log.media-tests' },
    { id: 'tests.time', text: 'The time scale is from 1 to 6.', rule: 'log.media-tests' },
    { id: 'tests.prbs', text: 'The length of a PRBS pattern is from 1 to 32.', rule: 'log.media-tests' },
    {
      id: 'tests.abortable',
      text: 'A device with media tests has Request Abort Background Operation.',
      rule: 'log.media-tests',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.2.6', title: 'Media Test Results Logs' }, [
    { id: 'tests.version', text: 'A log of results has a version from 1.', rule: 'log.media-results' },
    {
      id: 'tests.results',
      text: "The results give each test's outcome, errors and signatures.",
      whyNot: 'The errors that a test should find cannot be put into the media.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.3', title: 'Get Log Capabilities' }, [
    { id: 'logs.capabilities-all', text: 'The command works for every log.', rule: 'log.capabilities' },
    {
      id: 'logs.capabilities-invalid',
      text: 'A log that the device does not have gets Invalid Log.',
      rule: 'log.capabilities',
    },
    {
      id: 'logs.capabilities-commands',
      text: 'A log offers to be cleared or populated only if the device has the command.',
      rule: 'log.capabilities',
    },
    { id: 'logs.persistent', text: 'A log that is called persistent outlasts a power cycle.', rule: 'log.persistent' },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.4', title: 'Clear Log' }, [
    { id: 'logs.cleared', text: 'The log is emptied.', rule: 'log.contents' },
    {
      id: 'logs.clear-invalid',
      text: 'A log that the device does not have gets Invalid Log.',
      rule: 'log.clear-refused',
    },
    {
      id: 'logs.clear-not-offered',
      text: 'A log that does not offer it gets Invalid Input.',
      rule: 'log.clear-refused',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.5', title: 'Populate Log' }, [
    { id: 'logs.populated', text: 'The log is filled.', rule: 'log.contents' },
    {
      id: 'logs.populate-invalid',
      text: 'A log that the device does not have gets Invalid Log.',
      rule: 'log.populate-refused',
    },
    {
      id: 'logs.populate-not-offered',
      text: 'A log that does not offer it gets Invalid Input.',
      rule: 'log.populate-refused',
    },
    { id: 'logs.populate-background', text: 'If it runs in the background, it is listed so.', rule: 'log.contents' },
  ]),
  section({ revision: '3.1', number: '8.2.9.5.6', title: 'Get Supported Logs Sub-List' }, [
    { id: 'logs.sublist-entries', text: 'The entries are those of Get Supported Logs.', rule: 'log.sublist' },
    { id: 'logs.sublist-total', text: 'The total is the number of all logs.', rule: 'log.sublist' },
    {
      id: 'logs.sublist-start',
      text: 'The entries start at the index that was asked for, and the reply repeats it.',
      rule: 'log.sublist',
    },
    { id: 'logs.sublist-most', text: 'There are no more entries than were asked for.', rule: 'log.sublist' },
    { id: 'logs.sublist-least', text: 'A request is for at least one entry.', rule: 'log.sublist-empty' },
  ]),
];
