// Goes through those of several commands that a device has.

import { ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import { skipUnless } from '../verdict.js';
import { type Call, outcomeOf } from './answers.js';
import { judgeEach } from './steps.js';

export async function forEachListed(
  probe: Probe,
  calls: readonly Call[],
  judge: (sent: Call) => Promise<void>,
): Promise<void> {
  const enabled = await probe.enabled();
  await judgeEach(
    probe,
    calls.filter(({ command }) => enabled.lists(command)),
    judge,
  );
}

/** The calls that succeed now. Only of those can it be said that another state changes their answer. */
export async function working(probe: Probe, calls: readonly Call[]): Promise<Call[]> {
  const found: Call[] = [];
  await forEachListed(probe, calls, async (sent) => {
    if ((await outcomeOf(probe, sent)) === ReturnCode.Success) found.push(sent);
  });
  skipUnless(found.length > 0, 'none of the commands that it would try works beforehand');
  return found;
}
