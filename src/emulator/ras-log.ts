import { checkArgument, checkBytes, checkChoice, checkKeys } from '../base/arguments.js';
import { NO_BYTES, resized, viewOf } from '../base/bytes.js';
import { keysOf } from '../base/collections.js';
import {
  CORRECTABLE_BITS,
  type CorrectableError,
  HEADER_LOG_SIZE,
  RasRegister,
  UNCORRECTABLE_BITS,
  type UncorrectableError,
} from '../pci/ras.js';

/** An error for a device to log. The header log has up to 64 bytes. */
export type RasErrorDraft =
  | { readonly severity: 'correctable'; readonly error: CorrectableError }
  | {
      readonly severity: 'uncorrectable';
      readonly error: UncorrectableError;
      readonly headerLog?: Uint8Array | undefined;
    };

const FIRST_ERROR_POINTER = 0x3f;
const WRITABLE: readonly number[] = [RasRegister.uncorrectableMask, RasRegister.severity, RasRegister.correctableMask];

function bitOf(draft: RasErrorDraft): number {
  checkKeys<Record<string, unknown>>(draft, 'a RAS error', ['severity', 'error', 'headerLog']);
  checkChoice(draft.severity, 'the severity', ['correctable', 'uncorrectable']);
  const isCorrectable = draft.severity === 'correctable';
  checkChoice(
    draft.error,
    `the ${draft.severity} error`,
    keysOf(isCorrectable ? CORRECTABLE_BITS : UNCORRECTABLE_BITS),
  );
  if (isCorrectable) return CORRECTABLE_BITS[draft.error];
  const { headerLog = NO_BYTES } = draft;
  checkBytes(headerLog, 'the header log');
  checkArgument(
    headerLog.length <= HEADER_LOG_SIZE,
    "the header log's length",
    `at most ${HEADER_LOG_SIZE}`,
    headerLog.length,
  );
  return UNCORRECTABLE_BITS[draft.error];
}

/** The registers of a RAS capability. Firmware has left every error unmasked. */
export class RasLog {
  /** Only the words that were ever set, since most components never have an error. */
  readonly #words: number[] = [];

  read(offset: number): number {
    return this.#words[offset / 4] ?? 0;
  }

  write(offset: number, value: number): void {
    if (offset === RasRegister.uncorrectable || offset === RasRegister.correctable)
      this.#words[offset / 4] = this.read(offset) & ~value;
    else if (WRITABLE.includes(offset)) this.#words[offset / 4] = value;
  }

  /** Says whether the error is to be signalled. A masked one only sets its status bit. */
  add(draft: RasErrorDraft): boolean {
    const bit = bitOf(draft);
    const status = this.read(RasRegister[draft.severity]);
    this.#words[RasRegister[draft.severity] / 4] = status | (1 << bit);
    if (this.read(RasRegister[`${draft.severity}Mask`]) & (1 << bit)) return false;
    // The log belongs to the first error until software has cleared that one.
    const isLogTaken = status & (1 << (this.read(RasRegister.control) & FIRST_ERROR_POINTER));
    if (draft.severity === 'uncorrectable' && !isLogTaken) {
      this.#words[RasRegister.control / 4] = bit;
      const log = viewOf(resized(draft.headerLog ?? NO_BYTES, HEADER_LOG_SIZE));
      for (let at = 0; at < HEADER_LOG_SIZE; at += 4)
        this.#words[(RasRegister.headerLog + at) / 4] = log.getUint32(at, true);
    }
    return true;
  }
}
