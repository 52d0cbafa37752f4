/** Thrown by a rule that the device breaks. */
export class Failure {
  constructor(
    readonly expected: string,
    readonly actual: string,
  ) {}
}

/** Thrown by a rule that cannot run. */
export class Skip {
  constructor(readonly reason: string) {}
}

export function expect(
  holds: unknown,
  expected: string | number | bigint,
  actual: string | number | bigint,
): asserts holds {
  if (!holds) throw new Failure(String(expected), String(actual));
}

export function skipUnless(condition: unknown, reason: string): asserts condition {
  if (!condition) throw new Skip(reason);
}
