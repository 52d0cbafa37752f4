// A device's config space, but for the DVSEC for CXL devices.
import { type Section, section } from './requirement.js';

const FM_ONLY = "Only the fabric manager's own logical device has this DVSEC, and no host sees its config space.";

export const CONFIG_SECTIONS: readonly Section[] = [
  section({ revision: '3.2', number: '8.1.1', title: 'DVSEC ID assignment' }, [
    {
      id: 'config.lists',
      text: 'The capabilities form lists that end, and each DVSEC lies within config space.',
      rule: 'config.capability-list',
    },
    { id: 'config.device-dvsec', text: 'Function 0 of a device has the DVSEC for CXL devices.', rule: 'config.dvsecs' },
    {
      id: 'config.flex-bus-dvsec',
      text: 'A device that is no RCD has the Flex Bus port DVSEC.',
      rule: 'config.dvsecs',
    },
    { id: 'config.locator-dvsec', text: 'A device that is no RCD has a Register Locator.', rule: 'config.dvsecs' },
    { id: 'config.gpf-dvsec', text: 'A device with CXL.mem that is no RCD has the GPF DVSEC.', rule: 'config.dvsecs' },
    {
      id: 'config.no-port-dvsec',
      text: 'A device has neither the extensions DVSEC nor the GPF DVSEC of a port.',
      rule: 'config.dvsecs',
    },
    {
      id: 'config.headers-read-only',
      text: "A DVSEC's vendor, revision, length and id cannot be written.",
      rule: 'config.read-only',
    },
    {
      id: 'config.test-capability',
      text: 'A device has the Compliance DOE protocol, or else the Test Capability DVSEC.',
      whyNot: 'Table 8-2 calls both optional for such a device, and only its note asks for one of them.',
    },
  ]),
  section({ revision: '4.0', number: '8.1.4', title: 'Non-CXL Function Map DVSEC' }, [
    { id: 'function-map.header', text: 'Its revision is 0, and its length 2Ch.', rule: 'config.dvsec-headers' },
    { id: 'function-map.own-bit', text: 'It does not list function 0.', rule: 'config.dvsec-headers' },
    {
      id: 'function-map.absent-functions',
      text: 'It lists no function that does not exist.',
      whyNot: 'A target is one function, and does not show which others there are.',
    },
  ]),
  section({ revision: '4.0', number: '8.1.7', title: 'GPF DVSEC for CXL Device' }, [
    { id: 'gpf.header', text: 'Its revision is 0, and its length 10h.', rule: 'config.dvsec-headers' },
    { id: 'gpf.needs-memory', text: 'A device without CXL.mem does not have it.', rule: 'dvsec.gpf' },
    {
      id: 'gpf.time-scale',
      text: 'The time scale of phase 2 is one of the eight that are defined.',
      rule: 'dvsec.gpf',
    },
    { id: 'gpf.reserved', text: 'The other bits of the duration are 0.', rule: 'dvsec.gpf' },
    { id: 'gpf.read-only', text: 'The duration and the power cannot be written.', rule: 'config.read-only' },
    {
      id: 'gpf.truthful',
      text: 'The device flushes within that time, and with that power.',
      whyNot: 'Only the platform starts a flush, as it loses power.',
    },
  ]),
  section({ revision: '4.0', number: '8.1.9', title: 'Register Locator DVSEC' }, [
    { id: 'locator.revision', text: 'Its revision is 0.', rule: 'config.dvsec-headers' },
    {
      id: 'locator.length',
      text: 'Its length is 0Ch and 8 for each block, of which there is at least one.',
      rule: 'config.dvsec-headers',
    },
    { id: 'locator.identifier', text: 'Each block has a defined identifier.', rule: 'locator.entries' },
    {
      id: 'locator.once',
      text: 'No identifier repeats, but those of monitors and of a vendor.',
      rule: 'locator.entries',
    },
    { id: 'locator.bir', text: "A block's BAR indicator is from 0 to 5.", rule: 'locator.entries' },
    { id: 'locator.empty', text: 'An empty entry has 0 as the upper half of its offset.', rule: 'locator.entries' },
    { id: 'locator.reserved', text: 'Its reserved bits are 0.', rule: 'locator.entries' },
    {
      id: 'locator.lower-dword',
      text: 'A block names a memory BAR of the function, and a 64-bit one by its lower half.',
      rule: 'locator.bars',
    },
    { id: 'locator.within-bar', text: 'A block lies within its BAR.', rule: 'locator.bars' },
    { id: 'locator.apart', text: 'No two blocks have the same place.', rule: 'locator.bars' },
    { id: 'locator.component', text: 'A device that is no RCD lists its component registers.', rule: 'locator.blocks' },
    { id: 'locator.read-only', text: 'The entries cannot be written.', rule: 'config.read-only' },
    {
      id: 'locator.vendor-header',
      text: "A vendor's block starts with its vendor, id, revision and length.",
      whyNot: 'A target has only the component and device registers mapped.',
    },
  ]),
  section({ revision: '4.0', number: '8.1.10', title: 'MLD DVSEC' }, [
    {
      id: 'mld.only-fm-owned',
      text: "No function but the fabric manager's own logical device has it.",
      rule: 'config.dvsecs',
    },
    { id: 'mld.header', text: 'Its revision is 0, and its length 10h.', whyNot: FM_ONLY },
    { id: 'mld.count', text: 'It counts from 1 to 16 logical devices.', whyNot: FM_ONLY },
    {
      id: 'mld.reset-vector',
      text: 'A bit of its reset vector resets that logical device, and reads as 0.',
      whyNot: FM_ONLY,
    },
  ]),
  section({ revision: '4.0', number: '8.1.11', title: 'Table Access DOE' }, [
    {
      id: 'cdat.offered',
      text: 'A device that is no RCD has a DOE mailbox which lists Table Access.',
      rule: 'cdat.access',
    },
    { id: 'cdat.object-header', text: "A response has CXL's vendor id, and the object type 2.", rule: 'cdat.access' },
    { id: 'cdat.response-code', text: 'A response to Read Entry has the code 0.', rule: 'cdat.access' },
    { id: 'cdat.table-type', text: 'A response has the table type that was asked for.', rule: 'cdat.access' },
    {
      id: 'cdat.header-first',
      text: "Handle 0 gives the table's header, and each later one a whole structure.",
      rule: 'cdat.access',
    },
    { id: 'cdat.next-handle', text: 'A response has the handle of the next entry.', rule: 'cdat.access' },
    { id: 'cdat.last-handle', text: 'The handle FFFFh comes with the last entry, and no sooner.', rule: 'cdat.access' },
    { id: 'cdat.checksum', text: 'The entries add up to a table with a right checksum.', rule: 'cdat.access' },
    {
      id: 'cdat.describes-memory',
      text: "The table describes the device's memory, and which of it is persistent.",
      rule: 'cdat.capacity',
    },
  ]),
  section({ revision: '4.0', number: '8.1.12', title: 'Memory device configuration space' }, [
    {
      id: 'config.class',
      text: 'A memory device has the class 05h, the subclass 02h and the programming interface 10h.',
      rule: 'config.class-code',
    },
    { id: 'config.class-read-only', text: 'The class code cannot be written.', rule: 'config.read-only' },
    {
      id: 'config.device-registers',
      text: 'A device of that class lists device registers in its Register Locator.',
      rule: 'locator.blocks',
    },
    { id: 'config.has-serial', text: 'A device of that class has a Device Serial Number.', rule: 'config.serial' },
    { id: 'config.serial-read-only', text: 'The serial number cannot be written.', rule: 'config.read-only' },
    {
      id: 'config.serial-unique',
      text: 'No other device has the same serial number.',
      whyNot: 'A check sees one device.',
    },
  ]),
  section({ revision: '4.0', number: '8.2.1.3', title: 'Flex Bus port DVSEC' }, [
    {
      id: 'flex-bus.revision',
      text: 'Its revision is at least 1, unless the device is an RCD.',
      rule: 'config.dvsec-headers',
    },
    { id: 'flex-bus.length', text: 'Its length is that of its revision.', rule: 'config.dvsec-headers' },
    { id: 'flex-bus.io-capable', text: 'The port is capable of CXL.io.', rule: 'dvsec.flex-bus' },
    { id: 'flex-bus.io-enabled', text: 'IO_Enable is always 1.', rule: 'dvsec.flex-bus' },
    {
      id: 'flex-bus.virtual-hierarchy',
      text: 'The port of a device that is no RCD is capable of a virtual hierarchy.',
      rule: 'dvsec.flex-bus',
    },
    {
      id: 'flex-bus.status',
      text: 'The link has come up with nothing that the port is not capable of.',
      rule: 'dvsec.flex-bus',
    },
    { id: 'flex-bus.reserved', text: 'The bits that an upstream port reserves are 0.', rule: 'dvsec.flex-bus' },
    { id: 'flex-bus.protocols', text: "The port is capable of the device's protocols.", rule: 'dvsec.protocols' },
    {
      id: 'flex-bus.mem-enabled',
      text: 'The status shows that the link of a memory device has come up with CXL.mem.',
      rule: 'dvsec.protocols',
    },
    { id: 'flex-bus.read-only', text: "The port's capabilities cannot be written.", rule: 'config.read-only' },
    {
      id: 'flex-bus.errors',
      text: 'An error of the physical layer sets its status bit, until a 1 is written there.',
      whyNot: 'Software cannot make the physical layer err.',
    },
  ]),
  section({ revision: '3.1', number: '14.8.2', title: 'CXL device capabilities' }, [
    { id: 'config.aer', text: 'A device that is no RCD has Advanced Error Reporting.', rule: 'config.express' },
  ]),
];
