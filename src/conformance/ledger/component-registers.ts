// A device's CXL.cache and CXL.mem registers.
import { type Section, section } from './requirement.js';

const TUNING = 'A wrong value there keeps the link from training again, and only the next reset shows the effect.';
const SET_UP = 'Whoever resets the device sets it up again before a rule can look.';

export const COMPONENT_REGISTER_SECTIONS: readonly Section[] = [
  section({ revision: '4.0', number: '8.2.4', title: 'CXL.cache and CXL.mem registers' }, [
    { id: 'component.has-ras', text: 'A device has the RAS capability.', rule: 'component.capabilities' },
    { id: 'component.has-link', text: 'A device has the link capability.', rule: 'component.capabilities' },
    {
      id: 'component.has-hdm',
      text: 'A memory device that is not one of CXL 1.1 has HDM decoders.',
      rule: 'registers.hdm-capability',
    },
    {
      id: 'component.not-permitted',
      text: 'A device has no capability that is for a port or a host bridge.',
      rule: 'component.capabilities',
    },
    { id: 'component.once', text: 'No capability is listed twice.', rule: 'component.capabilities' },
    {
      id: 'component.versions',
      text: 'Each capability has a version of at least 1.',
      rule: 'component.capabilities',
    },
    {
      id: 'component.within-range',
      text: 'Each capability lies within the 4 KiB of its array.',
      rule: 'component.pointers',
    },
    { id: 'component.apart', text: 'The array and the capabilities do not overlap.', rule: 'component.pointers' },
    {
      id: 'component.headers-read-only',
      text: 'The capability headers cannot be written.',
      rule: 'component.read-only',
    },
    {
      id: 'component.optional',
      text: 'IDE, back-invalidation, extended ranges and extended metadata work as their registers say.',
      whyNot: 'They act on the link, and need keys or a host that takes part.',
    },
  ]),
  section({ revision: '4.0', number: '8.2.4.1', title: 'CXL Capability Header' }, [
    { id: 'component.header-id', text: 'Its id is 1.', rule: 'component.header' },
    { id: 'component.header-version', text: 'Its version is 1.', rule: 'component.header' },
    {
      id: 'component.protocol-version',
      text: 'The version of CXL.cache and CXL.mem in it is 1.',
      rule: 'component.header',
    },
  ]),
  section({ revision: '4.0', number: '8.2.4.17', title: 'RAS capability' }, [
    { id: 'ras.reserved', text: 'The reserved bits of its registers are 0.', rule: 'ras.registers' },
    { id: 'ras.reserved-fixed', text: 'They stay 0 when they are written.', rule: 'ras.writable' },
    {
      id: 'ras.poison-enabled',
      text: 'Poison_Enabled is 1 in a device that is not one of CXL 1.1.',
      rule: 'ras.registers',
    },
    { id: 'ras.masks-writable', text: 'The masks take a write.', rule: 'ras.writable' },
    { id: 'ras.severity-writable', text: 'The severities take a write.', rule: 'ras.writable' },
    { id: 'ras.status-not-settable', text: 'A write sets no status bit.', rule: 'ras.writable' },
    {
      id: 'ras.log-read-only',
      text: "The first error's pointer and the header log cannot be written.",
      rule: 'ras.writable',
    },
    { id: 'ras.sets-status', text: 'An error sets its status bit.', rule: 'ras.status' },
    { id: 'ras.one-clears', text: 'A written 1 clears that status bit.', rule: 'ras.status' },
    { id: 'ras.zero-keeps', text: 'A written 0 leaves a status bit as it is.', rule: 'ras.status' },
    { id: 'ras.mask-hides', text: 'A masked error sets no status bit.', rule: 'ras.masked' },
    { id: 'ras.pointer', text: 'First_Error_Pointer names the first uncorrectable error.', rule: 'ras.first-error' },
    { id: 'ras.header-log', text: "The header log is that error's.", rule: 'ras.first-error' },
    { id: 'ras.defaults', text: 'Every mask and severity is 1 after power-on.', whyNot: SET_UP },
    {
      id: 'ras.sticky',
      text: 'The registers keep their values across a reset that leaves the power on.',
      whyNot: "A target's reset is a power cycle.",
    },
    {
      id: 'ras.log-layout',
      text: 'What the header log holds follows from the kind of error.',
      whyNot: 'Software cannot send the faulty flit that is to be logged.',
    },
  ]),
  section({ revision: '3.2', number: '8.2.4.19', title: 'Link capability' }, [
    { id: 'link.init-done', text: 'INIT_State shows that the link layer is up.', rule: 'component.link' },
    { id: 'link.reserved', text: 'The reserved bits of its registers are 0.', rule: 'component.link' },
    {
      id: 'link.settings',
      text: 'The credits, timers, stalls and other settings take a write, and act after a reset.',
      whyNot: TUNING,
    },
    {
      id: 'link.snapshots',
      text: "The status registers show the link layer's credits and retries.",
      whyNot: 'They change with each flit, and software has nothing to hold them against.',
    },
  ]),
  section({ revision: '3.2', number: '8.2.4.20.1', title: 'HDM Decoder Capability and Global Control' }, [
    { id: 'hdm.count', text: 'A device has at most 10 decoders.', rule: 'hdm.registers' },
    { id: 'hdm.count-true', text: 'It has as many as it counts.', rule: 'hdm.every-decoder' },
    { id: 'hdm.target-count', text: 'Target Count is at most 8.', rule: 'hdm.registers' },
    { id: 'hdm.capability-reserved', text: 'The reserved bits of both registers are 0.', rule: 'hdm.registers' },
    { id: 'hdm.capability-read-only', text: 'The capability register cannot be written.', rule: 'hdm.global-control' },
    {
      id: 'hdm.claimed-ways',
      text: 'A decoder takes each interleave that the capability claims.',
      rule: 'hdm.interleaves',
    },
    {
      id: 'hdm.poison-hardwired',
      text: 'Poison On Decode Error Enable stays 0 without the capability.',
      rule: 'hdm.global-control',
    },
    {
      id: 'hdm.both-models',
      text: 'Target Range Type takes a write in a device that claims both coherency models.',
      rule: 'hdm.range-type',
    },
    { id: 'hdm.enable-writable', text: 'HDM Decoder Enable takes a write.', rule: 'hdm.global-control' },
    {
      id: 'hdm.enable-overrides',
      text: 'While it is set, the ranges of the DVSEC decode nothing.',
      rule: 'decode.dvsec-range',
    },
    {
      id: 'hdm.decode-error',
      text: 'A read that no decoder takes gives all ones, or poison if that is enabled.',
      whyNot: 'A real host takes such a read for a machine check, and an emulated one answers it itself.',
    },
  ]),
  section({ revision: '3.2', number: '8.2.4.20.3', title: "A decoder's base, size, control and DPA skip" }, [
    { id: 'hdm.base-writable', text: 'The base takes a write.', rule: 'hdm.writable' },
    { id: 'hdm.size-writable', text: 'The size takes a write.', rule: 'hdm.writable' },
    { id: 'hdm.skip-writable', text: 'The DPA skip takes a write.', rule: 'hdm.writable' },
    {
      id: 'hdm.control-writable',
      text: 'The granularity, the ways and Lock On Commit take a write.',
      rule: 'hdm.writable',
    },
    {
      id: 'hdm.low-bits',
      text: "The bits below 256 MiB stay 0, and so does a decoder's last word.",
      rule: 'hdm.writable',
    },
    { id: 'hdm.outcome-read-only', text: 'Committed and Error Not Committed cannot be written.', rule: 'hdm.writable' },
    {
      id: 'hdm.control-reserved',
      text: 'The bits of the control register that a device reserves are 0.',
      rule: 'hdm.registers',
    },
    { id: 'hdm.one-outcome', text: 'A decoder is not both committed and in error.', rule: 'hdm.registers' },
    { id: 'hdm.ways-defined', text: 'The ways have a defined encoding.', rule: 'hdm.reserved-ways' },
    {
      id: 'hdm.granularity-defined',
      text: 'The granularity has a defined encoding.',
      rule: 'hdm.reserved-granularity',
    },
    { id: 'hdm.uncommit', text: 'Clearing Commit clears Committed.', rule: 'hdm.reset' },
    { id: 'hdm.reset-defaults', text: 'A reset clears a decoder, and its lock.', rule: 'hdm.defaults' },
  ]),
  section({ revision: '4.0', number: '8.2.4.20.12', title: 'Committing a decoder' }, [
    { id: 'hdm.commits', text: 'A decoder with valid settings sets Committed.', rule: 'hdm.commit' },
    { id: 'hdm.commit-time', text: 'It does so within 10 ms.', rule: 'hdm.commit' },
    { id: 'hdm.zero-size', text: 'A decoder with a size of 0 commits.', rule: 'hdm.empty-commit' },
    {
      id: 'hdm.idle-until-committed',
      text: 'A decoder that is not committed decodes nothing.',
      rule: 'decode.uncommitted',
    },
    {
      id: 'hdm.no-overlap',
      text: 'With Lock On Commit, a base below the end of the decoder before is an error.',
      rule: 'hdm.check-overlap',
    },
    { id: 'hdm.no-wrap', text: 'With Lock On Commit, a range that wraps around is an error.', rule: 'hdm.check-wrap' },
    {
      id: 'hdm.thirds',
      text: 'With Lock On Commit, 3, 6 or 12 ways of a size that 3 does not divide are an error.',
      rule: 'hdm.check-thirds',
    },
    {
      id: 'hdm.in-order',
      text: 'With Lock On Commit, a decoder before it that is not committed is an error.',
      rule: 'hdm.check-order',
    },
    { id: 'hdm.checks-pass', text: 'Settings that pass these checks commit.', rule: 'hdm.check-passes' },
    {
      id: 'hdm.retry',
      text: 'After an error, clearing Commit and setting it again with valid settings commits.',
      rule: 'hdm.check-retry',
    },
  ]),
  section({ revision: '4.0', number: '8.2.4.20.13', title: 'Decoder protection, and decoding' }, [
    { id: 'hdm.locked-commit', text: 'A locked decoder stays committed.', rule: 'hdm.lock' },
    { id: 'hdm.locked-fields', text: 'None of its settings takes a write.', rule: 'hdm.lock' },
    { id: 'hdm.every-lock', text: 'The same holds for every decoder.', rule: 'hdm.lock-each' },
    { id: 'hdm.lock-own', text: 'The lock leaves other decoders as they are.', rule: 'hdm.lock' },
    {
      id: 'decode.committed',
      text: "A committed decoder maps the addresses of its range to the device's memory.",
      rule: 'decode.reaches',
    },
    {
      id: 'decode.from-base',
      text: "A device's decoder takes no address below its base.",
      rule: 'decode.device-range',
    },
    { id: 'decode.to-size', text: 'It takes none past its size.', rule: 'decode.device-range' },
    {
      id: 'decode.port-range',
      text: "A port's decoder takes only the addresses of its range.",
      rule: 'decode.bridge-range',
    },
    { id: 'decode.skips', text: "A decoder's memory starts after its DPA skip.", rule: 'decode.skip' },
    {
      id: 'decode.accumulates',
      text: 'It starts after the memory of the decoder before.',
      rule: 'decode.next-decoder',
    },
    {
      id: 'decode.drops-way',
      text: 'The part of an address that chooses the way is left out of the DPA.',
      rule: 'decode.interleave',
    },
  ]),
];
