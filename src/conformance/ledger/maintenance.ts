import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const MAINTENANCE_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.7.1', title: 'Perform Maintenance' }, [
    {
      id: 'maintenance.class',
      text: 'A class that the device does not have gets Invalid Input.',
      rule: 'maintenance.unsupported',
    },
    {
      id: 'maintenance.parameters',
      text: 'An operation without all its parameters is refused.',
      rule: 'maintenance.truncated',
    },
    { id: 'maintenance.subclass', text: 'So does a subclass that it does not have.', rule: 'maintenance.unsupported' },
    {
      id: 'maintenance.one',
      text: 'A second operation gets Busy while one runs in the background.',
      whyNot: 'Only a repair or a test that runs for long can show it, and those change the media.',
    },
    {
      id: 'maintenance.tsp',
      text: 'A device that is locked for confidential computing refuses an operation that could change data.',
      whyNot: NEEDS_TSP,
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.7.1.1', title: 'PPR Maintenance Operations' }, [
    {
      id: 'repair.query',
      text: 'A query gets Success, Resources Exhausted, or Invalid Input if the device cannot say.',
      rule: 'maintenance.repair-query',
    },
    { id: 'repair.query-only', text: 'A query repairs nothing.', rule: 'maintenance.repair-query' },
    { id: 'repair.address', text: 'An address past the end is an invalid one.', rule: 'maintenance.repair-query' },
    {
      id: 'repair.exhausted',
      text: 'A repair with no spare left gets Resources Exhausted.',
      rule: 'maintenance.soft-repair',
    },
    { id: 'repair.soft', text: 'A soft repair ends with a power cycle.', rule: 'maintenance.soft-repair' },
    {
      id: 'repair.record',
      text: 'A repair is followed by a sparing record if that is enabled.',
      rule: 'maintenance.repair-record',
    },
    { id: 'repair.no-record', text: 'It is followed by none otherwise.', rule: 'maintenance.repair-record' },
    {
      id: 'repair.hard',
      text: 'A hard repair outlasts a power cycle.',
      whyNot: 'It uses a spare of the device up for good.',
    },
    {
      id: 'repair.meanwhile',
      text: 'A device that cannot serve memory during a repair gives poison, and drops writes.',
      whyNot: 'A repair is over before the checker can reach the media.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.7.1.4', title: 'Memory Sparing Maintenance Operations' }, [
    { id: 'sparing.record', text: 'Sparing is followed by a record of its outcome.', rule: 'maintenance.soft-sparing' },
    {
      id: 'sparing.exhausted',
      text: 'Sparing with no spare left gets Resources Exhausted.',
      rule: 'maintenance.soft-sparing',
    },
    { id: 'sparing.query-record', text: 'A query is answered by a sparing record.', rule: 'maintenance.sparing-query' },
    {
      id: 'sparing.query-valid',
      text: 'The fields that it repeats are marked as valid.',
      rule: 'maintenance.sparing-query',
    },
    {
      id: 'sparing.query-flag',
      text: 'That record is marked as the answer to a query.',
      rule: 'maintenance.sparing-query',
    },
    {
      id: 'sparing.query-place',
      text: 'It repeats the place that was asked about.',
      rule: 'maintenance.sparing-query',
    },
    {
      id: 'sparing.performed',
      text: 'Sparing runs in the background, and can be aborted.',
      whyNot: 'Sparing that is over by the time of its reply cannot be told from sparing that is quick.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.7.1.5', title: 'Device Built-in Test Operations' }, [
    {
      id: 'tests.transfer',
      text: 'The parameters of a test are taken whole or in parts, in order.',
      whyNot: 'A media test overwrites the media for as long as its vendor sees fit, and no device at hand has one.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.7.2', title: 'Features Associated with Maintenance Operations' }, [
    {
      id: 'maintenance.feature-class',
      text: 'A feature gives the class and subclass of its operation.',
      rule: 'features.maintenance',
    },
    { id: 'maintenance.latency', text: 'The time scale of the latency is from 0 to 7.', rule: 'features.maintenance' },
    {
      id: 'maintenance.device-initiated',
      text: 'An operation that disturbs the data is not started by the device.',
      rule: 'features.maintenance',
    },
    {
      id: 'maintenance.repair-entry',
      text: 'A repair feature has the sizes, attributes and effects of its table.',
      rule: 'features.defined',
    },
    {
      id: 'maintenance.repair-records',
      text: 'From version 2, a repair feature offers sparing records.',
      rule: 'features.maintenance',
    },
    {
      id: 'maintenance.sparing-entry',
      text: 'A sparing feature has the sizes, attributes and effects of its table.',
      rule: 'features.defined',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.11.1', title: 'Device Patrol Scrub Control Feature' }, [
    {
      id: 'patrol.entry',
      text: 'The feature has the sizes, attributes and effects of its table.',
      rule: 'features.defined',
    },
    { id: 'patrol.shortest', text: 'The shortest cycle is at least an hour.', rule: 'scrub.patrol' },
    { id: 'patrol.cycle', text: 'The cycle is at least the shortest one.', rule: 'scrub.patrol' },
    { id: 'patrol.too-short', text: 'A cycle below the shortest one gets Invalid Input.', rule: 'scrub.patrol-cycle' },
    { id: 'patrol.set', text: 'The cycle and the enable bit read back as they were set.', rule: 'features.set' },
    {
      id: 'patrol.events',
      text: 'An error that the scrub finds is logged as a scrub error.',
      whyNot: 'Software cannot cause an error that a scrub would find.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.11.2', title: 'DDR5 Error Check Scrub Control Feature' }, [
    {
      id: 'ecs.entry',
      text: 'The feature has the sizes, attributes and effects of its table.',
      rule: 'features.defined',
    },
    { id: 'ecs.log-type', text: 'A log entry stands for a DRAM or for a replaceable unit.', rule: 'scrub.error-check' },
    { id: 'ecs.real-time', text: 'No unit claims to report in real time.', rule: 'scrub.error-check' },
    { id: 'ecs.threshold', text: 'A threshold is 256, 1,024 or 4,096.', rule: 'scrub.error-check' },
    { id: 'ecs.set', text: "Each unit's threshold and mode read back as they were set.", rule: 'features.set' },
    { id: 'ecs.reset-bit', text: 'The bit that resets the counter clears itself.', rule: 'scrub.error-check-set' },
    { id: 'ecs.reserved', text: 'Other thresholds and entry types are reserved.', rule: 'scrub.error-check-set' },
  ]),
  section(
    {
      revision: '3.1',
      number: '8.2.9.9.11.3',
      title: 'Advanced Programmable Corrected Volatile Memory Error Threshold Feature',
    },
    [
      {
        id: 'cvme.entry',
        text: 'The feature has the sizes, attributes and effects of its table.',
        rule: 'features.defined',
      },
      {
        id: 'cvme.counting',
        text: 'Errors are counted as it is set, and each threshold that is passed gives one record.',
        whyNot: 'Software cannot cause a corrected error.',
      },
    ],
  ),
];
