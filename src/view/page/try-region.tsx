// Plans a region, and applies it to the copy in the page.

import type { JSX, TargetedSubmitEvent } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../../base/error.js';
import { hex } from '../../base/format.js';
import { formatSize } from '../../base/size.js';
import { GRANULARITIES } from '../../hdm/encoding.js';
import { planRegion } from '../../plan/creation.js';
import { cxlCommand } from '../../plan/next-steps.js';
import type { Plan } from '../../plan/plan.js';
import type { Session } from '../session.js';

interface Props {
  readonly session: Session;
  readonly onApply: (plan: Plan) => void;
  readonly onUndo: (before: Session) => void;
}

function Choice({
  name,
  label,
  options,
}: {
  name: string;
  label: string;
  options: readonly (string | number)[];
}): JSX.Element {
  return (
    <label>
      {label}{' '}
      <select name={name}>
        <option value="">any</option>
        {options.map((option) => (
          <option key={option}>{option}</option>
        ))}
      </select>
    </label>
  );
}

/** A page that is opened from disk may be refused the clipboard; then the text is left selected. */
function copy(text: string, shown: Element | null): void {
  if (shown) getSelection()?.selectAllChildren(shown);
  navigator.clipboard?.writeText(text).catch(() => {});
}

export function TryRegion({ session, onApply, onUndo }: Props): JSX.Element {
  const { bus, before } = session;
  const [result, setResult] = useState<{ plan?: Plan; refusal?: string; isApplied?: boolean }>({});
  useEffect(() => setResult((old) => (old.isApplied && before ? old : {})), [session]);
  const { plan, refusal, isApplied } = result;
  const submit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    const given = (name: string): string | undefined => String(form.get(name)).trim() || undefined;
    const memdevs = form.getAll('memdev').map(String);
    planRegion(bus, {
      memdevs: memdevs.length > 0 ? memdevs : undefined,
      type: (['ram', 'pmem'] as const).find((type) => type === given('type')),
      size: given('size'),
      granularity: given('granularity'),
      rootDecoder: given('window'),
    }).then(
      (made) => setResult({ plan: made }),
      (error: unknown) => setResult({ refusal: messageOf(error) }),
    );
  };
  return (
    <section>
      <h2>Try a region</h2>
      <form onSubmit={submit} onInput={() => setResult({})}>
        <fieldset>
          <legend>Devices; with none, the planner picks</legend>
          <div class="devices">
            {bus.memdevs.map(({ name }) => (
              <label key={name}>
                <input type="checkbox" name="memdev" value={name} /> {name}
              </label>
            ))}
          </div>
        </fieldset>
        <p class="row">
          <Choice name="type" label="Type" options={['ram', 'pmem']} />
          <Choice name="granularity" label="Granularity" options={GRANULARITIES} />
          <Choice
            name="window"
            label="Window"
            options={bus.rootDecoders.filter((each) => bus.knows(each)).map(({ name }) => name)}
          />
          <label>
            Size <input name="size" size={6} placeholder="most" />
          </label>
        </p>
        <p class="row">
          <button type="submit">Plan</button>
          <button
            type="button"
            disabled={!plan || isApplied}
            onClick={() => {
              if (plan) onApply(plan);
              setResult({ plan, isApplied: true });
            }}
          >
            Apply
          </button>
          <button
            type="button"
            disabled={!before}
            onClick={() => {
              if (before) onUndo(before);
              setResult({});
            }}
          >
            Undo
          </button>
        </p>
      </form>
      <div role="status">
        {refusal && <pre class="problem">{refusal}</pre>}
        {plan && (
          <>
            <p>
              {isApplied ? 'Made' : 'Would make'} {plan.region}: {formatSize(plan.size)} of {plan.type} at{' '}
              {hex(plan.start)} in {plan.rootDecoder}, x{plan.ways} at {plan.granularity}. {plan.warnings.join(' ')}
            </p>
            <pre>{cxlCommand(plan)}</pre>
            <button
              type="button"
              onClick={({ currentTarget }) => copy(cxlCommand(plan), currentTarget.previousElementSibling)}
            >
              Copy the command
            </button>
          </>
        )}
      </div>
    </section>
  );
}
