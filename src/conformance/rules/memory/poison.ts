// The poison list, as far as it can be judged by reading.

import { listOf } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { ValueOf } from '../../../wire/layout.js';
import { meansNotNow } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { isRunning } from '../answers.js';
import { endOfMedia, LINE, persistentRange } from '../media.js';
import { expectSoundRecords, lineAt, poisonRange, readPoison } from './poison-list.js';

const LIST = 'CXL 3.1 §8.2.9.9.4.1';

export const poisonRules: readonly Rule[] = [
  rule(
    'poison.length',
    'The poison list is as long as its count says',
    advised(`${LIST}, Table 8-139`),
    async (probe) => {
      // One line needs no second page, so the device is not left in the middle of a list.
      for await (const { payload, output } of probe.replies(c.getPoisonList, lineAt((await poisonRange(probe)).dpa))) {
        const { length } = c.getPoisonList.output.encode(output);
        expect(payload.length === length, `${length} bytes, going by the count`, `${payload.length} bytes`);
      }
    },
  ),
  rule(
    'poison.records',
    'Poison records are well formed, and lie in the range asked for',
    shall(`${LIST}, Tables 8-139 and 8-140`),
    async (probe) => {
      if (probe.whyReadOnly) {
        for await (const { input, output } of probe.replies(c.getPoisonList)) expectSoundRecords(output.records, input);
        return;
      }
      const range = await poisonRange(probe);
      const { poisonListLimit } = await probe.identity();
      const { records, last } = await readPoison(probe, range);
      expect(
        records.length <= poisonListLimit || last.flags.includes('overflow'),
        `at most the ${poisonListLimit} records that Identify names, or the overflow flag`,
        records.length,
      );
    },
  ),
  rule('poison.flags', 'The poison list has no flag without a cause', shall(`${LIST}, Table 8-139`), async (probe) => {
    const line: ValueOf<typeof c.getPoisonList.input> = lineAt((await poisonRange(probe)).dpa);
    // A capture does not show what ran when.
    const wasIdle = !probe.whyReadOnly && probe.backgroundStatus && !(await isRunning(probe, c.scanMedia));
    if (!wasIdle) probe.untried('poison.scanning-only-then', 'it is not known that no scan is running');
    for await (const { input, output } of probe.replies(c.getPoisonList, line)) {
      const { flags } = output;
      const hasAsked = input.flags?.includes('restart');
      expect(hasAsked || !flags.includes('restarted'), 'no Restart Ack, since none was asked for', listOf(flags));
      expect(!wasIdle || !flags.includes('scanning'), 'no Scan Media in Progress, since none is', listOf(flags));
      expect(!flags.some((flag) => flag.startsWith('bit')), 'no reserved flag', listOf(flags), 'warning');
    }
  }),
  rule('poison.bounds', 'Get Poison List refuses an address past the end', advised(LIST), async (probe) => {
    await poisonRange(probe);
    const end = await endOfMedia(probe);
    for (const range of [lineAt(end), { dpa: end - LINE, length: 2n * LINE }])
      await probe.refuses(probe.ask(c.getPoisonList, range), 'InvalidPhysicalAddress', 'InvalidInput');
  }),
  rule(
    'poison.volatile',
    'A volatile range is listed, or refused as an invalid address',
    shall(LIST),
    async (probe) => {
      await probe.needs(c.getPoisonList);
      skipUnless((await persistentRange(probe)).start > 0n, 'the device has no volatile capacity');
      const { returnCode } = await probe.ask(c.getPoisonList, lineAt(0n));
      const answer = describeReturnCode(returnCode);
      skipUnless(!meansNotNow(returnCode), `${c.getPoisonList.name} answers ${answer}`);
      const legal: readonly number[] = [ReturnCode.Success, ReturnCode.InvalidPhysicalAddress];
      expect(legal.includes(returnCode), listOf(legal.map(describeReturnCode), 'or'), answer);
    },
  ),
];
