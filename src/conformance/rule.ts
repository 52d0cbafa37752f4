import type { Access, Command } from '../mbox/command.js';
import type { Probe } from './probe.js';

/**
 * `fatal`: Linux refuses the device, or cannot use it. `error`: it departs from the specification. `warning`: it is
 * doubtful.
 */
export type Severity = 'fatal' | 'error' | 'warning';

/** One thing that a device must do. */
export interface Rule {
  /** Stable. */
  readonly id: string;
  readonly title: string;
  readonly severity: Severity;
  /** The section that defines the command, or the kernel function that relies on this. */
  readonly source: string;
  /** What must be allowed for it to run. */
  readonly access: Access;
  /** @internal */
  run(probe: Probe): Promise<void>;
}

/** Declares a rule. By default it only reads, and breaking it is an error. */
export function rule(
  id: string,
  title: string,
  { source, severity = 'error', access = 'read' }: { source: string | Command; severity?: Severity; access?: Access },
  run: Rule['run'],
): Rule {
  return {
    id,
    title,
    severity,
    access,
    source: typeof source === 'string' ? source : (source.spec ?? source.name),
    run,
  };
}
