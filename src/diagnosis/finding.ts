/** Something wrong with a bus. */
export interface Finding {
  /** Stable, and listed in docs/regions.md. */
  readonly rule: string;
  readonly severity: 'error' | 'warning';
  /** The name of what it is about. */
  readonly subject: string;
  readonly cause: string;
  readonly remedy: string;
}

const finding =
  (severity: Finding['severity']) =>
  (rule: string, subject: string, cause: string, remedy: string): Finding => ({
    rule,
    severity,
    subject,
    cause,
    remedy,
  });

export const error = finding('error');
export const warning = finding('warning');
