import type { Access } from '../mbox/command.js';
import type { Probe } from './probe.js';
import type { Severity } from './verdict.js';

/** One thing that a device must do. */
export interface Rule {
  /** Stable. */
  readonly id: string;
  readonly title: string;
  /** Of breaking it in the way that the title names. A result has the severity of what was really found. */
  readonly severity: Severity;
  /** The section of the specification, and the kernel function if Linux is the reason. */
  readonly source: string;
  /** What must be allowed for it to run. */
  readonly access: Access;
  /** What it does that may take hours on real hardware, such as "sanitizes the device". */
  readonly slow?: string;
  /** @internal */
  run(probe: Probe): Promise<void>;
}

/** What a rule rests on. */
export type Basis = Pick<Rule, 'severity' | 'source' | 'access' | 'slow'>;

const basis =
  (severity: Severity) =>
  (source: string, access: Access = 'read'): Basis => ({ severity, source, access });

/** Linux refuses a device that breaks this. */
export const linuxNeeds = basis('fatal');
/** The text says "shall", or a table marks the command as mandatory. */
export const shall = basis('error');
/** The text only describes this, or leaves it open. */
export const advised = basis('warning');

/** Marks a rule that may take hours on real hardware, so that its user is told beforehand. */
export const slowly = (basis: Basis, slow: string): Basis => ({ ...basis, slow });

export function rule(id: string, title: string, { severity, source, access, slow }: Basis, run: Rule['run']): Rule {
  return { id, title, severity, access, source, ...(slow && { slow }), run };
}
