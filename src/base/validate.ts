// Checks JSON against a zod schema, with errors that name the path.
import { type core, safeParse } from 'zod/mini';
import { CxlError } from './error.js';
import { listOf, printable, quote } from './format.js';

export function formatPath(path: readonly PropertyKey[]): string {
  return printable(
    path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i > 0 ? '.' : ''}${String(key)}`)).join(''),
  );
}

export function invalidAt(what: string, path: readonly PropertyKey[], problem: string): CxlError {
  return new CxlError('EINVAL', 'input.invalid', `${what}: ${formatPath(path) || 'the top level'} ${problem}`);
}

function describe(issue: core.$ZodRawIssue): string {
  const given = issue.input === undefined ? 'is missing; it must be' : `is ${quote(issue.input)}, but must be`;
  switch (issue.code) {
    case 'invalid_type':
      return `${given} ${issue.expected === 'int' ? 'a whole number' : `of type ${issue.expected}`}`;
    case 'invalid_value':
      return `${given} ${listOf(issue.values.map(String), 'or')}`;
    case 'unrecognized_keys':
      return `has the unknown key ${listOf(issue.keys.map(quote))}`;
    case 'too_small':
      return issue.origin === 'array'
        ? `needs at least ${issue.minimum} entries`
        : `${given} at least ${issue.minimum}`;
    case 'too_big':
      return issue.origin === 'array' ? `has more than ${issue.maximum} entries` : `${given} at most ${issue.maximum}`;
    default:
      return `is not valid: ${quote(issue.input)}`;
  }
}

/** Checks a value against a schema. The error names the path to the first fault. */
export function validate<T>(
  schema: core.$ZodType<T>,
  value: unknown,
  what: string,
  path: readonly PropertyKey[] = [],
): T {
  const result = safeParse(schema, value, { error: describe, jitless: true });
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw invalidAt(what, [...path, ...(issue?.path ?? [])], issue?.message ?? 'is not valid');
}
