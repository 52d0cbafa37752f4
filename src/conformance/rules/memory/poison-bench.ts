// Lends a rule lines that it may poison, and clears them again.

import { partsOutside, partsWithin, type Span, spanEnd } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { type MediaError, POISON_LINE } from '../../../mbox/commands/poison.js';
import { isAccepted, ReturnCode } from '../../../mbox/return-codes.js';
import type { MailboxReply } from '../../../mbox/transport.js';
import type { Probe } from '../../probe.js';
import type { Restore } from '../../restore.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, outcomeOf } from '../answers.js';
import { LINE, needsUnused } from '../media.js';

import { covers, expectLines, listsPoison, poisonRange, readPoison } from './poison-list.js';

/** Lines with no poison, which a rule may poison. */
export class PoisonBench {
  /** Those that may hold poison of this rule's. */
  readonly lines = new Set<bigint>();

  constructor(
    readonly probe: Probe,
    readonly area: Span,
    /** The range that the area is part of. */
    readonly range: Span,
    /** The records that were in that range already. */
    readonly earlier: readonly MediaError[],
  ) {}

  line(index: number): bigint {
    return this.area.dpa + BigInt(index) * LINE;
  }

  span(index: number, count: number): Span {
    return { dpa: this.line(index), length: BigInt(count) * LINE };
  }

  async tryInject(dpa: bigint): Promise<MailboxReply> {
    const wasPoisoned = this.lines.has(dpa);
    this.lines.add(dpa);
    const reply = await this.probe.ask(c.injectPoison, { dpa });
    // Clearing overwrites a line, so it is left alone if the device refuses the poison.
    if (!isAccepted(reply.returnCode) && !wasPoisoned) this.lines.delete(dpa);
    return reply;
  }

  async inject(...lines: readonly bigint[]): Promise<void> {
    for (const dpa of lines) {
      const reply = await this.tryInject(dpa);
      skipUnless(reply.returnCode !== ReturnCode.InjectPoisonLimitReached, 'the device takes no more poison');
      await this.probe.payloadOf(c.injectPoison, reply);
    }
  }

  async clear(dpa: bigint, data: Uint8Array = new Uint8Array(POISON_LINE)): Promise<void> {
    await this.probe.bytes(c.clearPoison, { dpa, data });
    this.lines.delete(dpa);
  }

  async clearAll(): Promise<void> {
    for (const dpa of this.lines) await this.clear(dpa);
  }

  get restore(): Restore {
    const { probe, area, lines } = this;
    return {
      what: 'the lines that were poisoned',
      put: () => this.clearAll(),
      isBack: async () => lines.size === 0 && partsWithin((await readPoison(probe, area)).records, [area]).length === 0,
    };
  }

  async expectListed(lines: readonly bigint[], when: string, range = this.area): Promise<MediaError[]> {
    const { records, last } = await readPoison(this.probe, range);
    // A list that has overflowed takes no more, so one that has all these lines has not.
    const isFrozen =
      last.flags.includes('overflow') && !(lines.length > 0 && lines.every((dpa) => covers(records, dpa)));
    skipUnless(!isFrozen, 'the poison list has overflowed, and so is frozen');
    expect(!last.flags.includes('overflow'), 'no overflow flag on a list that took every line', 'the flag', 'warning');
    expectLines(records, range, lines, `in the list ${when}`);
    return records;
  }
}

/** Lends `work` the last `count` lines of `within` that are clean, and clears whatever it poisons. */
export async function withPoison(
  probe: Probe,
  count: number,
  work: (bench: PoisonBench) => Promise<void>,
  within?: Span,
): Promise<void> {
  await probe.needs(c.injectPoison, c.clearPoison);
  await needsUnused(probe);
  const range = within ?? (await poisonRange(probe));
  const { records, last } = await probe.given('the poison list', () => readPoison(probe, range));
  skipUnless(!last.flags.includes('overflow'), 'the poison list has overflowed, and so is frozen');
  const length = BigInt(count) * LINE;
  const clean = partsOutside([range], records).findLast((span) => span.length >= length);
  skipUnless(clean, 'the lines that it would use are poisoned already');
  const area = { dpa: spanEnd(clean) - length, length };
  const bench = new PoisonBench(probe, area, range, records);
  await probe.restoring(() => work(bench), [bench.restore]);
}

/** The commands that poison a line and clear it again, if the device has both, and the way back from between them. */
export async function poisonCalls(probe: Probe, dpa: bigint): Promise<{ calls: Call[]; restore: Restore }> {
  const enabled = await probe.enabled();
  const canPoison = enabled.lists(c.injectPoison) && enabled.lists(c.clearPoison);
  const clear = call(c.clearPoison, { dpa, data: new Uint8Array(POISON_LINE) });
  const isPoisoned = async (): Promise<boolean> => canPoison && (await listsPoison(probe, dpa));
  return {
    calls: canPoison ? [call(c.injectPoison, { dpa }), clear] : [],
    restore: {
      what: 'the line that was poisoned',
      put: async () => (await isPoisoned()) && outcomeOf(probe, clear),
      isBack: async () => !(await isPoisoned()),
    },
  };
}
