import { type Section, section } from './requirement.js';

export const EVENT_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.2.2', title: 'Get Event Records' }, [
    {
      id: 'events.oldest-first',
      text: 'Records come in the order of their events, the oldest first.',
      rule: 'events.order',
    },
    { id: 'events.times-rise', text: 'The times of the records that are found show that order.', rule: 'events.times' },
    { id: 'events.not-consumed', text: 'Reading a record does not remove it.', rule: 'events.order' },
    { id: 'events.handle-nonzero', text: 'A handle is not 0.', rule: 'events.handles' },
    { id: 'events.handle-unique', text: 'Each record of a log has a handle of its own.', rule: 'events.order' },
    { id: 'events.count', text: 'The count is the number of records in the reply.', rule: 'events.length' },
    { id: 'events.as-many-as-fit', text: 'A reply holds as many records as fit.', rule: 'events.paging' },
    { id: 'events.more-set', text: 'More Event Records is set if some do not fit.', rule: 'events.paging' },
    { id: 'events.more-clear', text: 'More Event Records is clear if all fit.', rule: 'events.paging' },
    { id: 'events.empty', text: 'An empty log has no more records, and no overflow.', rule: 'events.flags' },
    { id: 'events.log-number', text: 'The logs are numbered 0 to 4.', rule: 'events.unknown-log' },
    {
      id: 'events.overflow-set',
      text: 'The overflow flag is set when an event cannot be stored.',
      rule: 'events.overflow',
    },
    {
      id: 'events.overflow-not-early',
      text: 'A log holds as many records as Identify says before it overflows.',
      rule: 'events.overflow',
    },
    {
      id: 'events.overflow-own-log',
      text: 'The flag is set only for the log that has overflowed.',
      rule: 'events.overflow-one-log',
    },
    { id: 'events.overflow-keeps', text: 'An overflow leaves the older records in the log.', rule: 'events.overflow' },
    { id: 'events.overflow-stays', text: 'The flag stays set until a record is cleared.', rule: 'events.overflow' },
    { id: 'events.overflow-ends', text: 'The flag is clear once a record has been cleared.', rule: 'events.overflow' },
    {
      id: 'events.overflow-count',
      text: 'The overflow count is the number of lost events, or 0.',
      rule: 'events.overflow',
    },
    {
      id: 'events.overflow-first',
      text: 'The first overflow time is that of the first lost event.',
      rule: 'events.overflow',
    },
    {
      id: 'events.overflow-last',
      text: 'The last overflow time is that of the latest lost event.',
      rule: 'events.overflow',
    },
    {
      id: 'events.overflow-saturates',
      text: 'The overflow count does not wrap.',
      whyNot: 'It takes 65,536 lost events, each of which wears a line of the media.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.3', title: 'Clear Event Records' }, [
    { id: 'events.cleared', text: 'The records that are named are removed.', rule: 'events.clear' },
    { id: 'events.others-kept', text: 'The other records stay.', rule: 'events.clear' },
    { id: 'events.other-logs-kept', text: 'The other logs keep their records.', rule: 'events.clear-one-log' },
    {
      id: 'events.clear-oldest',
      text: 'A clear that would leave an older record gets Invalid Handle.',
      rule: 'events.clear-order',
    },
    { id: 'events.clear-in-order', text: 'Handles out of order get Invalid Handle.', rule: 'events.clear-order' },
    {
      id: 'events.clear-no-gap',
      text: 'Handles that pass over a record get Invalid Handle.',
      rule: 'events.clear-order',
    },
    { id: 'events.clear-nothing', text: 'A clear that is refused removes no record.', rule: 'events.clear-order' },
    { id: 'events.clear-zero', text: 'The handle 0 gets Invalid Handle.', rule: 'events.bad-handle' },
    {
      id: 'events.clear-stale',
      text: 'A handle that is not in the log gets Invalid Handle.',
      rule: 'events.clear-unknown',
    },
    { id: 'events.clear-own-log', text: 'A clear concerns only the log that it names.', rule: 'events.clear-unknown' },
    {
      id: 'events.clear-log-number',
      text: 'A log that does not exist is an invalid input.',
      rule: 'events.clear-unknown-log',
    },
    {
      id: 'events.all-needs-overflow',
      text: 'Clear All Events gets Invalid Input unless the log has overflowed.',
      rule: 'events.clear-all-refused',
    },
    { id: 'events.all-no-handles', text: 'Clear All Events comes with no handles.', rule: 'events.clear-all' },
    {
      id: 'events.all-own-log',
      text: 'Clear All Events leaves the other logs alone.',
      rule: 'events.overflow-one-log',
    },
    { id: 'events.all-empties', text: 'Clear All Events empties a log that has overflowed.', rule: 'events.clear-all' },
    { id: 'events.all-ends-overflow', text: 'Clear All Events ends the overflow.', rule: 'events.clear-all' },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.4', title: 'Get Event Interrupt Policy' }, [
    { id: 'interrupts.modes', text: 'A mode is none, MSI or firmware.', rule: 'events.interrupt-modes' },
    {
      id: 'interrupts.dynamic-modes',
      text: 'The dynamic capacity log has no firmware mode.',
      rule: 'events.interrupt-modes',
    },
    {
      id: 'interrupts.signalled',
      text: 'An interrupt is signalled, with the vector that the policy gives, when a log gets its first record.',
      whyNot: 'A target does not deliver interrupts to the checker.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.5', title: 'Set Event Interrupt Policy' }, [
    { id: 'interrupts.msi', text: 'A policy of MSI for all four logs reads back.', rule: 'events.interrupt-policy' },
    { id: 'interrupts.each', text: 'Each log has its own setting.', rule: 'events.interrupt-each' },
    { id: 'interrupts.off', text: 'An interrupt can be turned off again.', rule: 'events.interrupt-each' },
    {
      id: 'interrupts.vector',
      text: 'A firmware interrupt uses the vector that was given.',
      rule: 'events.interrupt-firmware',
    },
    { id: 'interrupts.reserved', text: 'The mode 3 is reserved.', rule: 'events.interrupt-reserved' },
    {
      id: 'interrupts.dynamic',
      text: 'The fifth byte sets the interrupt of the dynamic capacity log.',
      rule: 'events.interrupt-dynamic',
    },
    { id: 'interrupts.reset', text: 'A reset turns all event interrupts off.', rule: 'events.interrupt-reset' },
  ]),
  section({ revision: '3.1', number: '8.2.9.2.6', title: 'Event notifications' }, [
    {
      id: 'notifications.mctp',
      text: 'Over MCTP, a component notifies its manager of the events that it has enabled, up to 10 times.',
      whyNot: "A transport carries only the checker's requests and their answers.",
    },
    {
      id: 'notifications.fabric',
      text: 'A global fabric device notifies the fabric manager and its hosts.',
      whyNot: 'The checker reaches no component of a port-based fabric.',
    },
  ]),
];
