// Writes FindingRule and the manual's table from the catalogue. `npm run generate` brings them up to date.
import { expect, it } from 'vitest';
import { findings } from '../../src/diagnosis/catalogue/index.js';
import { fromRoot } from '../support/paths.js';

const kindsIn = (group) => Object.values(group).flatMap((each) => each.declared ?? kindsIn(each));
const KINDS = kindsIn(findings).sort((a, b) => a.rule.localeCompare(b.rule, 'en'));
const NAMES = new Proxy({}, { get: (_, field) => `*${field}*` });

function rowOf({ rule, severity, owner, about, cause }) {
  const text = about ?? cause(NAMES).replace(/^[a-z]/, (first) => first.toUpperCase());
  return `| \`${rule}\` | ${severity} | ${owner} | ${text} |`;
}

it('has a type for the rules', async () => {
  const rules = [...new Set(KINDS.map(({ rule }) => `\n  | '${rule}'`))];
  await expect(
    `// Generated from the catalogue by \`npm run generate\`.

/** The rule of a finding. Each is stable, and listed in docs/findings.md. Later releases may add more. */
export type FindingRule =${rules.join('')};
`,
  ).toMatchFileSnapshot(fromRoot('src/diagnosis/finding-rules.ts'));
});

it('lists them in the manual', async () => {
  const rows = [...new Set(KINDS.map(rowOf))];
  expect(rows.filter((row) => /undefined|\[object|NaN/.test(row))).toEqual([]);
  await expect(
    `# Findings

Every kind of finding that [the doctor](diagnosis.md) has. A rule is stable, and may have several kinds. The owner is who
has to act, and a word in italics stands for a name or a number. This page is generated from \`src/diagnosis/catalogue\`.

| Rule | Severity | Owner | Finding |
| --- | --- | --- | --- |
${rows.join('\n')}
`,
  ).toMatchFileSnapshot(fromRoot('docs/findings.md'));
});
