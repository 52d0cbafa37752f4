// Follows a command that answered BackgroundStarted to its end.

import { NO_BYTES } from '../base/bytes.js';
import { type Clock, poll, TASK_KEYS, type TaskOptions } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { commands, nameOf } from './catalogue.js';
import { isAccepted } from './return-codes.js';
import { checkReturnCode } from './size-rules.js';
import type { BackgroundStatus, MailboxTransport } from './transport.js';
import { transportError } from './transport-errors.js';

/** How to treat a command that goes on in the background. */
export interface BackgroundOptions extends TaskOptions {
  /** How long to wait for it to end. Linux: `poll_count` times `poll_interval_ms`. */
  readonly timeoutMs?: number | undefined;
}

export const BACKGROUND_KEYS = ['timeoutMs', ...TASK_KEYS] as const;

/** Undefined stands for a reading that was lost. */
export type ReadStatus = () => Promise<BackgroundStatus | undefined>;

/** Linux waits for a sanitize for ever. A week is longer than any device needs. */
const WIPE_TIMEOUT_MS = 7 * 24 * 3_600_000;
const MAX_LOST_READINGS = 10;

/** For an interface that has no status register. */
export async function askBackgroundStatus(send: MailboxTransport['send']): Promise<BackgroundStatus> {
  const { opcode, output } = commands.backgroundOperationStatus;
  const { returnCode, payload } = await send({ opcode, payload: NO_BYTES, sizeOut: output.size });
  checkReturnCode(opcode, returnCode);
  const { status, ...latest } = output.decode(payload);
  return { ...latest, percent: status.percent, running: status.running === 1 };
}

/** Resolves to the command's return code. */
export async function awaitEnd(
  clock: Clock,
  opcode: number,
  read: ReadStatus,
  { timeoutMs = 0, signal, onProgress }: BackgroundOptions,
): Promise<number> {
  let percent = 0;
  let seenRunning = false;
  const lost = (how: string): CxlError =>
    new CxlError(
      'ENXIO',
      'mbox.background-lost',
      `${nameOf(opcode)} was ${percent}% done when ${how}. Its outcome is unknown; send it again.`,
    );
  const hasEnded = async (): Promise<BackgroundStatus | undefined> => {
    const status = await read();
    if (!status) return undefined;
    // Progress with no opcode comes from a transport that does not report one.
    if (status.opcode !== opcode && (status.opcode !== 0 || status.percent === 0))
      throw lost(
        status.opcode === 0 ? 'the device forgot it, as after a reset' : `${nameOf(status.opcode)} replaced it`,
      );
    if (status.percent !== percent) {
      percent = status.percent;
      onProgress?.(percent / 100);
    }
    if (percent === 100 || (status.running === false && !isAccepted(status.returnCode))) return status;
    // Linux never reads that bit, so a device may well never set it.
    if (status.running === false && seenRunning) throw lost('it stopped, with no error code');
    seenRunning ||= status.running === true;
    return undefined;
  };
  const ended = await poll(clock, timeoutMs, hasEnded, signal);
  if (!ended) {
    throw new CxlError(
      'ETIMEDOUT',
      'mbox.background-timeout',
      `${nameOf(opcode)} was ${percent}% done after ${timeoutMs} ms. The wait has timed out, but the command may still be running.`,
    );
  }
  return ended.returnCode;
}

/** Taking a wipe for over too soon would let a decoder commit, so neither a lost reading nor a callback ends this. */
export async function awaitWipe(
  clock: Clock,
  opcode: number,
  read: ReadStatus,
  { onProgress }: TaskOptions,
): Promise<void> {
  let lost = 0;
  const callbackErrors: unknown[] = [];
  const readPatiently: ReadStatus = async () => {
    try {
      const status = await read();
      lost = 0;
      return status;
    } catch (cause) {
      if (++lost < MAX_LOST_READINGS) return undefined;
      const { code, rule, message } = transportError(opcode, cause);
      throw new CxlError(code, rule, `${nameOf(opcode)} has begun, and may still be running: ${message}`, { cause });
    }
  };
  const report = (fraction: number): void => {
    try {
      onProgress?.(fraction);
    } catch (error) {
      callbackErrors.push(error);
    }
  };
  const options = { timeoutMs: WIPE_TIMEOUT_MS, onProgress: report };
  checkReturnCode(opcode, await awaitEnd(clock, opcode, readPatiently, options));
  if (callbackErrors.length > 0) throw callbackErrors[0];
}
