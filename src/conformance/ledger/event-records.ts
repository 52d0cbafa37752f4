import { type Section, section } from './requirement.js';

export const RECORD_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.2.1', title: 'Event Records' }, [
    {
      id: 'record.format',
      text: 'A media event is a General Media or a DRAM record, and an event of the device a Memory Module record.',
      rule: 'events.new-records',
    },
    {
      id: 'record.length',
      text: 'The length covers all the fields of the record, and is at most 128.',
      rule: 'events.records',
    },
    { id: 'record.new-length', text: 'So it is in a record that has just been logged.', rule: 'events.new-records' },
    { id: 'record.severity', text: 'The severity is that of the event.', rule: 'events.new-records' },
    {
      id: 'record.info-flags',
      text: 'An informational record does not report a permanent condition, maintenance, degraded performance or replacement.',
      rule: 'events.records',
    },
    {
      id: 'record.related',
      text: 'The related handle is that of another record in the log, or 0.',
      rule: 'events.new-records',
    },
    { id: 'record.not-own-relation', text: 'A record is not related to itself.', rule: 'events.records' },
    { id: 'record.time-unit', text: 'The timestamp counts nanoseconds.', rule: 'events.record-time' },
    { id: 'record.time-kept', text: 'It is not the time at which the record is read.', rule: 'events.record-time' },
    { id: 'record.no-timestamp', text: 'The timestamp is 0 if the device has no time.', rule: 'events.no-time' },
    {
      id: 'record.timestamp',
      text: "The timestamp is the device's time at the event.",
      rule: 'events.new-records',
    },
    {
      id: 'record.component',
      text: 'A component identifier, and a channel, rank, bank, row or column, name where the error was.',
      whyNot: 'Only the vendor knows the parts of its device.',
    },
    {
      id: 'record.each-error',
      text: 'Each media event gives a record for each component that it concerns.',
      whyNot: 'Software cannot cause an error in the media, but for poison.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.1.1', title: 'General Media Event Record' }, [
    {
      id: 'record.volatile',
      text: 'The Volatile bit says in which partition the address lies.',
      rule: 'events.new-records',
    },
    { id: 'record.found-volatile', text: 'So it does in the records that are found in a log.', rule: 'events.records' },
    {
      id: 'record.not-repairable',
      text: 'An address that cannot be repaired comes with no call for maintenance.',
      rule: 'events.records',
    },
    { id: 'record.media-type', text: 'The event type is from 0 to 6.', rule: 'events.encodings' },
    { id: 'record.transaction', text: 'The transaction type is from 0 to 8.', rule: 'events.encodings' },
    { id: 'record.sub-type', text: 'The sub-type is from 0 to 5.', rule: 'events.encodings' },
    { id: 'record.expiry-threshold', text: 'The expiry of a counter is a threshold event.', rule: 'events.records' },
    {
      id: 'record.expiry-count',
      text: 'The expiry of a counter is logged only with a count above 0.',
      rule: 'events.records',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.1.2', title: 'DRAM Event Record' }, [
    { id: 'record.dram-type', text: 'The event type is from 0 to 6.', rule: 'events.encodings' },
    {
      id: 'record.violation',
      text: 'A violation of the TE state or of a key is informational, and is in that log.',
      rule: 'events.records',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.1.3', title: 'Memory Module Event Record' }, [
    { id: 'record.module-type', text: 'The event type is from 0 to 8.', rule: 'events.encodings' },
    { id: 'record.module-cause', text: 'The event type names the measure that changed.', rule: 'alerts.immediate' },
    {
      id: 'record.module-health',
      text: "The record holds the device's health at the time of the event.",
      rule: 'alerts.immediate',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.1.4', title: 'Memory Sparing Event Record' }, [
    {
      id: 'record.sparing-result',
      text: 'The result is success, exhausted resources or a general failure.',
      rule: 'events.encodings',
    },
    { id: 'record.spares-left', text: 'The count of spares is from 0 to 3.', rule: 'events.encodings' },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.1.6', title: 'Dynamic Capacity Event Record' }, [
    { id: 'record.capacity-log', text: 'A dynamic capacity event is in the log for those.', rule: 'events.records' },
    { id: 'record.capacity-severity', text: 'A dynamic capacity event is informational.', rule: 'events.records' },
  ]),
];
