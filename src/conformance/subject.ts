// What a check is given, in one shape.
import { checkImplements, checkKeys } from '../base/arguments.js';
import type { MailboxReply, MailboxTransport } from '../mbox/transport.js';
import type { RegisterBlock } from '../wire/registers.js';
import { outOfReach } from './blame.js';
import type { CheckTarget } from './target.js';

/** A device of which there is only config space, such as a dump. */
export interface ConfigTarget {
  readonly config: RegisterBlock;
}

export const ONLY_CONFIG = 'it needs the device, and only its config space is given';

const noMailbox = (): Error => outOfReach(ONLY_CONFIG);

export const NO_MAILBOX: MailboxTransport = {
  get payloadSize(): number {
    throw noMailbox();
  },
  send: (): Promise<MailboxReply> => Promise.reject(noMailbox()),
};

export function targetFrom(device: MailboxTransport | CheckTarget | ConfigTarget): CheckTarget {
  const has = (key: string): boolean => key in Object(device);
  const isTarget = !has('send') && (has('transport') || has('config'));
  const target = (isTarget ? { transport: NO_MAILBOX, ...device } : { transport: device }) as CheckTarget;
  checkImplements(target.transport, 'the device', 'a MailboxTransport, or what targetOf gives', 'send');
  // What `startDevice` gives is a target as it is.
  checkKeys(
    target,
    'the target',
    ['transport', 'registers', 'config', 'reset', 'manager'],
    ['dataPath', 'rig', 'close'],
  );
  if (target.manager !== undefined) checkKeys(target.manager, 'manager', ['transport', 'host']);
  if (target.config !== undefined) checkImplements(target.config, 'config', 'a RegisterBlock', 'read32');
  if (target.reset !== undefined) checkImplements(target, 'reset', 'a function', 'reset');
  return target;
}
