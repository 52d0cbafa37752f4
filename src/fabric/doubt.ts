// A command that got no answer may have run, and only the component's state can tell.

import { type CxlError, refusalOf } from '../base/error.js';

/** What is refused on this side, before it is sent. */
const UNSENT = ['EPERM', 'EINVAL', 'E2BIG', 'ENOTTY', 'EBADF'];

/** Whether the command may have run, though it failed. */
export const isInDoubt = ({ returnCode, code, rule }: CxlError): boolean =>
  returnCode === undefined && (rule === 'mbox.transport' || !UNSENT.includes(code));

/** The failure of a command, unless it got no answer and `hasRun` finds its effect. */
export async function failureOf(sending: Promise<void>, hasRun: () => Promise<boolean>): Promise<CxlError | undefined> {
  const failure = await refusalOf(() => sending);
  if (!failure || !isInDoubt(failure) || failure.code === 'ECANCELED') return failure;
  return (await hasRun().catch(() => false)) ? undefined : failure;
}
