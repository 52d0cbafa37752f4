// Perform Maintenance. No rule makes a repair that lasts, and one that a reset undoes is made only if there is a reset.
import { listOf, toJson } from '../../../base/format.js';
import { commands } from '../../../mbox/catalogue.js';
import { FeatureId, repairFeature, repairParameters } from '../../../mbox/commands/maintenance.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, Skip, skipUnless } from '../../verdict.js';
import { call, mustAnswer, outcomeOf } from '../answers.js';
import { forEachWritable } from '../feature-bench.js';
import { PLACES, repair, spare, truncated, validFor } from '../maintenance-requests.js';
import { judgeEach, shouldFail } from '../steps.js';
import { repairsOf, sparingsOf } from './defined-features.js';
import { effectsOf } from './effects.js';
import { expectTaken, hasSpare, newSparings, withLogs, withSoftRepairs } from './maintenance-bench.js';

const { performMaintenance } = commands;
const REPAIR = 'CXL 3.1 §8.2.9.7.1.1, Tables 8-103 and 8-104';
const SPARING = 'CXL 3.1 §8.2.9.7.1.4, Tables 8-48 and 8-105';
const FAR_ADDRESS = 1n << 60n;
/** A soft repair of one place more than this is not tried. */
const MOST_REPAIRS = 16;

