// conformance/ledger: what the specification asks of a device, section by section, and which rule tests each demand.
// Start here for what a row holds, and at index.ts for the whole list.

/** One thing that software can observe, with the rule that tests it or the reason why none can. */
export type Requirement = {
  /** Stable. */
  readonly id: string;
  readonly text: string;
} & ({ readonly rule: string; readonly whyNot?: never } | { readonly whyNot: string; readonly rule?: never });

interface Heading {
  /** Of the text that was read. */
  readonly revision: '3.1' | '3.2' | '4.0';
  readonly number: string;
  readonly title: string;
}

export interface Section extends Heading {
  readonly requirements: readonly Requirement[];
}

export const section = (heading: Heading, requirements: readonly Requirement[]): Section => ({
  ...heading,
  requirements,
});

/** A test of chapter 14, with the rules that perform it or the reason why none can. */
export type ComplianceTest = Heading &
  (
    | { readonly rules: readonly string[]; readonly leavesOut?: string; readonly whyNot?: never }
    | { readonly whyNot: string; readonly rules?: never; readonly leavesOut?: never }
  );
