import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../../base/error.js';
import { toJson } from '../../base/format.js';
import { takeSnapshot } from '../../bus/snapshot/snapshot.js';
import type { FindingOrNote } from '../../diagnosis/finding.js';
import { RELEASES } from '../../kernel/behaviours.js';
import { drawSvg } from '../document.js';
import { Picture } from '../picture.js';
import { open, type Session, type Source, withPlan } from '../session.js';
import { Address, locate } from './address.js';
import { Findings } from './findings.js';
import { Maps } from './maps.js';
import { Opener, readFiles } from './opener.js';
import { TryRegion } from './try-region.js';

function save(name: string, type: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** Scrolls the picture, and not the page, so that the field that is being typed in stays put. */
function reveal(boxes: string): void {
  const [pane, box] = [document.querySelector('.scroll'), [...document.querySelectorAll(boxes)].at(-1)];
  if (!pane || !box) return;
  const [outer, inner] = [pane.getBoundingClientRect(), box.getBoundingClientRect()];
  const isSeen = inner.top >= outer.top && inner.bottom <= outer.bottom;
  pane.scrollBy(Math.max(0, inner.right + 8 - outer.right), isSeen ? 0 : inner.top - outer.top - outer.height / 3);
}

function Machine({ session, go }: { session: Session; go: (next: Promise<Session>) => void }): JSX.Element {
  const { bus } = session;
  const [address, setAddress] = useState('');
  const [chosen, choose] = useState<FindingOrNote>();
  const [toggled, setToggled] = useState<ReadonlySet<string>>(new Set());
  const answer = locate(bus, address);
  const lit = new Set(
    answer.found && [
      answer.found.memdev.name,
      ...answer.route.flatMap(({ decoder }) => (decoder.kind === 'root' ? decoder.name : decoder.port.name)),
    ],
  );
  const marked = new Set(
    chosen && session.findings.includes(chosen) ? [chosen.subject, ...(chosen.affects ?? [])] : [],
  );
  const toggle = (port: string): void =>
    setToggled(new Set(toggled.has(port) ? [...toggled].filter((each) => each !== port) : [...toggled, port]));
  useEffect(() => reveal('.box.lit'), [answer.found?.memdev.name]);
  useEffect(() => reveal('.box.marked'), [chosen]);
  return (
    <div class="columns">
      <div>
        <section>
          <h2>Topology</h2>
          {/* biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it */}
          <section class="scroll" tabIndex={0} aria-label="The picture">
            <Picture bus={bus} toggled={toggled} lit={lit} marked={marked} onToggle={toggle} />
          </section>
        </section>
        <Maps bus={bus} onAddress={setAddress} />
      </div>
      <div>
        <Address bus={bus} text={address} answer={answer} onText={setAddress} />
        <Findings session={session} chosen={chosen} onChoose={choose} />
        <TryRegion
          session={session}
          onApply={(plan) => go(withPlan(session, plan))}
          onUndo={(before) => go(Promise.resolve(before))}
        />
      </div>
    </div>
  );
}

export function App({ source }: { source: Source | undefined }): JSX.Element {
  const [session, setSession] = useState<Session>();
  const [isOpening, setOpening] = useState(!source);
  const [problem, setProblem] = useState('');
  const [opened, setOpened] = useState(0);
  const go = (next: Promise<Session>, then?: () => void): void => {
    next.then(
      (value) => {
        setSession(value);
        setProblem('');
        then?.();
      },
      (error: unknown) => setProblem(messageOf(error)),
    );
  };
  const load = (next: Source): void =>
    go(open(next), () => {
      setOpening(false);
      setOpened((count) => count + 1);
    });
  useEffect(() => {
    if (source) load(source);
    document.ondragover = (event) => event.preventDefault();
    document.ondrop = (event) => {
      if (!event.dataTransfer?.files.length) return;
      event.preventDefault();
      load(readFiles(event.dataTransfer.files));
    };
  }, []);
  return (
    <>
      <header>
        <h1>CXL machine</h1>
        {session && (
          <>
            <label>
              Linux{' '}
              <select
                value={session.bus.kernel}
                onChange={({ currentTarget }) => go(open({ ...session.source, kernel: currentTarget.value }, session))}
              >
                {RELEASES.map((release) => (
                  <option key={release}>{release}</option>
                ))}
              </select>
            </label>
            <button type="button" aria-expanded={isOpening} onClick={() => setOpening(!isOpening)}>
              Open…
            </button>
            <button
              type="button"
              onClick={async () =>
                save('machine.json', 'application/json', toJson(await takeSnapshot(session.bus.sysfs), 1))
              }
            >
              Save snapshot
            </button>
            <button type="button" onClick={() => save('machine.svg', 'image/svg+xml', drawSvg(session.bus))}>
              Save SVG
            </button>
          </>
        )}
      </header>
      <main>
        <p class="problem" role="alert">
          {problem}
        </p>
        {(isOpening || (problem && !session)) && <Opener onOpen={load} />}
        {session && <Machine key={opened} session={session} go={go} />}
      </main>
    </>
  );
}
