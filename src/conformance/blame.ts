// Whose trouble it is when an access gives no answer: the device's, the host's or the transport's.
import { CxlError, errnoOf } from '../base/error.js';
import { Failure, Skip } from './verdict.js';

/** What Linux's mailbox gives for a device that is silent, stuck or gone. */
const SILENCE: readonly string[] = ['ETIMEDOUT', 'EBUSY', 'ENODEV', 'ENXIO'];
/** The device answered with nonsense, or pointed to registers that are not there. */
const DEVICE_RULES = /^(registers|emulator|doorbell|cci)\./;
/** The target has no such part, or the capture no such exchange. */
export const OUT_OF_REACH = 'check.out-of-reach';

export const outOfReach = (reason: string): CxlError => new CxlError('ENODATA', 'check.out-of-reach', reason);

/** The request never reached the device, and so says nothing about it. */
export const isHostRefusal = ({ rule }: CxlError): boolean =>
  rule.startsWith('ioctl.') || rule === 'host.not-allowed' || rule === OUT_OF_REACH;

/** `thrown` comes from a transport or a register block. What does not look like a silent device is their own. */
export function isTransportTrouble(thrown: unknown): boolean {
  if (thrown instanceof CxlError) {
    if (isHostRefusal(thrown) || DEVICE_RULES.test(thrown.rule)) return false;
    if (thrown.rule.startsWith('exec.')) return true;
    if (thrown.rule === 'mbox.transport' && thrown.cause !== undefined) return isTransportTrouble(thrown.cause);
  }
  return !SILENCE.includes(errnoOf(thrown) ?? '');
}

/** The words for something that the device did wrong. Anything else is a bug, and is thrown on. */
export function describeTrouble(error: unknown): string {
  if (error instanceof Failure) return error.actual;
  if (error instanceof Skip) return error.reason;
  if (error instanceof CxlError) return error.message;
  throw error;
}
