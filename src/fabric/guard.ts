// What a request can do to real hardware, and whether it may.

import { CxlError } from '../base/error.js';
import { nameOf } from '../mbox/catalogue.js';
import type { Access } from '../mbox/command.js';
import { exceeds } from '../mbox/command.js';
import type { Carried } from '../mbox/tunnelled.js';
import { innermost } from '../mbox/tunnelled.js';
import { ALL_COMMANDS } from './catalogue.js';

/** What every way of opening a real device takes. */
export interface GuardOptions {
  /**
   * The most that commands may do. Default: `'write'`, which refuses what cannot be taken back, and unknown opcodes.
   */
  readonly allow?: Access | undefined;
}

const BY_OPCODE = new Map(Object.values(ALL_COMMANDS).map((command) => [command.opcode, command]));

/** A tunnel counts as what it carries. What is unknown, or cannot be read, counts as the worst that it could be. */
export function accessOf(request: Carried): Access {
  const { opcode, payload } = innermost(request);
  const command = BY_OPCODE.get(opcode);
  if (!command) return 'destructive';
  try {
    return command.accessOf?.(command.input.decode(payload)) ?? command.access;
  } catch {
    return command.access;
  }
}

export function checkAllowed(request: Carried, allow: Access = 'write'): void {
  const access = accessOf(request);
  if (exceeds(access, allow)) {
    throw new CxlError(
      'EPERM',
      'host.not-allowed',
      `${nameOf(innermost(request).opcode)} may change real hardware, and was not sent. Open the device with allow: '${access}'.`,
    );
  }
}
