// How a rule says that it fails, or does not apply.
import type { Access } from '../mbox/command.js';

/**
 * `fatal`: Linux refuses the device or its memory. `error`: it breaks a "shall" of the specification, or a mandatory
 * command does not work. `warning`: it is doubtful, and does not fail the device.
 */
export type Severity = 'fatal' | 'error' | 'warning';

/** Thrown by a rule that the device breaks. `severity` is for a finding that weighs other than its rule. */
export class Failure {
  constructor(
    readonly expected: string,
    readonly actual: string,
    readonly severity?: Severity,
  ) {}
}

/** Thrown by a rule that cannot run. */
export class Skip {
  constructor(readonly reason: string) {}
}

/** The reason for leaving out a rule, a step or a command that needs this access. */
export const notAllowed = (access: Access): string =>
  `it ${access === 'write' ? 'writes to the device' : 'is destructive'}, which is not allowed`;

export function expect(
  holds: unknown,
  expected: string | number | bigint,
  actual: string | number | bigint,
  severity?: Severity,
): asserts holds {
  if (!holds) throw new Failure(String(expected), String(actual), severity);
}

export function skipUnless(condition: unknown, reason: string): asserts condition {
  if (!condition) throw new Skip(reason);
}
