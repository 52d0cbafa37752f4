import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const POISON_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.9.4.1', title: 'Get Poison List' }, [
    { id: 'poison.count', text: 'The count is the number of records in the reply.', rule: 'poison.length' },
    { id: 'poison.in-range', text: 'Only poison in the range that was asked for is returned.', rule: 'poison.range' },
    { id: 'poison.long-range', text: 'A range may be as long as a partition.', rule: 'poison.range' },
    {
      id: 'poison.all-in-range',
      text: 'All poison in the range is returned, and its length counts lines of 64 bytes.',
      rule: 'poison.range',
    },
    { id: 'poison.not-consumed', text: 'Reading the list does not change it.', rule: 'poison.inject-clear' },
    { id: 'poison.record-length', text: "A record's length is not 0.", rule: 'poison.records' },
    {
      id: 'poison.record-lines',
      text: "A record's length is the number of adjacent poisoned lines.",
      rule: 'poison.inject-clear',
    },
    {
      id: 'poison.record-source',
      text: "A record's source is unknown, external, internal, injected or the vendor's.",
      rule: 'poison.records',
    },
    { id: 'poison.list-end', text: 'A range past the end of the media is an invalid address.', rule: 'poison.bounds' },
    {
      id: 'poison.volatile-code',
      text: 'A device that keeps no list for volatile ranges answers Invalid Physical Address for one.',
      rule: 'poison.volatile',
    },
    {
      id: 'poison.volatile-listed',
      text: 'A device that answers for a volatile range lists its poison.',
      rule: 'poison.inject-volatile',
    },
    { id: 'poison.more-set', text: 'The More flag is set while records are left.', rule: 'poison.pages' },
    { id: 'poison.more-clear', text: 'The More flag is clear once no record is left.', rule: 'poison.records' },
    { id: 'poison.goes-on', text: 'The same request again gives the records that are left.', rule: 'poison.pages' },
    {
      id: 'poison.other-range',
      text: 'Another request in the middle of a list gives only records of its own range.',
      rule: 'poison.pages',
    },
    {
      id: 'poison.restart',
      text: 'A device that acknowledges a restart begins with the first record again.',
      rule: 'poison.pages',
    },
    { id: 'poison.restart-ack', text: 'A device that restarts on request sets Restart Ack.', rule: 'poison.pages' },
    { id: 'poison.ack-only-then', text: 'Restart Ack is set only in answer to Restart Request.', rule: 'poison.flags' },
    {
      id: 'poison.scanning-only-then',
      text: 'Scan Media in Progress is set only while a scan runs.',
      rule: 'poison.flags',
    },
    {
      id: 'poison.overflow-set',
      text: "The overflow flag is set once there is more poison than the list's maximum.",
      rule: 'poison.overflow',
    },
    { id: 'poison.frozen', text: 'A list that has overflowed takes no more records.', rule: 'poison.overflow' },
    {
      id: 'poison.overflow-stays',
      text: 'The overflow flag stays until a scan of all the media rebuilds the list.',
      rule: 'poison.overflow',
    },
    {
      id: 'poison.overflow-time',
      text: 'The overflow timestamp is the time of the overflow.',
      whyNot: 'The text lets a device with no valid timestamp give 0, and names no accuracy for any other.',
    },
    {
      id: 'poison.external',
      text: 'Poison that is written over CXL.mem is listed with the source external.',
      whyNot: 'Software has no way to send poison with a write.',
    },
    {
      id: 'poison.internal',
      text: 'Poison that the device finds is listed with the source internal, and logged as an event.',
      whyNot: 'Software cannot cause a media error.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.4.2', title: 'Inject Poison' }, [
    { id: 'inject.listed', text: 'The address is added to the poison list.', rule: 'poison.inject-clear' },
    { id: 'inject.source', text: 'Its record has the source injected.', rule: 'poison.source' },
    { id: 'inject.read', text: 'A read of the address over CXL.mem gives poison.', rule: 'poison.data' },
    { id: 'inject.event', text: 'An event is added to the informational log.', rule: 'poison.event' },
    { id: 'inject.event-address', text: 'The event names the address.', rule: 'poison.event' },
    {
      id: 'inject.event-volatile',
      text: 'The event says whether the address is volatile.',
      rule: 'poison.event-volatile',
    },
    {
      id: 'inject.event-uncorrectable',
      text: 'The event does not say that the error was corrected.',
      rule: 'poison.event',
    },
    {
      id: 'inject.event-cause',
      text: 'It claims no threshold, and no overflow of a list that has room.',
      rule: 'poison.event',
    },
    { id: 'inject.event-type', text: 'It does not call the address invalid.', rule: 'poison.event' },
    { id: 'inject.twice', text: 'Injecting where there is poison already is no error.', rule: 'poison.repeat' },
    { id: 'inject.bad-address', text: 'An address past the end of the media is invalid.', rule: 'poison.bad-address' },
    {
      id: 'inject.limit-code',
      text: 'An injection beyond the limit gets Inject Poison Limit Reached.',
      rule: 'poison.limit',
    },
    { id: 'inject.limit-freed', text: 'Clearing injected poison makes room for more.', rule: 'poison.limit' },
    { id: 'inject.tsp', text: 'A device that TSP has locked answers Invalid Security State.', whyNot: NEEDS_TSP },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.4.3', title: 'Clear Poison' }, [
    { id: 'clear.unlisted', text: 'The address is removed from the poison list.', rule: 'poison.inject-clear' },
    { id: 'clear.only-that', text: 'Other addresses stay in the list.', rule: 'poison.inject-clear' },
    { id: 'clear.data', text: 'The data of the command is written in place of the poison.', rule: 'poison.data' },
    { id: 'clear.like-a-write', text: 'A write of the whole line by the host does the same.', rule: 'poison.data' },
    { id: 'clear.clean', text: 'Clearing where there is no poison is no error.', rule: 'poison.repeat' },
    { id: 'clear.bad-address', text: 'An address past the end of the media is invalid.', rule: 'poison.bad-address' },
    {
      id: 'clear.permanent',
      text: 'Poison that cannot be cleared gets Permanent Media Failure.',
      whyNot: 'Software cannot cause a permanent failure of the media.',
    },
    {
      id: 'clear.metadata',
      text: "The line's extended metadata is left as it is.",
      whyNot: 'Extended metadata travels in CXL.mem messages, which software does not see.',
    },
    { id: 'clear.tsp', text: 'A device that TSP has locked answers Invalid Security State.', whyNot: NEEDS_TSP },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.4.4', title: 'Get Scan Media Capabilities' }, [
    { id: 'scan.estimated', text: 'A range within one partition gets an estimate.', rule: 'scan.capabilities' },
    {
      id: 'scan.estimate-end',
      text: 'A range past the end of the media is an invalid address.',
      rule: 'scan.capabilities',
    },
    {
      id: 'scan.estimate',
      text: 'The estimate is the time that the scan would take, in milliseconds.',
      whyNot: 'It is an estimate with no stated accuracy, and may be 0.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.4.5', title: 'Scan Media' }, [
    { id: 'scan.end', text: 'A range past the end of the media is an invalid address.', rule: 'scan.bounds' },
    { id: 'scan.forgets', text: 'A new scan discards the results of the one before.', rule: 'scan.discards' },
    {
      id: 'scan.list-updated',
      text: 'By the end of a scan, the poison list has all that it found.',
      rule: 'scan.results',
    },
    {
      id: 'scan.flagged',
      text: 'A poison list that is updated during a scan has Scan Media in Progress.',
      rule: 'scan.in-progress',
    },
    { id: 'scan.quiet', text: 'With No Event Log, what the scan finds is not logged.', rule: 'scan.no-event-log' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.4.6', title: 'Get Scan Media Results' }, [
    { id: 'scan.finds', text: 'The results have every poisoned line of the range.', rule: 'scan.results' },
    { id: 'scan.only-range', text: 'The results have nothing outside the range.', rule: 'scan.results' },
    { id: 'scan.long-range', text: 'A range may have more lines than 16 bits count.', rule: 'scan.results' },
    { id: 'scan.record-length', text: "A record's length counts lines of 64 bytes.", rule: 'scan.results' },
    {
      id: 'scan.source',
      text: 'The records have the source of the poison, as in the poison list.',
      rule: 'scan.results',
    },
    { id: 'scan.none-yet', text: 'With no scan since the last reset, the answer is Unsupported.', rule: 'scan.reset' },
    {
      id: 'scan.more',
      text: 'The More flag is set while records are left, and the next reply has them.',
      rule: 'scan.pages',
    },
    {
      id: 'scan.restart-range',
      text: 'A scan that stopped early gives the range that is left to scan.',
      rule: 'scan.results',
    },
  ]),
];
