import { groupBy } from '../base/collections.js';
import { byName } from '../base/format.js';
import type { KernelRelease } from '../kernel/behaviours.js';

/** Something wrong with a bus. A note is nothing wrong, but worth knowing. */
export interface Finding<Severity extends 'error' | 'warning' | 'note' = 'error' | 'warning'> {
  /** Stable, and listed in docs/diagnosis.md. */
  readonly rule: string;
  readonly severity: Severity;
  /** The name of what it is about. */
  readonly subject: string;
  readonly cause: string;
  readonly remedy: string;
  /** Whose move it is. `command` is what someone typed, or has yet to. */
  readonly owner?: 'firmware' | 'kernel' | 'device' | 'command';
  /** The first release known to do better. */
  readonly fixedIn?: KernelRelease;
  /** What follows from this cause or comes with it, one example of each kind. */
  readonly consequences?: readonly FindingOrNote[];
  /** The names of all else that it touches. */
  readonly affects?: readonly string[];
}

/** What the doctor prints. */
export type FindingOrNote = Finding<'error' | 'warning' | 'note'>;

export type Owner = NonNullable<Finding['owner']>;

const finding =
  <S extends FindingOrNote['severity']>(severity: S) =>
  (rule: string, owner: Owner, subject: string, cause: string, remedy: string): Finding<S> => ({
    rule,
    severity,
    subject,
    cause,
    remedy,
    owner,
  });

export const error = finding('error');
export const warning = finding('warning');
export const note = finding('note');

/** Errors first, and notes last. */
export const bySeverity = <F extends FindingOrNote>(findings: readonly F[]): F[] =>
  ['error', 'warning', 'note'].flatMap((severity) => findings.filter((each) => each.severity === severity));

/** Makes one finding of a cause and of all that follows from it. */
export function withConsequences<F extends FindingOrNote>(root: F, following: readonly FindingOrNote[]): F {
  const all = [...(root.consequences ?? []), ...following];
  if (all.length === 0) return root;
  const affects = new Set([root, ...following].flatMap((each) => [each.subject, ...(each.affects ?? [])]));
  affects.delete(root.subject);
  // Causes that differ only in their numbers say the same.
  const alike = groupBy([root, ...all], ({ rule, cause }) => rule + cause.replace(/: .*|0x\w+|\d+/g, ''));
  const consequences = [...alike.values()].slice(1).flatMap((same) => same.slice(0, 1));
  return {
    ...root,
    consequences,
    affects: [...affects].sort(byName),
  };
}
