// The security states that only a reset enters or leaves.

import type { Span } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { ReturnCode } from '../../../mbox/return-codes.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, call, outcomeOf } from '../answers.js';
import { forEachListed, working } from '../listed-calls.js';
import { needsUnused, persistentRange } from '../media.js';
import {
  disable,
  erase,
  RIGHT,
  refusedAll,
  type SecurityBench,
  set,
  USER_SET,
  unlock,
  usesOf,
  withResets,
} from '../security-bench.js';
import { expectGone, expectKept, marksOrNone } from './data-bench.js';
import { poisonCalls } from './poison-bench.js';
import { lineAt } from './poison-list.js';
import { quietScan } from './scan-bench.js';

const SECURITY = 'CXL 3.1 §8.2.9.9.6';

async function locksAndUnlocks(bench: SecurityBench): Promise<void> {
  const { probe } = bench;
  const marks = await marksOrNone(probe, ['security.locked-data', 'security.unlocked-data'], 'persistent');
  await bench.enable('user');
  await probe.reset();
  await bench.expectState([USER_SET, 'locked'], 'after a reset');
  await expectGone(probe, marks, 'while the device is locked');
  await bench.succeeds(unlock(), 'with the right passphrase');
  await bench.expectState([USER_SET], 'once it is unlocked');
  await expectKept(probe, marks, 'once the device is unlocked');
  await probe.reset();
  await bench.expectState([USER_SET, 'locked'], 'after a second reset');
  await bench.succeeds(unlock(), 'with the right passphrase');
  await bench.succeeds(disable('user'), 'with the right passphrase');
  await probe.reset();
  await bench.expectState([], 'after a reset, once the passphrase is disabled');
}

const firstLabel = (probe: Probe): Promise<Uint8Array> =>
  probe.given('the labels', async () => {
    const data = await probe.bytes(c.getLsa, { offset: 0, length: 1 });
    skipUnless(data.length === 1, 'the labels cannot be read');
    return data;
  });

async function guardsMedia(bench: SecurityBench, line: Span, poisoning: readonly Call[]): Promise<void> {
  const { probe } = bench;
  const hasLabels = (await probe.identity()).labelSize > 0;

  const candidates = [
    call(c.getPoisonList, line),
    ...poisoning,
    call(c.getScanMediaCapabilities, line),
    quietScan(line),
    call(c.getScanMediaResults),
    ...(hasLabels ? [call(c.setLsa, { offset: 0, data: await firstLabel(probe) })] : []),
    call(c.secureErase),
  ];
  await probe.status();
  const calls = await working(probe, candidates);
  await bench.enable('user');
  await bench.lock();
  // After a reset there are no scan results, which is a reason of its own to refuse them.
  const guarded = calls.filter(({ command }) => command !== c.getScanMediaResults);
  await refusedAll(probe, [...guarded, call(c.sanitize)], 'while the device is locked');
  const labels = hasLabels ? await probe.ask(c.getLsa, { offset: 0, length: 1 }) : undefined;
  const evidence = probe.last;
  await bench.succeeds(unlock(), 'with the right passphrase');
  await forEachListed(probe, calls, (sent) => bench.succeeds(sent, 'once the device is unlocked'));
  probe.last = evidence;
  // Get LSA needs the media, and yet Invalid Security State is not among its return codes.
  expect(labels?.returnCode !== ReturnCode.Success, 'no labels from a locked device', 'Success', 'warning');
}

async function freezes(bench: SecurityBench): Promise<void> {
  const { probe } = bench;
  const when = 'while security is frozen';
  await bench.enable('user');
  await bench.freeze();
  await bench.expectState([USER_SET, 'frozen'], 'after Freeze Security State');
  await refusedAll(probe, usesOf('user', RIGHT), when);
  await bench.expectState([USER_SET, 'frozen'], 'after changes that were refused');
  await bench.lock();
  await bench.expectState([USER_SET, 'locked'], 'after a cold reset');
  await bench.succeeds(unlock(), 'after a cold reset');
  await bench.succeeds(disable('user'), 'after a cold reset');
  await bench.freeze();
  await refusedAll(probe, [set('user'), erase('user')], when);
  // A device that has no master passphrase may refuse one for that reason.
  if (!bench.hasOwnMaster)
    expect(
      (await outcomeOf(probe, set('master'))) !== ReturnCode.Success,
      `no master passphrase to be taken ${when}`,
      'Success',
    );
  await bench.expectState(['frozen'], 'after changes that were refused');
}

export const lockingRules: readonly Rule[] = [
  rule(
    'security.lock',
    'A reset locks a device that has a user passphrase, and Unlock opens it',
    shall(`${SECURITY}, and Table 8-153`, 'destructive'),
    (probe) => withResets(probe, locksAndUnlocks),
  ),
  rule(
    'security.locked-media',
    'A locked device refuses commands that need its media',
    shall(SECURITY, 'destructive'),
    async (probe) => {
      probe.needsReset();
      await needsUnused(probe);
      const { start, size } = await persistentRange(probe);
      skipUnless(size > 0n, 'the device has no persistent capacity');

      const { calls, restore } = await poisonCalls(probe, start);
      await probe.restoring(() => withResets(probe, (bench) => guardsMedia(bench, lineAt(start), calls)), [restore]);
    },
  ),
  rule(
    'security.freeze',
    'Frozen security stays as it is until a cold reset',
    shall(`${SECURITY}.5`, 'destructive'),
    async (probe) => {
      await probe.needs(c.freezeSecurityState);
      await withResets(probe, freezes);
    },
  ),
  rule(
    'security.freeze-locked',
    'A device that is frozen while locked cannot be unlocked',
    shall(`${SECURITY}.5`, 'destructive'),
    async (probe) => {
      await probe.needs(c.freezeSecurityState);
      await withResets(probe, async (bench) => {
        await bench.enable('user');
        await bench.lock();
        await bench.freeze();
        await refusedAll(probe, [unlock(), erase('user')], 'while security is frozen');
        await bench.expectState([USER_SET, 'locked', 'frozen'], 'after Unlock was refused');
      });
    },
  ),
];
