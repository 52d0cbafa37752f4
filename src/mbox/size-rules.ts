import { checkKeys } from '../base/arguments.js';
import { TASK_KEYS } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { quote } from '../base/format.js';
import { nameOf } from './catalogue.js';
import { COMMAND_KEYS } from './command.js';
import { describeReturnCode, errnoOfReturnCode, isAccepted } from './return-codes.js';
import type { MailboxReply } from './transport.js';

/** What a caller expects back from a command. */
export interface Expectation {
  readonly opcode: number;
  /** The room for the reply. Default: 0. */
  readonly sizeOut?: number | undefined;
  /**
   * The shortest reply that is of use. 0, the default, means all of `sizeOut`, as in Linux.
   * `'any'` accepts any length, zero included (the proposed `CXL_NO_PAYLOAD_SIZE_VALIDATION`).
   */
  readonly minOut?: number | 'any' | undefined;
}

export const EXPECTATION_KEYS = ['opcode', 'sizeOut', 'minOut'] as const;
const REQUEST_KEYS = [...EXPECTATION_KEYS, 'sizeIn'] as const;

/** A declared command may be spread into a record to give it its opcode. */
export const keysFromCommand = (record: object): readonly string[] => (Object(record).access ? COMMAND_KEYS : []);

/** One record may go to both size rules, and to `sendCmd`. */
const SHARED_KEYS = ['sizeIn', 'payloadIn', 'timeoutMs', ...TASK_KEYS];

const carriedBy = (record: object): readonly string[] =>
  Object(record).access ? [...SHARED_KEYS, ...COMMAND_KEYS] : SHARED_KEYS;

export function checkByteCount(name: string, value: number): void {
  if (!Number.isSafeInteger(value) || value < 0) {
    throw new CxlError('EINVAL', 'input.byte-count', `${name} must be a whole number of bytes, not ${quote(value)}`);
  }
}

/** Refuses a command that does not fit the mailbox, either way. Linux: `cxl_internal_send_cmd`. */
export function checkRequestSize(request: Expectation & { readonly sizeIn?: number }, payloadSize: number): void {
  checkKeys(request, 'the request', REQUEST_KEYS, carriedBy(request));
  const { opcode, sizeIn = 0, sizeOut = 0, minOut = 0 } = request;
  checkByteCount('sizeIn', sizeIn);
  checkByteCount('sizeOut', sizeOut);
  if (minOut !== 'any') checkByteCount('minOut', minOut);
  if (sizeIn > payloadSize) {
    throw new CxlError(
      'E2BIG',
      'mbox.input-too-big',
      `${nameOf(opcode)} carries ${sizeIn} bytes, and the mailbox holds ${payloadSize}. Send it in parts.`,
    );
  }
  if (sizeOut > payloadSize) {
    throw new CxlError(
      'E2BIG',
      'mbox.output-too-big',
      `${nameOf(opcode)} asks for ${sizeOut} bytes, and the mailbox holds ${payloadSize}. Read it in parts.`,
    );
  }
}

/**
 * Refuses a reply shorter than the caller can use. A longer one counts as `sizeOut`.
 * Linux: `cxl_internal_send_cmd`.
 */
export function checkReplySize(expectation: Expectation, received: number): void {
  checkKeys(expectation, 'the expectation', EXPECTATION_KEYS, carriedBy(expectation));
  const { opcode, sizeOut = 0, minOut = 0 } = expectation;
  const needed = sizeOut === 0 || minOut === 'any' ? 0 : minOut || sizeOut;
  if (received < needed) {
    throw new CxlError('EIO', 'mbox.short-reply', `${nameOf(opcode)} returned ${received} bytes; ${needed} are needed`);
  }
  if (sizeOut < needed) {
    throw new CxlError(
      'EIO',
      'mbox.no-room',
      `${nameOf(opcode)} needs ${needed} bytes but has room for ${sizeOut}. Raise sizeOut or lower minOut.`,
    );
  }
}

/** Refuses every return code but success and a background start, with Linux's errno for it. */
export function checkReturnCode(opcode: number, returnCode: number): void {
  if (isAccepted(returnCode)) return;
  throw new CxlError(
    errnoOfReturnCode(returnCode),
    'mbox.return-code',
    `${nameOf(opcode)} failed: the device answered ${describeReturnCode(returnCode)}`,
    { returnCode },
  );
}

export function clampReply({ returnCode, payload }: MailboxReply, sizeOut: number): MailboxReply {
  return { returnCode, payload: payload.length > sizeOut ? payload.subarray(0, sizeOut) : payload };
}
