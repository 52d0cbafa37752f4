import { checkChoice } from '../base/arguments.js';
import { printable, toJson } from '../base/format.js';
import { outcomeOf, type Report, type RuleResult, withOutcome } from './report.js';
import { accountLines, asText, byDevice, evidence } from './report-text.js';

const xml = (text: string | undefined): string =>
  printable(text ?? '').replace(/[<>&"']/g, (char) => `&#${char.charCodeAt(0)};`);

const text = (lines: readonly string[]): string => lines.map(xml).join('\n');

/** JUnit has no warnings, so one is a test that passes and has output. A transport that failed must not look green. */
function testCase(suite: string, result: RuleResult): string {
  const { rule, title, severity, reason, transportError, notes = [] } = result;
  const outcome = outcomeOf(result);
  const output = [...(outcome === 'warn' ? [`warning: ${title}`, ...evidence(result)] : []), ...notes];
  const inside = [
    transportError ? `<error type="${xml(transportError.rule)}" message="${xml(reason)}"/>` : '',
    outcome === 'skip' && !transportError ? `<skipped message="${xml(reason)}"/>` : '',
    outcome === 'fail' ? `<failure type="${severity}" message="${xml(title)}">${text(evidence(result))}</failure>` : '',
    output.length > 0 ? `<system-out>${text(output)}</system-out>` : '',
  ].join('');
  return `    <testcase classname="${xml(suite)}" name="${xml(rule)}">${inside}</testcase>`;
}

function asJUnit(report: Report): string {
  const counts = (results: readonly RuleResult[]): string => {
    const failures = withOutcome(results, 'fail').length;
    const errors = results.filter(({ transportError }) => transportError).length;
    const skipped = withOutcome(results, 'skip').length - errors;
    return `tests="${results.length}" failures="${failures}" errors="${errors}" skipped="${skipped}"`;
  };
  const suites = byDevice(report).flatMap(({ name, results, account }) => [
    `  <testsuite name="${xml(name)}" ${counts(results)}>`,
    ...results.map((result) => testCase(name, result)),
    ...(account ? [`    <system-out>${text(accountLines(account))}</system-out>`] : []),
    '  </testsuite>',
  ]);
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts(report.results)}>`,
    ...suites,
    '</testsuites>',
    '',
  ].join('\n');
}

/** A report as text for a terminal, as JSON, or as JUnit XML. */
export function formatReport(report: Report, format: 'text' | 'json' | 'junit' = 'text'): string {
  checkChoice(format, 'the format', ['text', 'json', 'junit']);
  if (format === 'json') return `${toJson(report, 2)}\n`;
  return format === 'junit' ? asJUnit(report) : asText(report);
}
