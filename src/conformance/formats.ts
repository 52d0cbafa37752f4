import { describeReturnCode } from '../mbox/return-codes.js';
import { checkChoice } from '../wire/arguments.js';
import { printable, toJson } from '../wire/format.js';
import type { Report, RuleResult } from './check.js';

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

/** Failures in full, skips grouped by their reason, and passes as a count. */
function asText(report: Report): string {
  const lines = byDevice(report).flatMap(([name, results]) => {
    const failures = results.filter(({ status }) => status === 'fail');
    const skips = results.filter(({ status }) => status === 'skip');
    const skipped = (reason: string | undefined): string =>
      printable(
        `  skip ${skips
          .filter((each) => each.reason === reason)
          .map(({ rule }) => rule)
          .join(', ')}: ${reason}`,
      );
    return [
      `${printable(name)}: ${results.length - failures.length - skips.length} of ${results.length} rules pass`,
      ...failures.flatMap((each) => [
        `  FAIL ${each.rule} (${each.severity}): ${each.title}`,
        ...evidence(each).map((line) => `       ${line}`),
      ]),
      ...[...new Set(skips.map(({ reason }) => reason))].map(skipped),
    ];
  });
  const { pass, fail, skip, linuxAccepts } = report.summary;
  const verdict =
    linuxAccepts === null
      ? ''
      : linuxAccepts
        ? ' Nothing found stops Linux 6.12.'
        : ' Linux 6.12 would refuse this, or could not use it.';
  return `${[...lines, `${pass} pass, ${fail} fail, ${skip} skipped.${verdict}`].join('\n')}\n`;
}

const xml = (text: string | undefined): string =>
  printable(text ?? '').replace(/[<>&"']/g, (char) => `&#${char.charCodeAt(0)};`);

function testCase(suite: string, result: RuleResult): string {
  const { rule, status, title, severity, reason } = result;
  const inside = {
    pass: () => '',
    skip: () => `<skipped message="${xml(reason)}"/>`,
    fail: () => `<failure type="${severity}" message="${xml(title)}">${evidence(result).map(xml).join('\n')}</failure>`,
  }[status]();
  return `    <testcase classname="${xml(suite)}" name="${xml(rule)}">${inside}</testcase>`;
}

function asJUnit(report: Report): string {
  const counts = (results: readonly RuleResult[]): string => {
    const [failures, skipped] = ['fail', 'skip'].map(
      (wanted) => results.filter(({ status }) => status === wanted).length,
    );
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
