// Takes the names of a paste's files out of what was observed. People name files after their hosts and themselves.

import { remembered } from '../base/collections.js';
import { printable } from '../base/format.js';
import type { Evidence, Flaw, Observed, Sourced } from './observed.js';

const IDLE = /(?<=has files that gave nothing): .*/;

/** They become `file1`, `file2` and so on. What was read on a host keeps its path, which is the same on all. */
export function withoutFileNames(observed: Observed): Observed {
  const standIns = new Map<string, string>();
  const standInFor = (file: string): string => remembered(standIns, file, () => `file${standIns.size + 1}`);
  const renamed = (place: Evidence): Evidence =>
    place.input === undefined || place.file === undefined ? place : { ...place, file: standInFor(place.file) };
  const reworded = (flaw: Flaw): Flaw => {
    const { file } = flaw.evidence.find((place) => printable(place.file ?? '') === flaw.subject) ?? {};
    const subject = file === undefined ? flaw.subject : standInFor(file);
    return { ...flaw, subject, problem: flaw.problem.replace(flaw.subject, () => subject).replace(IDLE, '') };
  };
  const isSourced = (fact: unknown): fact is Sourced => typeof fact === 'object' && fact !== null && 'evidence' in fact;
  const lists = Object.entries({ ...observed, flaws: observed.flaws.map(reworded) }).map(([key, facts]) => [
    key,
    facts.map((fact) => (isSourced(fact) ? { ...fact, evidence: fact.evidence.map(renamed) } : fact)),
  ]);
  return Object.fromEntries(lists);
}
