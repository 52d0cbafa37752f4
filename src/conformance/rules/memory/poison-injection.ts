import { sameBytes } from '../../../base/bytes.js';
import { poll } from '../../../base/clock.js';
import { hex, listOf } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { POISON_LINE } from '../../../mbox/commands/poison.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import { meansNotNow, type Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, mustRefuse, outcomeOf } from '../answers.js';
import { drain, recordsOf } from '../event-sources.js';
import { forEachListed } from '../listed-calls.js';
import { endOfMedia, needsHarmlessReset, persistentRange } from '../media.js';
import { markMedia, randomBytes, readLines, writeLines } from './data-bench.js';
import { type PoisonBench, withPoison } from './poison-bench.js';
import { covers, expectLines, lineAt, listsPoison, poisonRange, readPoison, volatileRange } from './poison-list.js';

const LIST = shall('CXL 3.1 §8.2.9.9.4.1, Tables 8-138 and 8-140', 'destructive');
const INJECT = shall('CXL 3.1 §8.2.9.9.4.2', 'destructive');
const BOTH = shall('CXL 3.1 §8.2.9.9.4.2 and §8.2.9.9.4.3', 'destructive');
const EVENT_WAIT_MS = 2000;
const DESCRIPTORS = ['uncorrectable', 'threshold', 'poison-list-overflow'] as const;
const ZEROS = new Uint8Array(POISON_LINE);

async function injectAndClear(bench: PoisonBench): Promise<void> {
  const [first, second, last] = [bench.line(1), bench.line(2), bench.line(4)];
  await bench.inject(last, first, second);
  await bench.expectListed([first, second, last], 'after injecting it');
  await bench.expectListed([first, second, last], 'when it is read again');
  await bench.clear(first);
  await bench.expectListed([second, last], `after clearing ${hex(first)}`);
  await bench.clear(last);
  await bench.clear(second);
  await bench.expectListed([], 'after clearing it');
}

async function expectEvent(bench: PoisonBench, isVolatile: boolean): Promise<void> {
  const { probe } = bench;
  const dpa = bench.line(0);
  await probe.given('the info log', () => drain(probe, 'info'));
  await bench.inject(dpa);
  await poll(probe.clock, EVENT_WAIT_MS, async () => (await recordsOf(probe, 'info')).length > 0);
  const records = await probe.given('the info log', () => drain(probe, 'info'));
  probe.last = undefined;
  const wanted = `an event for ${hex(dpa)} in the informational log`;
  expect(records.length > 0, wanted, 'none');
  const onMedia = records.flatMap((record) => ('address' in record ? [record] : []));
  // A vendor's own record may be the event, and cannot be read.
  if (onMedia.length === 0 && records.some(({ kind }) => kind === 'generic')) return;
  const event = onMedia.find(({ address }) => address.dpa === dpa);
  expect(event, wanted, `events for ${listOf(onMedia.map(({ address }) => hex(address.dpa))) || 'no address'}`);
  const says = event.address.flags.includes('volatile');
  expect(says === isVolatile, `the event to have a Volatile flag of ${Number(isVolatile)}`, Number(says));
  const { transaction, descriptor, type } = event;
  // The poison stays, no threshold led to it, and the list had not overflowed.
  const claims = DESCRIPTORS.filter((flag) => descriptor.includes(flag));
  expect(claims.join() === 'uncorrectable', 'the descriptor uncorrectable, and no other', listOf(claims) || 'none');
  expect(type !== 'invalid-address', `an event of the media for ${hex(dpa)}, which is valid`, type);
  expect(
    transaction === 'host-inject-poison' || transaction === 'unknown',
    'the transaction host-inject-poison',
    transaction,
  );
}

/** Runs `work` in the volatile partition, if the device injects and lists poison there. */
async function inVolatile(probe: Probe, count: number, work: (bench: PoisonBench) => Promise<void>): Promise<void> {
  await probe.needs(c.getPoisonList);
  await probe.needsUnlocked();
  const attempt = async (bench: PoisonBench): Promise<void> => {
    const { returnCode } = await bench.tryInject(bench.line(0));
    skipUnless(returnCode === ReturnCode.Success, 'the device injects no poison in its volatile capacity');
    await bench.clear(bench.line(0));
    await work(bench);
  };
  await withPoison(probe, count, attempt, await volatileRange(probe));
}

async function reachesData(probe: Probe): Promise<void> {
  await probe.needs(c.injectPoison, c.clearPoison);
  const range = await poisonRange(probe);
  const mark = (await markMedia(probe)).find(({ dpa }) => covers([range], dpa));
  skipUnless(mark, 'no line in reach of the host has its poison listed');
  const { dpa } = mark;
  const work = async (bench: PoisonBench): Promise<void> => {
    await bench.inject(dpa);
    const [poisoned] = await readLines(probe, [mark]);
    expect(!poisoned, `a read of DPA ${hex(dpa)} to give poison`, 'data');
    const data = randomBytes();
    await bench.clear(dpa, data);
    const [cleared] = await readLines(probe, [mark]);
    expect(
      cleared && sameBytes(cleared, data),
      'the data that Clear Poison carried',
      cleared ? 'other data' : 'poison',
    );
    await bench.inject(dpa);
    await writeLines(probe, [mark]);
    const [overwritten] = await readLines(probe, [mark]);
    // The text only likens Clear Poison to a write.
    expect(overwritten, 'data, once the host has overwritten the line', 'poison', 'warning');
    await bench.expectListed([], 'once the host has overwritten the line');
  };
  await withPoison(probe, 1, work, lineAt(dpa));
}

