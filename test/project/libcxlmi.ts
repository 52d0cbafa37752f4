/** libcxlmi's calls at its commit d2dd30c: the first opcode, a prefix, and the names in the order of their opcodes. */
const RUNS = [
  [0x0001, '', 'identify bg_op_status get_response_msg_limit set_response_msg_limit request_bg_op_abort'],
  [
    0x0100,
    '',
    'get_event_records clear_event_records get_event_interrupt_policy set_event_interrupt_policy get_mctp_event_interrupt_policy set_mctp_event_interrupt_policy event_notification',
  ],
  [0x0200, '', 'get_fw_info transfer_fw activate_fw'],
  [0x0300, '', 'get_timestamp set_timestamp'],
  [
    0x0400,
    '',
    'get_supported_logs get_log,get_log_cel get_log_capabilities clear_log populate_log get_supported_logs_sublist',
  ],
  [0x0500, '', 'get_supported_features get_feature set_feature'],
  [0x4000, 'memdev_', 'identify'],
  [0x4100, 'memdev_', 'get_partition_info set_partition_info get_lsa set_lsa'],
  [0x4200, 'memdev_', 'get_health_info get_alert_config set_alert_config get_shutdown_state set_shutdown_state'],
  [0x4300, '', 'get_poison_list'],
  [0x4301, 'memdev_', 'inject_poison clear_poison get_scan_media_capabilities scan_media get_scan_media_results'],
  [0x4400, 'memdev_', 'sanitize secure_erase media_operations_discovery,media_operations_sanitize'],
  [
    0x4500,
    'memdev_',
    'get_security_state set_passphrase disable_passphrase unlock freeze_security_state passphrase_secure_erase',
  ],
  [0x4600, 'memdev_', 'security_send security_receive'],
  [0x4700, 'memdev_', 'get_sld_qos_control set_sld_qos_control get_sld_qos_status'],
  [0x4800, 'memdev_', 'get_dc_config get_dc_extent_list add_dc_response release_dc'],
  [
    0x5100,
    'fmapi_',
    'identify_sw_device get_phys_port_state phys_port_control send_ppb_cxlio_config_request get_domain_validation_sv_state set_domain_validation_sv get_vcs_domain_validation_sv_state get_domain_validation_sv',
  ],
  [0x5200, 'fmapi_', 'get_vcs_info bind_vppb unbind_vppb'],
  [0x5301, 'fmapi_', 'send_ld_cxlio_config_request send_ld_cxlio_mem_request'],
  [
    0x5400,
    'fmapi_',
    'get_ld_info get_ld_allocations set_ld_allocations get_qos_control set_qos_control get_qos_status get_qos_allocated_bw set_qos_allocated_bw get_qos_bw_limit set_qos_bw_limit',
  ],
  [0x5500, 'fmapi_', 'get_multiheaded_info get_head_info'],
  [
    0x5600,
    'fmapi_',
    'get_dcd_info get_dc_reg_config set_dc_region_config get_dc_region_ext_list initiate_dc_add initiate_dc_release dc_add_reference dc_remove_reference dc_list_tags',
  ],
];

export const LIBCXLMI = new Map(
  RUNS.flatMap(([first, prefix, names]) =>
    names.split(' ').map((each, index) => [first + index, each.split(',').map((name) => prefix + name)]),
  ),
);
