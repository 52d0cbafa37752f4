import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const CAPACITY_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.9', title: 'Memory Device Command Sets' }, [
    {
      id: 'persistence.reset',
      text: 'Completed writes to persistent memory reach the media at any reset.',
      rule: 'partition.persistent',
    },
    {
      id: 'persistence.flush',
      text: 'So they do in phase 2 of a Global Persistent Flush, and at a loss of power without warning.',
      whyNot: 'Software can start neither for one device.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.1.1', title: 'Identify Memory Device' }, [
    { id: 'identify.fields', text: 'The reply holds every field up to the QoS capabilities.', rule: 'identify.length' },
    {
      id: 'identify.constant',
      text: 'The fields describe the device, so they do not change from one reply to the next.',
      rule: 'identify.stable',
    },
    { id: 'identify.ascii', text: 'The firmware revision is ASCII text.', rule: 'identify.revision' },
    {
      id: 'identify.total',
      text: 'The total capacity is at least the volatile-only and the persistent-only capacity together.',
      rule: 'capacity.fits',
    },
    {
      id: 'identify.divided',
      text: 'The total is made up of volatile, persistent and partitionable capacity.',
      rule: 'capacity.accounted',
    },
    {
      id: 'identify.alignment',
      text: 'The partition alignment is 0 on a device with no partitionable capacity.',
      rule: 'capacity.alignment',
    },
    {
      id: 'identify.log-sizes',
      text: 'Each of the four event logs has room for at least one record.',
      rule: 'identify.event-logs',
    },
    {
      id: 'identify.reserved-bits',
      text: 'Bits 2 to 7 of the poison and of the QoS capabilities are reserved.',
      rule: 'identify.reserved',
    },
    {
      id: 'identify.list-limit',
      text: 'The poison list holds no more records than its stated maximum, unless it shows an overflow.',
      rule: 'poison.records',
    },
    {
      id: 'identify.inject-limit',
      text: 'As many lines can be injected as a nonzero injection limit says.',
      rule: 'poison.limit',
    },
    {
      id: 'identify.no-inject-limit',
      text: 'With an injection limit of 0, no injection is refused for a limit.',
      rule: 'poison.overflow',
    },
    {
      id: 'identify.poison-persists',
      text: 'With Injects Persistent Poison set, poison that was injected in persistent memory outlasts a reset.',
      rule: 'poison.reset',
    },
    {
      id: 'identify.poison-cleared',
      text: 'With Injects Persistent Poison clear, a reset removes injected poison.',
      rule: 'poison.reset',
    },
    {
      id: 'identify.dynamic-log',
      text: 'A device with dynamic capacity has room for at least one record in that event log.',
      rule: 'dynamic.event-log',
    },
    {
      id: 'identify.scans',
      text: 'With Scans for Poison set, the device looks for media errors from time to time, and reports them.',
      whyNot: 'Software cannot make an error that the device does not know of, and no period is given.',
    },
    {
      id: 'identify.lsa-minimum',
      text: 'The label storage is no smaller than the minimum for its format.',
      whyNot: 'The figure is in §9.13.2, which was not at hand. `labels.present` asks only for a size above 0.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.2.1', title: 'Get Partition Info' }, [
    {
      id: 'partition.active-sum',
      text: 'The active volatile and persistent capacity make up the total.',
      rule: 'partition.sum',
    },
    {
      id: 'partition.active-least',
      text: 'Each active capacity includes the capacity that can only be of that kind.',
      rule: 'partition.sum',
    },
    {
      id: 'partition.next-sum',
      text: 'The next capacities are both 0, or are a split of the total.',
      rule: 'partition.sum',
    },
    {
      id: 'partition.takes-effect',
      text: 'The next capacities become the active ones at a reset.',
      rule: 'partition.reset',
    },
    {
      id: 'partition.volatile-first',
      text: 'Volatile capacity begins at DPA 0, and persistent capacity follows it.',
      whyNot: 'Only a loss of power tells the kinds apart, and volatile memory may keep its data through one.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.2.2', title: 'Set Partition Info' }, [
    {
      id: 'partition.unsupported',
      text: 'With no partitionable capacity, the answer is Unsupported.',
      rule: 'partition.fixed',
    },
    {
      id: 'partition.aligned',
      text: 'A capacity that is no multiple of the partition alignment gets Invalid Input.',
      rule: 'partition.invalid',
    },
    {
      id: 'partition.at-most-all',
      text: 'The volatile capacity that is asked for comes out of the partitionable capacity.',
      rule: 'partition.invalid',
    },
    {
      id: 'partition.at-once',
      text: 'With the Immediate flag, the new split is the active one.',
      rule: 'partition.immediate',
    },
    { id: 'partition.deferred', text: 'Without the Immediate flag, the active split stays.', rule: 'partition.next' },
    {
      id: 'partition.pending',
      text: 'Without the Immediate flag, the new split is reported as the next one.',
      rule: 'partition.next',
    },
    {
      id: 'partition.data-loss',
      text: 'Changing the size of the persistent capacity loses its data.',
      whyNot: 'It tells the host what not to rely on, and names no value that a read must give.',
    },
    {
      id: 'partition.tsp',
      text: 'A device that TSP has locked refuses an immediate change with Invalid Security State.',
      whyNot: NEEDS_TSP,
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.2.3', title: 'Get LSA' }, [
    { id: 'labels.exist', text: 'A device with persistent capacity has a label storage area.', rule: 'labels.present' },
    { id: 'labels.length', text: 'The reply has as many bytes as were asked for.', rule: 'labels.read' },
    { id: 'labels.offset', text: 'The reply has the bytes from the offset that was asked for.', rule: 'labels.read' },
    { id: 'labels.whole', text: 'All of the size that Identify gives can be read.', rule: 'labels.read' },
    { id: 'labels.read-end', text: 'Bytes past the end cannot be read.', rule: 'labels.bounds' },
    { id: 'labels.read-wrap', text: 'Nor can a range whose end passes 32 bits.', rule: 'labels.wrap' },
    { id: 'labels.kept', text: 'The labels are persistent.', rule: 'labels.persist' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.2.4', title: 'Set LSA' }, [
    { id: 'labels.written', text: 'The data is written to the label storage.', rule: 'labels.write' },
    {
      id: 'labels.written-there',
      text: 'The data is written at the offset that is given, and nowhere else.',
      rule: 'labels.write',
    },
    { id: 'labels.whole-offset', text: 'Every bit of the offset counts.', rule: 'labels.write' },
    { id: 'labels.written-again', text: 'A later write replaces an earlier one.', rule: 'labels.write' },
    {
      id: 'labels.written-whole',
      text: 'All of the data is written, up to a full payload.',
      rule: 'labels.write-large',
    },
    { id: 'labels.write-end', text: 'Bytes past the end cannot be written.', rule: 'labels.write-bounds' },
    { id: 'labels.header', text: 'An input without the offset gets Invalid Payload Length.', rule: 'labels.truncated' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.8.1', title: 'Get SLD QoS Control' }, [
    { id: 'qos.percentages', text: 'The moderate and the severe percentage are from 1 to 100.', rule: 'qos.control' },
    { id: 'qos.interval', text: 'The sample interval is from 0 to 15.', rule: 'qos.control' },
    {
      id: 'qos.default-values',
      text: 'By default nothing is enabled, the percentages are 10 and 25, and the interval is 8.',
      rule: 'qos.defaults',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.8.2', title: 'Set SLD QoS Control' }, [
    { id: 'qos.applied', text: 'The parameters are in force by the time of the answer.', rule: 'qos.set' },
    { id: 'qos.whole-range', text: "Every value in a parameter's range is taken.", rule: 'qos.set' },
    { id: 'qos.out-of-range', text: 'A parameter outside its range gets Invalid Input.', rule: 'qos.invalid' },
    {
      id: 'qos.effect',
      text: 'The parameters decide when the device signals congestion.',
      whyNot: 'The level of congestion travels in CXL.mem responses, which software does not see.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.8.3', title: 'Get SLD QoS Status' }, [
    { id: 'qos.backpressure', text: 'The average backpressure is a percentage.', rule: 'qos.status' },
  ]),
];
