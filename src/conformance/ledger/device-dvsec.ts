// The DVSEC for CXL devices.
import { type Section, section } from './requirement.js';

const NO_CLOCK = 'A reset returns once the device can be reached, so the time before that is not seen.';
const HOST_STEPS =
  'The host must first take the memory offline and flush its caches, and a target cannot vouch for that.';

export const DEVICE_DVSEC_SECTIONS: readonly Section[] = [
  section({ revision: '3.2', number: '8.1.3', title: 'DVSEC for CXL devices' }, [
    {
      id: 'dvsec.revision',
      text: 'Its revision is at least 1, unless the device is an RCD.',
      rule: 'config.dvsec-headers',
    },
    {
      id: 'dvsec.endpoint',
      text: 'A device that is no RCD has the Device/Port Type of a PCI Express endpoint.',
      rule: 'config.express',
    },
    { id: 'dvsec.length', text: 'Its length is that of its revision.', rule: 'config.dvsec-headers' },
    { id: 'dvsec.reserved-bits', text: 'The reserved bits of its registers are 0.', rule: 'dvsec.reserved' },
  ]),
  section({ revision: '3.2', number: '8.1.3.1', title: 'CXL Capability' }, [
    { id: 'dvsec.io-capable', text: 'IO_Capable is 1.', rule: 'dvsec.capability' },
    {
      id: 'dvsec.mem-capable',
      text: 'A memory device, and any logical device, has Mem_Capable.',
      rule: 'dvsec.capability',
    },
    {
      id: 'dvsec.logical-no-cache',
      text: 'A logical device of an MLD does not have Cache_Capable.',
      rule: 'dvsec.capability',
    },
    {
      id: 'dvsec.hw-init',
      text: "A device with a memory device's class code has Mem_HwInit_Mode.",
      rule: 'dvsec.capability',
    },
    { id: 'dvsec.hdm-count', text: 'HDM_Count is 1 or 2 with CXL.mem, and 0 without.', rule: 'dvsec.capability' },
    {
      id: 'dvsec.write-back',
      text: 'A device with a cache that is no RCD can write it back and invalidate it.',
      rule: 'dvsec.capability',
    },
    {
      id: 'dvsec.reset-timeout',
      text: 'A device with CXL Reset gives a defined timeout for it.',
      rule: 'dvsec.capability',
    },
    { id: 'dvsec.viral-capable', text: 'Viral_Capable is 1.', rule: 'dvsec.capability' },
    {
      id: 'dvsec.pm-reporting',
      text: 'A device that is no RCD reports when power management is initialized.',
      rule: 'dvsec.capability',
    },
    { id: 'dvsec.capability-read-only', text: 'The register cannot be written.', rule: 'config.read-only' },
    {
      id: 'dvsec.same-in-mld',
      text: 'All logical devices of an MLD give the same CXL Reset capability and timeouts.',
      whyNot: 'A check sees one logical device.',
    },
  ]),
  section({ revision: '3.2', number: '8.1.3.2', title: 'CXL Control' }, [
    { id: 'dvsec.io-enable', text: 'IO_Enable reads 1.', rule: 'dvsec.control' },
    { id: 'dvsec.io-enable-fixed', text: 'IO_Enable cannot be cleared.', rule: 'dvsec.writable' },
    {
      id: 'dvsec.sf-granularity',
      text: 'Cache_SF_Granularity does not hold its reserved value.',
      rule: 'dvsec.control',
    },
    {
      id: 'dvsec.enables-writable',
      text: 'Mem_Enable, Viral_Enable, Cache_Enable and the hints take a write.',
      rule: 'dvsec.writable',
    },
    {
      id: 'dvsec.control-defaults',
      text: 'They are 0 after a reset.',
      whyNot: 'Whoever resets the device sets it up again before a rule can look.',
    },
    { id: 'dvsec.control-not-sticky', text: 'Viral_Enable does not outlast a reset.', rule: 'dvsec.defaults' },
  ]),
  section({ revision: '3.2', number: '8.1.3.3', title: 'CXL Status' }, [
    {
      id: 'dvsec.viral-status',
      text: 'Viral_Status is set when the device meets a viral condition, until a 1 is written there.',
      whyNot: 'Software cannot cause a viral condition without stopping the host.',
    },
    { id: 'dvsec.viral-not-settable', text: 'A written 1 does not set it.', rule: 'config.read-only' },
  ]),
  section({ revision: '3.2', number: '8.1.3.4', title: 'CXL Control2' }, [
    {
      id: 'dvsec.triggers-read-zero',
      text: 'The bits that start a write-back and a CXL Reset read as 0.',
      rule: 'dvsec.control',
    },
    {
      id: 'dvsec.disable-caching',
      text: 'A device stops caching, and writes its cache back, when it is told to.',
      whyNot: 'It is for a device with CXL.cache, and shows only on the link.',
    },
    {
      id: 'dvsec.cxl-reset',
      text: 'A CXL Reset ends within its timeout, and clears volatile memory if that was asked.',
      whyNot: HOST_STEPS,
    },
    {
      id: 'dvsec.hot-reset',
      text: 'A device that can keeps its volatile memory across a hot reset, if that was asked.',
      whyNot: "A target's reset is a power cycle.",
    },
  ]),
  section({ revision: '3.2', number: '8.1.3.5', title: 'CXL Status2' }, [
    { id: 'dvsec.cache-invalid', text: 'Cache Invalid is 0 while caching is not disabled.', rule: 'dvsec.control' },
    {
      id: 'dvsec.status2-read-only',
      text: 'What the device reports there cannot be written.',
      rule: 'config.read-only',
    },
    { id: 'dvsec.pm-complete', text: 'The device shows that power management is initialized.', rule: 'dvsec.control' },
    {
      id: 'dvsec.reset-outcome',
      text: 'Starting a CXL Reset clears its two outcome bits, and its end sets one of them.',
      whyNot: HOST_STEPS,
    },
  ]),
  section({ revision: '3.2', number: '8.1.3.6', title: 'CXL Lock' }, [
    { id: 'lock.takes', text: 'CONFIG_LOCK takes a 1.', rule: 'dvsec.lock' },
    { id: 'lock.stays', text: 'A written 0 does not clear it.', rule: 'dvsec.lock' },
    { id: 'lock.control', text: 'While it is set, CXL Control cannot be written.', rule: 'dvsec.lock' },
    { id: 'lock.bases', text: "While it is set, the ranges' bases cannot be written.", rule: 'dvsec.lock' },
    { id: 'lock.by-firmware', text: 'A lock that firmware has set holds too.', rule: 'dvsec.writable' },
    { id: 'lock.reset', text: 'A conventional reset clears it.', rule: 'dvsec.lock' },
  ]),
  section({ revision: '3.2', number: '8.1.3.7', title: 'CXL Capability2' }, [
    { id: 'cache.no-unit', text: 'A device without CXL.cache has a Cache Size Unit of 0.', rule: 'dvsec.cache-size' },
    { id: 'cache.no-size', text: 'A device without CXL.cache has a Cache Size of 0.', rule: 'dvsec.cache-size' },
    {
      id: 'cache.unit',
      text: "The unit of a cache's size is 64 KB or 1 MB, if it is reported.",
      rule: 'dvsec.cache-size',
    },
    {
      id: 'cache.no-clean-writeback',
      text: 'From revision 3, a device that neither caches nor asks peers for memory has No Clean Writeback.',
      rule: 'dvsec.cache-size',
    },
    { id: 'cache.read-only', text: 'The register cannot be written.', rule: 'config.read-only' },
  ]),
  section({ revision: '3.2', number: '8.1.3.8', title: 'CXL Range registers' }, [
    {
      id: 'range.size',
      text: "A range's size is that of the device's memory, unless it is 0.",
      rule: 'dvsec.range-size',
    },
    { id: 'range.valid', text: 'Memory_Info_Valid is set.', rule: 'dvsec.range-ready' },
    {
      id: 'range.active',
      text: 'A device that initializes its own memory sets Memory_Active, or Memory_Active_Degraded.',
      rule: 'dvsec.range-ready',
    },
    { id: 'range.not-both', text: 'It does not set both.', rule: 'dvsec.range-ready' },
    {
      id: 'range.in-time',
      text: 'It is valid within 1 s of a reset, and active within Memory_Active_Timeout.',
      whyNot: NO_CLOCK,
    },
    {
      id: 'range.valid-after-reset',
      text: 'It is valid at the latest 1 s after the device can be reached again.',
      rule: 'registers.ready-in-time',
    },
    {
      id: 'range.active-after-reset',
      text: 'It is active at the latest Memory_Active_Timeout after that.',
      rule: 'registers.ready-in-time',
    },
    {
      id: 'range.media-type',
      text: 'Media_Type is 010b, unless the device is one of CXL 1.1.',
      rule: 'dvsec.range-fields',
    },
    {
      id: 'range.memory-class',
      text: 'Memory_Class is 010b, unless the device is one of CXL 1.1.',
      rule: 'dvsec.range-fields',
    },
    { id: 'range.interleave', text: 'Desired_Interleave is a defined value.', rule: 'dvsec.range-fields' },
    { id: 'range.timeout', text: 'Memory_Active_Timeout is a defined value.', rule: 'dvsec.range-fields' },
    { id: 'range.second', text: 'With an HDM_Count of 2, the same holds for range 2.', rule: 'dvsec.range-fields' },
    { id: 'range.size-read-only', text: 'The size registers cannot be written.', rule: 'config.read-only' },
  ]),
  section({ revision: '4.0', number: '8.1.3.8.4', title: 'CXL Range base' }, [
    { id: 'range.base-writable', text: "A range's base takes a write.", rule: 'dvsec.writable' },
    { id: 'range.base-not-sticky', text: 'It does not outlast a reset.', rule: 'dvsec.defaults' },
    { id: 'range.base-aligned', text: 'Its bits below 256 MiB stay 0.', rule: 'dvsec.writable' },
    {
      id: 'range.decodes',
      text: "While HDM decoding is off, the range maps host addresses to the device's memory.",
      rule: 'decode.dvsec-range',
    },
    {
      id: 'range.unbacked',
      text: 'An address of a range that has no memory behind it reads as all ones.',
      whyNot: 'It is for a device of less than 256 MiB with no decoders, which Identify cannot describe.',
    },
  ]),
  section({ revision: '4.0', number: '8.1.3.9', title: 'CXL Capability3' }, [
    {
      id: 'range.cleared-by-reset',
      text: 'A device that says so clears or scrambles its volatile memory in a reset.',
      whyNot: 'It needs both a reset and a way to the media. Only the emulator gives both, and it does not say so.',
    },
  ]),
];
