// Every command that only reads, with an input that any device which has it must take.

import { CxlError } from '../../base/error.js';
import { commands as c } from '../../mbox/catalogue.js';
import type { Command } from '../../mbox/command.js';
import { featureEntry } from '../../mbox/commands/features.js';
import { LogId } from '../../mbox/commands/logs.js';
import { POISON_LINE } from '../../mbox/commands/poison.js';
import type { MailboxReply } from '../../mbox/transport.js';
import { isHostRefusal } from '../blame.js';
import type { Probe } from '../probe.js';
import { Skip, skipUnless } from '../verdict.js';
import { persistentRange } from './media.js';
import { judgeEach } from './steps.js';

export interface Query {
  readonly command: Command;
  /** Throws `Skip` if the device has nothing to ask about. */
  inputFor(probe: Probe): unknown;
}

const query = <In>(command: Command<In, unknown>, inputFor: (probe: Probe) => In | Promise<In>): Query => ({
  command,
  inputFor,
});

const ask = async (probe: Probe, { command, inputFor }: Query): Promise<MailboxReply> =>
  probe.ask(command, await inputFor(probe));

/** False if `work` had nothing to ask about, or the host kept its request from the device. */
export async function unlessBarred(work: () => Promise<void>): Promise<boolean> {
  try {
    await work();
    return true;
  } catch (error) {
    if (error instanceof Skip || (error instanceof CxlError && isHostRefusal(error))) return false;
    throw error;
  }
}

const uuid = LogId.CommandEffects;
const ONE_FEATURE = { length: c.getSupportedFeatures.output.size + featureEntry.size, startIndex: 0 };

async function firstLine(probe: Probe): Promise<{ dpa: bigint; length: bigint }> {
  const { start, size } = await persistentRange(probe);
  return { dpa: size > 0n ? start : 0n, length: BigInt(POISON_LINE) };
}

export const QUERIES: readonly Query[] = [
  ...Object.values<Command>(c)
    .filter(({ access, input }) => access === 'read' && input.maxSize === 0)
    .map((command) => query(command, () => undefined)),
  query(c.getEventRecords, () => ({ log: 'info' as const })),
  query(c.getLog, () => ({ uuid, offset: 0, length: 4 })),
  query(c.getLogCapabilities, () => ({ uuid })),
  query(c.getSupportedLogsSublist, () => ({ maxEntries: 1, startIndex: 0 })),
  query(c.getSupportedFeatures, () => ONE_FEATURE),
  query(c.getFeature, async (probe) => {
    const [first] = (await probe.given('the features', () => probe.get(c.getSupportedFeatures, ONE_FEATURE))).features;
    skipUnless(first?.getSize, 'the device has no feature to read');
    const length = Math.min(first.getSize, probe.payloadSize);
    return { uuid: first.uuid, offset: 0, length, selection: 'current' as const };
  }),
  query(c.getLsa, async (probe) => {
    const { labelSize } = await probe.identity();
    skipUnless(labelSize > 0, 'the device has no label storage');
    return { offset: 0, length: Math.min(labelSize, 64) };
  }),
  query(c.getPoisonList, firstLine),
  query(c.getScanMediaCapabilities, firstLine),
  query(c.getDynamicCapacityConfig, () => ({ maxRegions: 1, startIndex: 0 })),
  query(c.getDynamicCapacityExtents, () => ({ maxExtents: 1, startIndex: 0 })),
];

/** Judges the answer to each listed, or each unlisted, query that the host lets through. A warning hides no error. */
export async function forEachQuery(
  probe: Probe,
  listed: boolean,
  judge: (command: Command, reply: MailboxReply) => void | Promise<void>,
  queries = QUERIES,
): Promise<void> {
  const enabled = await probe.enabled();
  let asked = 0;
  const chosen = queries.filter(({ command }) => enabled.lists(command) === listed);
  await judgeEach(probe, chosen, async (query) => {
    const wasAsked = await unlessBarred(async () => judge(query.command, await ask(probe, query)));
    if (wasAsked) asked++;
  });
  skipUnless(asked > 0, `there is no ${listed ? 'listed' : 'unlisted'} query that can be sent`);
}
