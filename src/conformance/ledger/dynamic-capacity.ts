import { type Section, section } from './requirement.js';
import { NEEDS_TSP } from './tsp.js';

export const DYNAMIC_CAPACITY_SECTIONS: readonly Section[] = [
  section({ revision: '3.1', number: '8.2.9.9.9.1', title: 'Get Dynamic Capacity Configuration' }, [
    { id: 'dynamic.region-count', text: 'There are 1 to 8 regions.', rule: 'dynamic.regions' },
    { id: 'dynamic.region-base', text: "A region's base is a multiple of 256 MiB.", rule: 'dynamic.regions' },
    {
      id: 'dynamic.region-length',
      text: "A region's length is whole blocks, and at most its decode length.",
      rule: 'dynamic.regions',
    },
    {
      id: 'dynamic.block-size',
      text: 'A block size is a power of two, and a multiple of 64.',
      rule: 'dynamic.regions',
    },
    {
      id: 'dynamic.region-page',
      text: 'The reply has the regions from the start index, up to the count that was asked for.',
      rule: 'dynamic.region-pages',
    },
    { id: 'dynamic.region-index', text: 'A start index past the regions is invalid.', rule: 'dynamic.region-pages' },
    {
      id: 'dynamic.limits',
      text: 'The available extents and tags are what remains of the supported ones.',
      rule: 'dynamic.region-pages',
    },
    { id: 'dynamic.extent-place', text: 'Every extent is whole blocks within one region.', rule: 'dynamic.extents' },
    {
      id: 'dynamic.handle',
      text: "A region's handle names its entry in the CDAT.",
      whyNot: 'The checker is given no CDAT to look the handle up in.',
    },
    {
      id: 'dynamic.sanitize-on-release',
      text: 'With Sanitize on Release, capacity is sanitized before any host gets it again.',
      whyNot: 'The host reaches released capacity only once it is added again, which may map other media.',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.9.2', title: 'Get Dynamic Capacity Extent List' }, [
    {
      id: 'dynamic.extent-index',
      text: 'A start index above the total gets Invalid Input.',
      rule: 'dynamic.start-index',
    },
    {
      id: 'dynamic.extent-most',
      text: 'No more extents are returned than were asked for, and none for a count of 0.',
      rule: 'dynamic.extent-pages',
    },
    { id: 'dynamic.extent-start', text: 'The reply begins at the start index.', rule: 'dynamic.extent-pages' },
    { id: 'dynamic.generation', text: 'The generation number changes when the list does.', rule: 'dynamic.life-cycle' },
    { id: 'dynamic.events', text: 'A change of the list is announced by an event.', rule: 'dynamic.life-cycle' },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.9.3', title: 'Add Dynamic Capacity Response' }, [
    { id: 'dynamic.accepted', text: 'What the host accepts is added to its list.', rule: 'dynamic.life-cycle' },
    {
      id: 'dynamic.in-order',
      text: 'An answer that is out of the order of the offers gets Invalid Input.',
      rule: 'dynamic.order',
    },
    {
      id: 'dynamic.in-part',
      text: 'Of capacity that is not sharable, the host may take a part, or nothing.',
      rule: 'dynamic.subset',
    },
    {
      id: 'dynamic.add-parts',
      text: 'An answer may come in several parts, joined by the More flag.',
      rule: 'dynamic.more',
    },
    {
      id: 'dynamic.add-whole',
      text: 'An answer that takes a part of sharable capacity gets Invalid Extent List.',
      rule: 'dynamic.sharable',
    },
    { id: 'dynamic.add-unoffered', text: 'With no offer, nothing can be accepted.', rule: 'dynamic.not-offered' },
    {
      id: 'dynamic.add-outside',
      text: 'An extent beyond the offer, or one that was added before, gets Invalid Physical Address.',
      rule: 'dynamic.bad-answer',
    },
    {
      id: 'dynamic.add-malformed',
      text: 'Extents that overlap, or are not whole blocks, get Invalid Extent List.',
      rule: 'dynamic.bad-answer',
    },
    {
      id: 'dynamic.add-exhausted',
      text: 'An answer with more extents than the device can track gets Resources Exhausted.',
      rule: 'dynamic.exhausted',
    },
  ]),
  section({ revision: '3.1', number: '8.2.9.9.9.4', title: 'Release Dynamic Capacity' }, [
    { id: 'dynamic.released', text: 'What the host releases leaves its list.', rule: 'dynamic.life-cycle' },
    {
      id: 'dynamic.release-part',
      text: 'The host may release a part of an extent, and unasked.',
      rule: 'dynamic.subset',
    },
    {
      id: 'dynamic.release-parts',
      text: 'A release may come in several parts, joined by the More flag.',
      rule: 'dynamic.more',
    },
    {
      id: 'dynamic.release-outside',
      text: 'An extent that the host does not hold, or has released before, gets Invalid Physical Address.',
      rule: 'dynamic.bad-release',
    },
    {
      id: 'dynamic.release-malformed',
      text: 'Extents that overlap, or are not whole blocks, get Invalid Extent List.',
      rule: 'dynamic.bad-release',
    },
    {
      id: 'dynamic.release-nothing',
      text: 'A release has at least one extent, and no extent has a length of 0.',
      rule: 'dynamic.bad-release',
    },
    {
      id: 'dynamic.release-whole',
      text: 'A release of a part of tagged, sharable capacity gets Invalid Extent List.',
      rule: 'dynamic.sharable',
    },
    {
      id: 'dynamic.release-exhausted',
      text: 'A release that leaves more extents than the device can track gets Resources Exhausted.',
      rule: 'dynamic.exhausted',
    },
    {
      id: 'dynamic.release-tsp',
      text: 'A device that TSP has locked wipes released capacity before another host gets it.',
      whyNot: NEEDS_TSP,
    },
  ]),
];
