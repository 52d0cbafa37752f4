// What Linux says to a payload's size. Every verdict comes from the size rules that `Mailbox` itself runs.
import { CxlError } from '../base/error.js';
import { commands as c } from '../mbox/catalogue.js';
import type { Command } from '../mbox/command.js';
import { commandEffectsLog } from '../mbox/commands/logs.js';
import { EnabledCommands } from '../mbox/enabled-commands.js';
import { checkReplySize, checkRequestSize, type Expectation } from '../mbox/size-rules.js';
import { UAPI_COMMANDS } from '../mbox/uapi.js';
import { checkUserCommand } from '../mbox/user-rules.js';
import type { Side } from './description.js';

/** The mailbox that the vectors are made for. */
export const PAYLOAD_SIZE = 1024;

export interface Verdict {
  /** `ok`, or an errno's name. */
  readonly verdict: string;
  readonly reason?: string;
}

export interface LinuxVerdicts {
  /** Linux: `cxl_internal_send_cmd`. A reply also has the room and the minimum that it was judged by. */
  readonly driver: Verdict & Omit<Expectation, 'opcode'>;
  /** Linux: `cxl_validate_cmd_from_user`. Only for a command that has an id. */
  readonly ioctl?: Verdict;
}

/** The ioctl's refusals that are about size. Its others come after them. */
const IOCTL_SIZE_RULES: readonly string[] = ['user.input-too-big', 'user.input-size'];

export function refusalBy(check: () => unknown): CxlError | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (error instanceof CxlError) return error;
    throw error;
  }
}

const verdictOf = (refusal: CxlError | undefined): Verdict =>
  refusal ? { verdict: refusal.code, reason: refusal.message } : { verdict: 'ok' };

/**
 * What the driver asks of a reply: the fixed part of its layout, with room for any list. A command that the driver never
 * sends is judged in the same way.
 */
function expectationOf(command: Command, requested: number): Omit<Expectation, 'opcode'> {
  const { size, maxSize } = command.output;
  if (command === c.getSupportedLogs) return { sizeOut: PAYLOAD_SIZE, minOut: 2 };
  // A short part ends a log, and is no error.
  if (command === c.getLog) return { sizeOut: requested, minOut: 'any' };
  if (command.replySize) return { sizeOut: requested, minOut: 0 };
  return maxSize === Infinity ? { sizeOut: PAYLOAD_SIZE, minOut: size || 'any' } : { sizeOut: size, minOut: 0 };
}

function ioctlRefusal(id: number, opcode: number, payloadIn: Uint8Array): CxlError | undefined {
  const enabledCmds = EnabledCommands.fromLog(commandEffectsLog.encode([{ opcode, effects: [] }]));
  const policy = { payloadSize: PAYLOAD_SIZE, enabledCmds };
  const refusal = refusalBy(() => checkUserCommand({ id, payloadIn, sizeOut: PAYLOAD_SIZE }, policy));
  return refusal && IOCTL_SIZE_RULES.includes(refusal.rule) ? refusal : undefined;
}

/** `requested` is the length that the input asked for, where it decides that of the reply. */
export function linuxVerdicts(command: Command, side: Side, bytes: Uint8Array, requested: number): LinuxVerdicts {
  const { opcode } = command;
  const id = UAPI_COMMANDS.find((row) => row.command === command)?.id;
  if (side === 'input') {
    const driver = verdictOf(refusalBy(() => checkRequestSize({ opcode, sizeIn: bytes.length }, PAYLOAD_SIZE)));
    return { driver, ...(id && { ioctl: verdictOf(ioctlRefusal(id, opcode, bytes)) }) };
  }
  const expected = expectationOf(command, requested);
  const driver = { ...verdictOf(refusalBy(() => checkReplySize({ opcode, ...expected }, bytes.length))), ...expected };
  // The ioctl hands a reply of any length to its caller.
  return { driver, ...(id && { ioctl: verdictOf(undefined) }) };
}
