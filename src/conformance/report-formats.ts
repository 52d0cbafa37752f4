import { checkChoice } from '../base/arguments.js';
import { keysOf } from '../base/collections.js';
import { listOf, printable, toJson } from '../base/format.js';
import { RELEASES } from '../kernel/behaviours.js';
import { describeReturnCode } from '../mbox/return-codes.js';
import { isFatal, outcomeOf, type Report, type RuleResult, withOutcome } from './report.js';

function evidence({ expected, actual, exchange, source }: RuleResult): string[] {
  const lines = [`expected: ${expected}`, `actual:   ${actual}`, `source:   ${source}`];
  if (!exchange) return lines.map(printable);
  const { command, returnCode, out, errno } = exchange;
  const answer = returnCode === undefined ? `none (${errno})` : `${describeReturnCode(returnCode)} ${out}`;
  return [...lines, `sent:     ${command} ${exchange.in}`, `answer:   ${answer}`].map((line) =>
    printable(line.trimEnd()),
  );
}

function byDevice({ results }: Report): [string, RuleResult[]][] {
  const names = new Set(results.map(({ device }) => device));
  return [...names].map((name) => [name ?? 'device', results.filter(({ device }) => device === name)]);
}

function linuxVerdict({ results, summary: { linuxAccepts }, linuxAcceptsByRelease = {} }: Report): string {
  if (linuxAccepts === null) return '';
  const chosen = results.find(({ kernel }) => kernel)?.kernel ?? RELEASES[0];
  const others = (accepts: boolean): string =>
    listOf(
      keysOf(linuxAcceptsByRelease).filter(
        (release) => release !== chosen && linuxAcceptsByRelease[release] === accepts,
      ),
    );
  const rest = [
    others(true) && ` Linux ${others(true)} would take it.`,
    others(false) && ` Linux ${others(false)} would not take it.`,
  ].join('');
  if (!linuxAccepts) return ` Linux ${chosen} would refuse this, or could not use it.${rest}`;
  return (
    (results.some(isFatal)
      ? ` Linux ${chosen} binds this, but see what is fatal above.`
      : ` Nothing found stops Linux ${chosen}.`) + rest
  );
}

/** Failures and warnings in full, skips grouped by their reason, and passes as a count. */
function asText(report: Report): string {
  const lines = byDevice(report).flatMap(([name, results]) => {
    const findings = [...withOutcome(results, 'fail'), ...withOutcome(results, 'warn')];
    const skips = withOutcome(results, 'skip');
    const skipped = (reason: string | undefined): string =>
      printable(
        `  skip ${skips
          .filter((each) => each.reason === reason)
          .map(({ rule }) => rule)
          .join(', ')}: ${reason}`,
      );
    return [
      `${printable(name)}: ${withOutcome(results, 'pass').length} of ${results.length} rules pass`,
      ...findings.flatMap((each) => [
        `  ${outcomeOf(each).toUpperCase()} ${each.rule} (${each.severity}): ${each.title}`,
        ...evidence(each).map((line) => `       ${line}`),
      ]),
      ...results.flatMap(({ rule, notes = [] }) => notes.map((note) => printable(`  note ${rule}: ${note}`))),
      ...[...new Set(skips.map(({ reason }) => reason))].map(skipped),
    ];
  });
  const { pass, fail, warn, skip } = report.summary;
  const warnings = warn ? ` ${warn} ${warn === 1 ? 'warning' : 'warnings'},` : '';
  return `${[...lines, `${pass} pass, ${fail} fail,${warnings} ${skip} skipped.${linuxVerdict(report)}`].join('\n')}\n`;
}

const xml = (text: string | undefined): string =>
  printable(text ?? '').replace(/[<>&"']/g, (char) => `&#${char.charCodeAt(0)};`);

/** JUnit has no warnings, so one is a test that passes and has output. */
function testCase(suite: string, result: RuleResult): string {
  const { rule, title, severity, reason, notes = [] } = result;
  const outcome = outcomeOf(result);
  const text = (lines: readonly string[]): string => lines.map(xml).join('\n');
  const output = [...(outcome === 'warn' ? [`warning: ${title}`, ...evidence(result)] : []), ...notes];
  const inside = [
    outcome === 'skip' ? `<skipped message="${xml(reason)}"/>` : '',
    outcome === 'fail' ? `<failure type="${severity}" message="${xml(title)}">${text(evidence(result))}</failure>` : '',
    output.length > 0 ? `<system-out>${text(output)}</system-out>` : '',
  ].join('');
  return `    <testcase classname="${xml(suite)}" name="${xml(rule)}">${inside}</testcase>`;
}

function asJUnit(report: Report): string {
  const counts = (results: readonly RuleResult[]): string => {
    const [failures, skipped] = [withOutcome(results, 'fail').length, withOutcome(results, 'skip').length];
    return `tests="${results.length}" failures="${failures}" errors="0" skipped="${skipped}"`;
  };
  const suites = byDevice(report).flatMap(([name, results]) => [
    `  <testsuite name="${xml(name)}" ${counts(results)}>`,
    ...results.map((result) => testCase(name, result)),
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