export const maintenanceRules: readonly Rule[] = [
  rule(
    'maintenance.unsupported',
    'An operation that the device does not have is refused',
    shall('CXL 3.1 §8.2.9.7.1, Table 8-110', 'destructive'),
    async (probe) => {
      await probe.needs(performMaintenance);
      const reserved = [
        call(performMaintenance, {
          class: 0xdf,
          subclass: 0,
          parameters: new Uint8Array(repairParameters.size).fill(1),
        }),
        repair(0x7f, ['query']),
        spare(0x7f, ['query']),
      ];
      for (const sent of reserved) await mustAnswer(probe, sent, 'InvalidInput', 'to a reserved class or subclass');
      if (!(await probe.enabled()).lists(commands.getSupportedFeatures)) return;
      const offered = (await repairsOf(probe)).map(({ value }) => value.subclass);
      for (const subclass of [0, 1].filter((each) => !offered.includes(each)))
        await mustAnswer(
          probe,
          repair(subclass, ['query']),
          'InvalidInput',
          `to the repair ${subclass}, for which it has no feature`,
        );
    },
  ),
  rule(
    'maintenance.repair-query',
    'A query for a repair says whether there is a spare, and uses none',
    shall(REPAIR, 'destructive'),
    async (probe) => {
      await probe.needs(performMaintenance);
      const repairs = await repairsOf(probe);
      skipUnless(repairs.length > 0, 'the device has no repair');
      for (const { value } of repairs) {
        const first = await hasSpare(probe, repair(value.subclass, ['query']));
        // A device that took a query for a hard repair would lose a spare for good with each.
        for (let count = 0; first && value.subclass === 0 && count < MOST_REPAIRS; count++)
          expect(await hasSpare(probe, repair(0, ['query'])), 'a spare, since queries use none', 'none is left');
        if (first !== undefined && value.flags.includes('dpa'))
          await shouldFail(probe, repair(value.subclass, ['query'], FAR_ADDRESS), 'an address past the end');
      }
    },
  ),
  rule(
    'maintenance.sparing-query',
    'A query for a spare is answered by a record with the place that was asked about',
    shall(SPARING, 'destructive'),
    (probe) =>
      withLogs(probe, async () => {
        let answered = 0;
        for (const {
          value: { subclass },
        } of await sparingsOf(probe)) {
          const isFree = await hasSpare(probe, spare(subclass, ['query', 'nibble']));
          if (isFree === undefined) continue;
          answered++;
          const [record] = await newSparings(probe);
          expect(record, `a sparing record in answer to the query of subclass ${subclass}`, 'none');
          expect(
            record.flags.includes('query') && !record.flags.includes('device-initiated'),
            'a record that is marked as the answer to a query',
            listOf(record.flags) || 'no flags',
          );
          expect(
            isFree || record.result !== 0 || record.sparesLeft === 0,
            'a record with no spare, as the return code says',
            `${record.sparesLeft} spares`,
          );
          const place = Object.fromEntries(
            Object.entries(record).filter(([field]) => field in (PLACES[subclass] ?? {})),
          );
          expect(toJson(place) === toJson(PLACES[subclass]), toJson(PLACES[subclass]), toJson(place));
          const unmarked = validFor(subclass).filter((field) => !record.valid.includes(field));
          expect(
            unmarked.length === 0,
            `${listOf(unmarked)} to be marked as valid`,
            listOf(record.valid) || 'nothing is',
          );
          const effects = await effectsOf(probe, performMaintenance);
          expect(
            effects.includes('immediate-log-change'),
            'Perform Maintenance, which logs a record, to say so',
            listOf(effects) || 'no effects',
          );
        }
        skipUnless(answered > 0, 'the device answers no query for a spare');
      }),
  ),
  rule(
    'maintenance.truncated',
    'An operation without all its parameters is refused',
    shall(`${REPAIR}, and Table 8-34`, 'destructive'),
    async (probe) => {
      await probe.needs(performMaintenance);
      const queries = [
        ...(await repairsOf(probe)).map(({ value }) => repair(value.subclass, ['query'])),
        ...(await sparingsOf(probe)).map(({ value }) => spare(value.subclass, ['query'])),
      ];
      skipUnless(queries.length > 0, 'the device has no repair or sparing');
      await judgeEach(probe, queries, (query) =>
        shouldFail(probe, truncated(query), 'parameters that lack a byte', 'error'),
      );
    },
  ),
  rule(
    'maintenance.soft-sparing',
    'Soft sparing is followed by a record of its outcome',
    shall(SPARING, 'destructive'),
    (probe) =>
      withLogs(probe, async () => {
        const soft = (await sparingsOf(probe)).find(({ value }) => value.restrictions.includes('soft'));
        skipUnless(soft, 'the device has no soft sparing');
        await withSoftRepairs(probe, async () => {
          for (let count = 0, isFree = true; isFree && count < MOST_REPAIRS; count++) {
            await newSparings(probe);
            isFree = await expectTaken(probe, spare(soft.value.subclass, []));
            const [record] = await newSparings(probe);
            expect(record || !isFree, 'a sparing record', 'none');
            if (!record) continue;
            expect(record.flags.length === 0, 'a record of soft sparing that the host asked for', listOf(record.flags));
            expect((record.result === 0) === isFree, 'a result that agrees with the return code', record.result);
          }
        });
      }),
  ),
  rule(
    'maintenance.soft-repair',
    'Soft repairs are taken until no spare is left, and a power cycle frees them',
    shall(REPAIR, 'destructive'),
    (probe) =>
      withSoftRepairs(probe, async () => {
        for (let count = 0; count < MOST_REPAIRS; count++) {
          const dpa = BigInt(count) << 20n;
          const isFree = await hasSpare(probe, repair(0, ['query'], dpa));
          if (isFree === undefined) {
            await expectTaken(probe, repair(0, [], dpa));
            throw new Skip('the device answers no query for a spare');
          }
          await mustAnswer(
            probe,
            repair(0, [], dpa),
            isFree ? 'Success' : 'ResourcesExhausted',
            `to a repair for which a query found ${isFree ? 'a' : 'no'} spare`,
          );
          if (isFree) continue;
          await probe.reset();
          return expect(await hasSpare(probe, repair(0, ['query'], dpa)), 'a spare after a power cycle', 'none');
        }
        for (const row of ['repair.exhausted', 'repair.soft'])
          probe.untried(row, `the device has more than ${MOST_REPAIRS} spares`);
      }),
  ),
  rule(
    'maintenance.repair-record',
    'A repair is followed by a sparing record if that is enabled, and only then',
    shall(`${REPAIR}, and Table 8-113`, 'destructive'),
    (probe) =>
      withLogs(probe, () =>
        forEachWritable(
          probe,
          (bench) =>
            withSoftRepairs(probe, async () => {
              for (const repairMode of [['sparing-events'], []] as const) {
                await bench.takes(
                  bench.whole(repairFeature.encode({ ...repairFeature.decode(bench.original), repairMode })),
                  'to a legal value',
                );
                await newSparings(probe);
                skipUnless(
                  (await outcomeOf(probe, repair(0, []))) === ReturnCode.Success,
                  'the device makes no repair',
                );
                const { length } = (await newSparings(probe)).filter(
                  ({ flags, result }) => !flags.includes('query') && !flags.includes('hard') && result === 0,
                );
                expect(
                  length === repairMode.length,
                  `${repairMode.length} records of a soft repair that succeeded`,
                  length,
                );
              }
            }),
          FeatureId.SoftPostPackageRepair,
        ),
      ),
  ),
];
