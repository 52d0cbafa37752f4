// The rules that QEMU's memory device fails, warnings included.

/**
 * Of 11.1, each under the function or table of QEMU's that explains it. These were read in QEMU's repository, not at
 * the release: cxl-mailbox-utils.c at 0046be6e, cxl-events.c at 0a362772, cxl-device-utils.c at b69801dd,
 * cxl-component-utils.c at 57678152, cxl_type3.c at 2a2527c8, cxl_device.h at 42cbc937 and cxl_mailbox.h at e4520530.
 */
export const NEW_QEMU_FAILS = {
  cxl_cmd_set: [
    'mandatory.health',
    'mandatory.shutdown-state',
    'cel.declared',
    'background.abort',
    'background.sanitize',
  ],
  cmd_logs_get_log: ['log.offset', 'log.chunking', 'log.bounds', 'log.each'],
  cmd_identify_memory_device: ['identify.event-logs', 'firmware.revision'],
  cmd_firmware_update_transfer: ['firmware.order', 'firmware.malformed'],
  cxl_event_get_records: ['events.paging'],
  cxl_event_clear_records: [
    'events.bad-handle',
    'events.clear-order',
    'events.clear-unknown',
    'events.clear-all-refused',
  ],
  cxl_create_mem_sparing_event_records: ['events.new-records'],
  cmd_events_set_interrupt_policy: ['events.interrupt-firmware', 'events.interrupt-reserved', 'payload.extra-write'],
  cmd_features_get_supported: ['features.defined'],
  cmd_features_get_feature: ['features.selection'],
  cmd_features_set_feature: [
    ...['features.set', 'features.version', 'features.write-bounds', 'features.parts', 'features.order'],
    ...['features.in-progress', 'features.abort', 'features.malformed', 'scrub.patrol-cycle', 'scrub.error-check-set'],
  ],
  cmd_media_perform_maintenance: [
    'maintenance.unsupported',
    'maintenance.repair-query',
    'maintenance.truncated',
    'payload.short-write',
  ],
  cmd_media_get_poison_list: ['poison.bounds'],
  cmd_media_inject_poison: ['poison.bad-address', 'poison.event', 'poison.event-volatile', 'poison.overflow'],
  cxl_type3_read: ['poison.data'],
  cmd_media_scan_media: ['scan.results'],
  cxl_dev_media_disabled: ['sanitize.refuses', 'sanitize.data'],
  __toggle_media: ['sanitize.reset-needed'],
  cmd_media_operations: ['media-operation.invalid'],
  sanitize_range: ['media-operation.wipes'],
  build_dvsecs: ['dvsec.capability', 'dvsec.cache-size', 'dvsec.range-size'],
  cxl_component_create_dvsec: ['config.read-only'],
  ct3_realize: ['locator.prefetchable', 'scrub.error-check'],
  // With mailbox_mem_writeq, for the Command register.
  mailbox_mem_writel: ['registers.mailbox-writable'],
  cxl_component_register_init_common: ['component.link'],
  ras_init_common: ['ras.registers'],
  hdm_init_common: ['hdm.global-control'],
  hdm_decoder_commit: ['hdm.reserved-ways', 'hdm.reserved-granularity'],
  ct3d_reg_write: ['hdm.lock'],
  cxl_type3_dpa: ['decode.dvsec-range'],
  // The file that was read is too old to show these. A patch to mailbox_reg_read on the mailing list would cause both.
  unexplained: ['background.latest', 'registers.background-idle'],
};

/** What 11.1 also fails if the device has dynamic capacity, in the same form and from the same source. */
export const DYNAMIC_FAILS = {
  cxl_detect_malformed_extent_list: ['dynamic.bad-release'],
  cxl_dcd_add_dyn_cap_rsp_dry_run: ['dynamic.order'],
  cmd_dcd_add_dyn_cap_rsp: ['dynamic.more'],
  cmd_dcd_get_dyn_cap_ext_list: ['dynamic.life-cycle'],
};

/** Of 7.2, whose source was not read for these. */
export const OLD_QEMU_FAILS = [
  'linux.probe mandatory.health mandatory.alerts mandatory.shutdown-state mandatory.poison mandatory.firmware cel.declared',
  'log.offset log.chunking log.bounds log.each events.unknown-log firmware.revision identify.event-logs config.dvsecs',
  'config.express dvsec.capability locator.prefetchable registers.error-length component.link ras.registers',
  'events.interrupt-policy events.interrupt-each labels.truncated config.read-only registers.mailbox-writable',
  'hdm.global-control hdm.reserved-ways hdm.reserved-granularity hdm.reset payload.short-write events.bad-handle',
  'events.clear-unknown-log events.clear-all-refused events.interrupt-firmware events.interrupt-reserved',
  'decode.uncommitted decode.skip decode.bridge-range decode.dvsec-range hdm.lock',
].flatMap((line) => line.split(' '));
