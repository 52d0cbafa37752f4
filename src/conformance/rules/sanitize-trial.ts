// A sanitize may take hours, so a check runs one, and every rule about it watches that one.

import { commands as c } from '../../mbox/catalogue.js';
import { ReturnCode } from '../../mbox/return-codes.js';
import type { Exchange } from '../link.js';
import type { Probe } from '../probe.js';
import type { Restore } from '../restore.js';
import { type Rule, rule, shall, slowly } from '../rule.js';
import { Failure, Skip, skipUnless } from '../verdict.js';
import { type Call, call, isRunning, untilEnded, whileRunning } from './answers.js';
import { needsNoPassphrase, needsUnused } from './media.js';

export const SANITIZES = slowly(shall('CXL 3.1 §8.2.9.9.5.1', 'destructive'), 'sanitizes the device');

/** What a rule looks at while the sanitize runs, and once it has succeeded. */
export interface Watch {
  during?(): Promise<void>;
  after?(): Promise<void>;
  readonly restore?: Restore;
}

export interface Watcher {
  readonly id: string;
  readonly title: string;
  /** Runs before the sanitize. */
  prepare(probe: Probe): Promise<Watch>;
}

/** How a rule ended, if it did not pass. */
type Findings = Map<Watcher, { readonly finding: Failure | Skip; readonly evidence: Exchange | undefined }>;

const trials = new WeakMap<Probe, Findings>();

/** A command that needs the media, and changes nothing. */
export async function mediaQuery(probe: Probe): Promise<Call> {
  const hasLabels = (await probe.enabled()).lists(c.getLsa) && (await probe.identity()).labelSize > 0;
  return hasLabels ? call(c.getLsa, { offset: 0, length: 1 }) : call(c.getEventRecords, { log: 'info' });
}

export async function isDisabled(probe: Probe): Promise<boolean> {
  const { command, input } = await mediaQuery(probe);
  return (await probe.ask(command, input)).returnCode === ReturnCode.MediaDisabled;
}

export async function needsSanitize(probe: Probe): Promise<void> {
  await probe.needs(c.sanitize);
  await needsUnused(probe);
  await needsNoPassphrase(probe);
  await probe.status();
  skipUnless(!(await isDisabled(probe)), 'the media is disabled');
}

/** Only a sanitize that runs to its end brings the media back. One more is tried, since each may take hours. */
export function mediaEnabled(probe: Probe): Restore {
  let wasTried = false;
  return {
    what: 'the media, which a sanitize disables,',
    async put() {
      await untilEnded(probe, c.sanitize);
      if (wasTried || !(await isDisabled(probe))) return;
      wasTried = true;
      await probe.complete(c.sanitize);
    },
    isBack: async () => !(await isDisabled(probe)),
  };
}

async function runTrial(probe: Probe, watchers: readonly Watcher[], findings: Findings): Promise<void> {
  const watches = new Map<Watcher, Watch>();
  const restores = [mediaEnabled(probe)];
  const note = async (watcher: Watcher, step: () => unknown): Promise<void> => {
    try {
      probe.last = undefined;
      await step();
    } catch (finding) {
      if (!(finding instanceof Failure || finding instanceof Skip)) throw finding;
      findings.set(watcher, { finding, evidence: probe.last });
      watches.delete(watcher);
    }
  };
  let hasRun = false;
  const meanwhile = async (): Promise<void> => {
    hasRun = true;
    for (const [watcher, { during }] of watches)
      await note(watcher, () =>
        during?.().catch(async (error: unknown) => {
          skipUnless(await isRunning(probe, c.sanitize), 'the sanitize was over too soon');
          throw error;
        }),
      );
  };
  await probe.restoring(async () => {
    for (const watcher of watchers)
      await note(watcher, async () => {
        const watch = await watcher.prepare(probe);
        watches.set(watcher, watch);
        if (watch.restore) restores.push(watch.restore);
      });
    await whileRunning(probe, call(c.sanitize), meanwhile);
    for (const [watcher, { during, after }] of watches)
      await note(watcher, async () => {
        await after?.();
        skipUnless(hasRun || !during, 'the sanitize was over at once');
      });
  }, restores);
}

/** The first of these rules to run does the sanitize, and is the one to report if that fails. */
export function rulesWatching(watchers: readonly Watcher[]): Rule[] {
  const judge = async (probe: Probe, watcher: Watcher): Promise<void> => {
    let findings = trials.get(probe);
    if (!findings) {
      await needsSanitize(probe);
      const unfinished = { finding: new Skip('the sanitize did not succeed'), evidence: undefined };
      trials.set(probe, new Map(watchers.map((each) => [each, unfinished])));
      findings = new Map();
      await runTrial(probe, watchers, findings);
      trials.set(probe, findings);
    }
    const { finding, evidence } = findings.get(watcher) ?? {};
    probe.last = evidence;
    if (finding) throw finding;
  };
  return watchers.map((watcher) => rule(watcher.id, watcher.title, SANITIZES, (probe) => judge(probe, watcher)));
}
