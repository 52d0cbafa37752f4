// The tests of chapter 14 that need only software.
import type { ComplianceTest } from './requirement.js';

const PORT = 'It is for a root port or a switch port.';
const NOT_IN_A_DEVICE =
  'Only a port or a host bridge has this capability. component.capabilities fails a device that lists it.';
const FM_ONLY = "Only the fabric manager's own logical device has this DVSEC, and no host sees its config space.";
const ANY_REVISION = 'The test asks for one revision. The rules take each that the specification defines.';

/** The numbers are the same in each revision that has the test. */
function revisionRead(number: string): ComplianceTest['revision'] {
  if (number === '14.8.24') return '3.2';
  return number.startsWith('14.8.') ? '3.1' : '4.0';
}

const performed = (number: string, title: string, rules: readonly string[], leavesOut?: string): ComplianceTest => ({
  revision: revisionRead(number),
  number,
  title,
  rules,
  ...(leavesOut && { leavesOut }),
});
const beyond = (number: string, title: string, whyNot: string): ComplianceTest => ({
  revision: revisionRead(number),
  number,
  title,
  whyNot,
});

export const COMPLIANCE_TESTS: readonly ComplianceTest[] = [
  performed('14.8.1', 'Device Presence', ['config.dvsecs']),
  performed('14.8.2', 'CXL Device Capabilities', [
    'config.capability-list',
    'config.dvsecs',
    'config.express',
    'cdat.access',
  ]),
  performed('14.8.3', 'DOE Capabilities', ['cdat.access'], 'The Compliance protocol is not looked for.'),
  performed('14.8.4', 'DVSEC Control Structure', ['config.dvsec-headers'], ANY_REVISION),
  performed('14.8.5', 'DVSEC CXL Capability', ['dvsec.capability']),
  performed('14.8.6', 'DVSEC CXL Control', ['dvsec.control']),
  performed('14.8.7', 'DVSEC CXL Lock', ['dvsec.writable', 'dvsec.lock']),
  performed('14.8.8', 'DVSEC CXL Capability2', ['dvsec.cache-size']),
  performed('14.8.9', 'Non-CXL Function Map DVSEC', ['config.dvsec-headers']),
  beyond('14.8.10', 'CXL Extensions DVSEC for Ports Header', PORT),
  beyond('14.8.11', 'Port Control Override', PORT),
  beyond('14.8.12', 'GPF DVSEC Port Capability', PORT),
  beyond('14.8.13', 'GPF Port Phase 1 Control', PORT),
  beyond('14.8.14', 'GPF Port Phase 2 Control', PORT),
  performed('14.8.15', 'GPF DVSEC Device Capability', ['config.dvsec-headers']),
  performed('14.8.16', 'GPF Device Phase 2 Duration', ['dvsec.gpf']),
  performed('14.8.17', 'DVSEC Flex Bus Port Capability Header', ['config.dvsec-headers'], ANY_REVISION),
  performed('14.8.18', 'DVSEC Flex Bus Port Capability', ['dvsec.flex-bus']),
  performed('14.8.19', 'Register Locator', ['config.dvsec-headers']),
  beyond('14.8.20', 'MLD DVSEC Capability Header', FM_ONLY),
  beyond('14.8.21', 'MLD DVSEC Number of LD Supported', FM_ONLY),
  performed('14.8.22', 'Table Access DOE', ['cdat.access']),
  performed('14.8.23', 'Class Code Register', ['config.class-code']),
  beyond(
    '14.8.24',
    'CHMU Register Capability',
    'It is for a hotness monitoring unit, whose register block a target does not map.',
  ),
  performed('14.13.1', 'CXL Capability Header', ['component.header']),
  performed('14.13.2', 'CXL RAS Capability Header', ['component.capabilities'], ANY_REVISION),
  beyond('14.13.3', 'CXL Security Capability Header', NOT_IN_A_DEVICE),
  performed('14.13.4', 'CXL Link Capability Header', ['component.capabilities'], ANY_REVISION),
  performed(
    '14.13.5',
    'CXL HDM Decoder Capability Header',
    ['registers.hdm-capability', 'component.capabilities'],
    ANY_REVISION,
  ),
  beyond('14.13.6', 'CXL Extended Security Capability Header', NOT_IN_A_DEVICE),
  performed('14.13.7', 'CXL IDE Capability Header', ['component.capabilities'], ANY_REVISION),
  performed('14.13.8', 'CXL HDM Decoder Capability Register', ['hdm.registers']),
  performed('14.13.9', 'CXL HDM Decoder Commit', ['hdm.commit', 'hdm.every-decoder', 'hdm.check-passes']),
  performed('14.13.10', 'CXL HDM Decoder Zero Size Commit', ['hdm.empty-commit']),
  beyond('14.13.11', 'CXL Snoop Filter Capability Header', NOT_IN_A_DEVICE),
  performed('14.13.12', 'CXL Device Capabilities Array Register', ['registers.capability-array']),
  performed(
    '14.13.13',
    'Device Status Registers Capabilities Header Register',
    ['registers.device-capabilities', 'registers.capability-headers'],
    'The test asks for version 1, and the register definition for 2. Both pass.',
  ),
  performed('14.13.14', 'Primary Mailbox Registers Capabilities Header Register', [
    'registers.device-capabilities',
    'registers.capability-headers',
  ]),
  performed('14.13.15', 'Secondary Mailbox Registers Capabilities Header Register', ['registers.capability-headers']),
  performed('14.13.16', 'Memory Device Status Registers Capabilities Header Register', [
    'registers.device-capabilities',
    'registers.capability-headers',
  ]),
  beyond('14.13.17', 'CXL Timeout and Isolation Capability Header', NOT_IN_A_DEVICE),
  performed('14.13.18', 'CXL.cachemem Extended Register Header', ['component.capabilities']),
  beyond('14.13.19', 'CXL BI Route Table Capability Header', NOT_IN_A_DEVICE),
  performed(
    '14.13.20',
    'CXL BI Decoder Capability Header',
    ['component.capabilities'],
    'A header in an extended range is not read.',
  ),
  beyond('14.13.21', 'CXL Cache ID Route Table Header', NOT_IN_A_DEVICE),
  beyond('14.13.22', 'CXL Cache ID Decoder Capability Header', NOT_IN_A_DEVICE),
  beyond('14.13.23', 'CXL Extended HDM Decoder Capability Header', NOT_IN_A_DEVICE),
  performed(
    '14.13.24',
    'CXL Extended Metadata Capability Header',
    ['component.capabilities'],
    'A header in an extended range is not read.',
  ),
  performed(
    '14.14.1',
    'DVSEC CXL Range 1 Size Low Registers',
    ['dvsec.range-fields'],
    'A device of CXL 1.1 may also give one of the older classes, as the register definition allows.',
  ),
  performed('14.14.2', 'DVSEC CXL Range 2 Size Low Registers', ['dvsec.range-fields']),
];
