// kernel: what differs between the Linux releases that the model knows.
// Start here, with the table. A rule asks for a behaviour by its name, and never compares versions.

/** The releases that were measured, from the oldest on. */
export const RELEASES = ['6.12', '6.18', '7.3'] as const;

/** A Linux release that the model has been measured against. */
export type KernelRelease = '6.12' | '6.18' | '7.3';

export interface Behaviour {
  /** The first of those releases that has it. */
  readonly since: KernelRelease;
  /** The first that no longer has it. */
  readonly until?: KernelRelease;
  readonly what: string;
  /** Where to look in the kernel. */
  readonly where: string;
}

export const BEHAVIOURS = {
  lateDports: {
    since: '6.18',
    what: 'A downstream port is added when the first device below it arrives, and the decoders of its port with the first of those. A target list ends before a port that is not there yet, and a window may name a host bridge that never comes',
    where: 'cxl_port_add_dport',
  },
  needsDportRegisters: {
    since: '6.18',
    what: 'Nothing can be used below a root or downstream port that has no component registers',
    where: 'devm_cxl_add_dport_by_dev',
  },
  needsRas: {
    since: '6.18',
    until: '7.3',
    what: 'A device with no RAS capability is refused',
    where: 'cxl_pci_probe',
  },
  partitions: {
    since: '6.18',
    what: 'A device has only the partitions that are not empty. A missing one is EINVAL, a size with no mode is EBUSY, a target with no mode is ENODEV, a skip may cross the edge of a partition, and with none at all `ram/size` reads 0x1',
    where: 'cxl_dpa_setup',
  },
  blocksFitWindows: {
    since: '6.18',
    what: 'Memory blocks are made small enough that each window starts and ends on one',
    where: 'acpi_parse_cfmws',
  },
  rangeFallbackWhenIdle: {
    since: '6.18',
    until: '7.3',
    what: 'If CXL.mem is on and no decoder is committed, the DVSEC ranges are taken for decoders, even while HDM decoding is on. Commit 75cea0776de5 ends that, and 6.12.121 has it',
    where: 'should_emulate_decoders',
  },
  anyGranularityForOneWay: {
    since: '6.18',
    what: 'Firmware may give a 1-way port any granularity (commit ce32b0c9c522)',
    where: 'cxl_port_setup_targets',
  },
  detachesListedTargets: {
    since: '6.18',
    what: "A target of firmware's unfinished region can be detached",
    where: 'cxl_decoder_detach',
  },
  lockedRegions: {
    since: '7.3',
    what: 'A region with a locked decoder, or in a fixed window, is `locked`. Decommitting it is EPERM, and taking it apart leaves its decoders committed',
    where: 'cxl_region_setup_flags',
  },
  deletesByName: {
    since: '6.18',
    until: '7.3',
    what: "`delete_region` gives ENODEV, not EINVAL, for what is no region's name",
    where: 'delete_region_store',
  },
  signedWays: {
    since: '7.3',
    what: '`interleave_ways` is read as a signed number',
    where: 'interleave_ways_store',
  },
  linearCache: {
    since: '6.18',
    what: "Firmware's region also covers the extended linear cache in the lower half of its window",
    where: 'cxl_extended_linear_cache_resize',
  },
  showsLinearCache: {
    since: '7.3',
    what: 'Such a region has the file `extended_linear_cache_size`',
    where: 'extended_linear_cache_size_show',
  },
  offStripeTranslation: {
    since: '7.3',
    what: 'In a 3-, 6- or 12-way window, a region that starts off its stripe is translated by absolute address',
    where: 'unaligned_dpa_to_hpa',
  },
  normalizedAddressing: {
    since: '7.3',
    what: "AMD's endpoint decoders, which hold device addresses, are assembled into a locked region. Its addresses are not translated",
    where: 'cxl_prm_setup_root',
  },
  acceleratorRegions: {
    since: '7.3',
    what: "Firmware's region on a Type 2 device is assembled",
    where: 'construct_region',
  },
  linkLatencyInPicoseconds: {
    since: '6.18',
    until: '7.3',
    what: "A link's latency is that of one lane, and is added in picoseconds, so a region's latency reads 17,000 ns too high for each link at 32 GT/s. 6.12 is spared, because the fix went into its stable releases",
    where: 'cxl_pci_get_latency',
  },
  poisonByRegion: {
    since: '6.18',
    what: 'Poison can be injected and cleared by its offset in a region',
    where: 'cxl_region_setup_poison',
  },
  poisonByPartition: {
    since: '6.18',
    what: 'Poison is listed partition by partition, ram first. With no decoder committed, only the last failure counts',
    where: 'cxl_get_poison_by_memdev',
  },
  features: {
    since: '6.18',
    what: "The probe reads the device's features, if the kernel is built with them, and raw commands cannot reach them",
    where: 'devm_cxl_setup_features',
  },
  eventDetails: {
    since: '6.18',
    what: 'The event fields of CXL 3.1, and memory sparing records, are decoded',
    where: 'cxl_event_trace_record',
  },
} as const satisfies Readonly<Record<string, Behaviour>>;

export type BehaviourName = keyof typeof BEHAVIOURS;
