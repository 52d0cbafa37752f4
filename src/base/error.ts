// base: what every layer needs, and nothing of CXL: errors, argument checks, time, locks, sizes and text.
// Start here, with CxlError.
import type { ErrorRule } from './error-rules.js';
import { quote } from './format.js';

/** An errno name, such as `'ENXIO'`. */
export type Errno = `E${string}`;

/** The optional parts of a {@link CxlError}. */
export interface CxlErrorOptions {
  readonly returnCode?: number | undefined;
  readonly cause?: unknown;
}

/** Every refusal of this library: Linux's errno, a stable rule id, and a message that gives the reason. */
export class CxlError extends Error {
  override readonly name = 'CxlError';
  /** What Linux returns here. */
  readonly code: Errno;
  /** Stable, and listed in docs/errors.md. Your own errors may have any other. */
  readonly rule: ErrorRule | (string & {});
  /** The device's return code, if it gave one. */
  declare readonly returnCode?: number;

  constructor(code: Errno, rule: CxlError['rule'], message: string, options: CxlErrorOptions = {}) {
    const { returnCode, cause } = checked(options, message);
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.rule = rule;
    if (returnCode !== undefined) this.returnCode = returnCode;
  }
}

/** `checkKeys` throws this class, and so cannot serve it. Another error may stand for the options, with all its fields. */
function checked(options: CxlErrorOptions, message: string): CxlErrorOptions {
  const unknown = Object.keys(options).find((key) => key !== 'returnCode' && key !== 'cause');
  if (unknown === undefined || options instanceof Error) return options;
  const problem = `a key of an error's options must be "returnCode" or "cause", not ${quote(unknown)}`;
  throw new CxlError('EINVAL', 'input.argument', `${problem}. The error was: ${message}`);
}

const isErrno = (code: unknown): code is Errno => typeof code === 'string' && /^E[A-Z0-9]+$/.test(code);

/** The errno name that a thrown value carries in `code`, as Node's system errors do. */
export function errnoOf(error: unknown): Errno | undefined {
  const code: unknown = Object(error).code;
  return isErrno(code) ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(errnoOf(error) ?? error);
}

/** Runs `work` and returns its refusal. Anything but a `CxlError` is a bug, and is thrown on. */
export async function refusalOf(work: () => unknown): Promise<CxlError | undefined> {
  try {
    await work();
    return undefined;
  } catch (error) {
    if (error instanceof CxlError) return error;
    throw error;
  }
}