export const injectionRules: readonly Rule[] = [
  rule('poison.inject-clear', 'Injected poison is listed until it is cleared', BOTH, (probe) =>
    withPoison(probe, 5, injectAndClear),
  ),
  rule('poison.inject-volatile', 'A device that lists volatile ranges lists their poison', LIST, (probe) =>
    inVolatile(probe, 5, injectAndClear),
  ),
  rule('poison.source', 'Injected poison has the source "injected"', INJECT, (probe) =>
    withPoison(probe, 1, async (bench) => {
      await bench.inject(bench.line(0));
      for (const { source } of await bench.expectListed([bench.line(0)], 'after injecting it'))
        expect(source === 'injected', 'the source injected', source);
    }),
  ),
  rule('poison.range', 'The poison list keeps to its range, to the line', LIST, (probe) =>
    withPoison(probe, 7, async (bench) => {
      const [before, middle, after] = [bench.line(1), bench.line(3), bench.line(5)];
      await bench.inject(before, middle, after);
      await bench.expectListed([middle], 'of the lines between two others', bench.span(2, 3));
      await bench.expectListed([before, middle, after], 'of a range that begins and ends in poison', bench.span(1, 5));
      await bench.expectListed([], 'of one line', bench.span(4, 1));
      const { records } = await readPoison(probe, bench.range);
      expectLines(records, bench.area, [before, middle, after], 'in the list of the whole partition');
    }),
  ),
  rule('poison.repeat', 'Injecting or clearing twice is no error', BOTH, (probe) =>
    withPoison(probe, 1, async (bench) => {
      const dpa = bench.line(0);
      // The command has just worked, so here even Internal Error is an answer to the repeat.
      const isNoError = async (sent: Call, when: string): Promise<void> => {
        const returnCode = await outcomeOf(probe, sent);
        skipUnless(!meansNotNow(returnCode), `${sent.command.name} answers ${describeReturnCode(returnCode)}`);
        expect(
          returnCode === ReturnCode.Success,
          `${sent.command.name} to succeed ${when}`,
          describeReturnCode(returnCode),
        );
      };
      await bench.inject(dpa);
      await isNoError(call(c.injectPoison, { dpa }), 'for a line that is poisoned already');
      await bench.expectListed([dpa], 'after injecting it twice');
      await bench.clear(dpa);
      await bench.expectListed([], 'after clearing it once');
      await isNoError(call(c.clearPoison, { dpa, data: ZEROS }), 'for a line with no poison');
      await bench.expectListed([], 'after clearing it twice');
    }),
  ),
  rule('poison.bad-address', 'Poison is neither injected nor cleared past the end', BOTH, async (probe) => {
    await probe.needs(c.injectPoison, c.clearPoison);
    await probe.needsUnlocked();
    const dpa = await endOfMedia(probe);
    const [inject, clear] = [call(c.injectPoison, { dpa }), call(c.clearPoison, { dpa, data: ZEROS })];
    let wasTaken = false;
    const judge = (): Promise<void> =>
      forEachListed(probe, [inject, clear], async (sent) => {
        wasTaken = true;
        await mustRefuse(probe, sent, 'InvalidPhysicalAddress', `for ${hex(dpa)}, which is past the end`);
        wasTaken = false;
      });
    await probe.restoring(judge, [
      {
        what: 'the poison past the end',
        put: async () => wasTaken && probe.ask(clear.command, clear.input),
        isBack: async () => !wasTaken || !(await listsPoison(probe, dpa)),
      },
    ]);
  }),
  rule('poison.event', 'An injection is logged as an informational event', INJECT, async (probe) => {
    await probe.needs(c.getEventRecords, c.clearEventRecords);
    const { start } = await persistentRange(probe);
    const range = await poisonRange(probe);
    // A Volatile flag that is off by one shows at the partition's first line.
    const within = (await listsPoison(probe, range.dpa)) ? range : lineAt(range.dpa);
    await withPoison(probe, 1, (bench) => expectEvent(bench, bench.line(0) < start), within);
  }),
  rule('poison.event-volatile', 'The event of an injection in volatile memory says so', INJECT, async (probe) => {
    await probe.needs(c.getEventRecords, c.clearEventRecords);
    await inVolatile(probe, 1, (bench) => expectEvent(bench, true));
  }),
  rule('poison.data', 'The host reads poison once it is injected, and data once it is cleared', BOTH, reachesData),
  rule(
    'poison.reset',
    'Injected poison outlasts a reset if Identify says so, and only then',
    shall('CXL 3.1 §8.2.9.9.1.1, Table 8-127', 'destructive'),
    async (probe) => {
      await needsHarmlessReset(probe);
      const persists = (await probe.identity()).poisonCapabilities.includes('injects-persistent');
      const isVolatile = (await persistentRange(probe)).size === 0n;
      skipUnless(!persists || !isVolatile, 'the device has no persistent capacity');
      await withPoison(probe, 1, async (bench) => {
        await bench.inject(bench.line(0));
        skipUnless(await listsPoison(probe, bench.line(0)), 'the poison is not listed');
        await probe.reset();
        const claim = `after a reset, with Injects Persistent Poison ${persists ? 'set' : 'clear'}`;
        await bench.expectListed(persists ? [bench.line(0)] : [], claim);
      });
    },
  ),
];
