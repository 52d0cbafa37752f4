// Chooses the release that stands for a kernel.

import { keysOf } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { listOf, quote } from '../base/format.js';
import { BEHAVIOURS, type Behaviour, type BehaviourName, type KernelRelease, RELEASES } from './behaviours.js';

/** The option that says which Linux to answer for. */
export interface KernelOptions {
  /** As `uname -r` gives it, or just `'7.3'`. The nearest release that is no later stands for it. Default: 6.12. */
  readonly kernel?: string | undefined;
}

export type Kernel = Readonly<Record<BehaviourName, boolean>> & {
  readonly release: KernelRelease;
  /** What was asked for, if anything was. */
  readonly given: string | undefined;
  /** False if another release stands in for that. */
  readonly isExact: boolean;
};

/** A number that rises with the release. */
function rankOf(text: string): number | undefined {
  const [, major, minor] = /^\s*(?:linux[- ]?)?v?(\d{1,3})\.(\d{1,3})(?!\d)/i.exec(text) ?? [];
  return major === undefined ? undefined : 1000 * Number(major) + Number(minor);
}

function has(release: KernelRelease, { since, until }: Behaviour): boolean {
  const index = RELEASES.indexOf(release);
  return index >= RELEASES.indexOf(since) && (!until || index < RELEASES.indexOf(until));
}

/** For a release that was recorded. One that cannot be read counts as the oldest. */
export function kernelLike(given: string | undefined): Kernel {
  const rank = rankOf(given ?? RELEASES[0]) ?? 0;
  const release = RELEASES.findLast((each) => (rankOf(each) ?? 0) <= rank) ?? RELEASES[0];
  const behaviours = Object.fromEntries(keysOf(BEHAVIOURS).map((name) => [name, has(release, BEHAVIOURS[name])]));
  return { ...(behaviours as Record<BehaviourName, boolean>), release, given, isExact: rankOf(release) === rank };
}

export const DEFAULT_KERNEL: Kernel = kernelLike(undefined);

/** For a release that a caller names. */
export function kernelFor(given: string | undefined): Kernel {
  if (given === undefined) return DEFAULT_KERNEL;
  if (typeof given === 'string' && rankOf(given) !== undefined && !given.includes(',')) return kernelLike(given);
  throw new CxlError(
    'EINVAL',
    'kernel.release',
    `${quote(given)} is not one Linux release. Give text, such as "7.3" or what uname -r prints; ${listOf(RELEASES)} are known exactly.`,
  );
}

export const releasesAfter = ({ release }: Kernel): KernelRelease[] => RELEASES.slice(RELEASES.indexOf(release) + 1);
