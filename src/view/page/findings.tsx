import type { JSX } from 'preact';
import { listOf, printable } from '../../base/format.js';
import type { FindingOrNote } from '../../diagnosis/finding.js';
import { evidenceLines, isClear, unexaminedLines } from '../../doctor/verdict.js';
import type { Session } from '../session.js';

interface Props {
  readonly session: Session;
  readonly chosen: FindingOrNote | undefined;
  readonly onChoose: (finding: FindingOrNote | undefined) => void;
}

const MOST_SHOWN = 200;

export function Findings({ session, chosen, onChoose }: Props): JSX.Element {
  const { bus, findings, unexamined, differences, firstKernel } = session;
  const details = [...session.details, ...session.assumed.map((text) => `Assumed: ${text}`)];
  return (
    <section>
      <h2>Findings for Linux {bus.kernel}</h2>
      {isClear(session) && <p>Nothing is found wrong.</p>}
      <ul class="findings">
        {findings.slice(0, MOST_SHOWN).map((finding, index) => (
          <li key={index} class={finding.severity}>
            <button
              type="button"
              aria-pressed={finding === chosen}
              onClick={() => onChoose(finding === chosen ? undefined : finding)}
            >
              <b>{finding.severity}</b> {finding.cause}
            </button>
            {finding === chosen && finding.consequences?.map(({ cause }) => <p key={cause}>So: {cause}</p>)}
            {finding === chosen && <pre>{evidenceLines(finding).map(printable).join('\n')}</pre>}
            <p>
              {finding.remedy} <small>({[finding.owner, finding.rule].filter(Boolean).join(', ')})</small>
            </p>
          </li>
        ))}
      </ul>
      {findings.length > MOST_SHOWN && <p>cxl-core doctor lists {findings.length - MOST_SHOWN} more.</p>}
      {unexaminedLines(unexamined).map((line) => (
        <p key={line}>
          <small>{line}</small>
        </p>
      ))}
      {firstKernel !== bus.kernel && (
        <>
          <h3>Against Linux {firstKernel}</h3>
          {differences.length === 0 && <p>This machine comes out the same.</p>}
          {differences.map(({ subject, outcomes }) => (
            <p key={subject}>
              {subject}: {listOf(Object.entries(outcomes).map(([release, outcome]) => `${outcome} on ${release}`))}
            </p>
          ))}
        </>
      )}
      {details.length > 0 && (
        <details>
          <summary>What else the input says, and what is assumed</summary>
          {details.slice(0, MOST_SHOWN).map((line, index) => (
            <p key={index}>{line}</p>
          ))}
        </details>
      )}
    </section>
  );
}
