import type { Errno } from '../base/error.js';
import { hex } from '../base/format.js';

/** The mailbox return codes, by name. */
export const ReturnCode = {
  Success: 0x00,
  BackgroundStarted: 0x01,
  InvalidInput: 0x02,
  Unsupported: 0x03,
  InternalError: 0x04,
  RetryRequired: 0x05,
  Busy: 0x06,
  MediaDisabled: 0x07,
  FirmwareTransferInProgress: 0x08,
  FirmwareTransferOutOfOrder: 0x09,
  FirmwareAuthenticationFailed: 0x0a,
  InvalidSlot: 0x0b,
  ActivationRolledBack: 0x0c,
  ActivationNeedsColdReset: 0x0d,
  InvalidHandle: 0x0e,
  InvalidPhysicalAddress: 0x0f,
  InjectPoisonLimitReached: 0x10,
  PermanentMediaFailure: 0x11,
  Aborted: 0x12,
  InvalidSecurityState: 0x13,
  IncorrectPassphrase: 0x14,
  UnsupportedMailbox: 0x15,
  InvalidPayloadLength: 0x16,
  InvalidLog: 0x17,
  Interrupted: 0x18,
  UnsupportedFeatureVersion: 0x19,
  UnsupportedFeatureSelection: 0x1a,
  FeatureTransferInProgress: 0x1b,
  FeatureTransferOutOfOrder: 0x1c,
  ResourcesExhausted: 0x1d,
  InvalidExtentList: 0x1e,
  TransferOutOfOrder: 0x1f,
  AbortNotSupported: 0x20,
} as const;

/** A return code's name and number, such as `Unsupported (0x03)`. */
export function describeReturnCode(returnCode: number): string {
  const name = Object.entries(ReturnCode).find(([, code]) => code === returnCode)?.[0];
  return `${name ?? 'an unknown code'} (${hex(returnCode, 2)})`;
}

export function isAccepted(returnCode: number): boolean {
  return returnCode === ReturnCode.Success || returnCode === ReturnCode.BackgroundStarted;
}

/** Linux: `cxl_mbox_cmd_rc2errno`, which reads past its table for codes above 0x1e. Those are `ENXIO` here. */
export function errnoOfReturnCode(returnCode: number): Errno {
  if (returnCode === ReturnCode.InvalidPhysicalAddress) return 'EFAULT';
  return returnCode === ReturnCode.InjectPoisonLimitReached ? 'EBUSY' : 'ENXIO';
}
