// Takes a paste, files or a preset.

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { presets } from '../../topology/topology.js';
import type { Source } from '../session.js';

/** Each is streamed anew whenever the machine is opened, as for another release. */
export const readFiles = (files: FileList): Source => ({
  inputs: [...files].map((file) => ({ name: file.name, contents: { getReader: () => file.stream().getReader() } })),
});

export function Opener({ onOpen }: { onOpen: (source: Source) => void }): JSX.Element {
  const [text, setText] = useState('');
  return (
    <section class="opener">
      <h2>Open a machine</h2>
      <label>
        Paste the output of <code>sudo cxl list -vvv</code>, a log, a QEMU command or a whole mail. Nothing leaves this
        page.
        <textarea
          rows={10}
          spellcheck={false}
          value={text}
          onInput={({ currentTarget }) => setText(currentTarget.value)}
        />
      </label>
      <p class="row">
        <button type="button" onClick={() => onOpen({ inputs: [new TextEncoder().encode(text)] })}>
          Read it
        </button>
        <label>
          or drop or choose files{' '}
          <input
            type="file"
            multiple
            onChange={({ currentTarget: { files } }) => files?.length && onOpen(readFiles(files))}
          />
        </label>
      </p>
      <p class="row">
        Presets:
        {Object.entries(presets).map(([name, topology]) => (
          <button type="button" key={name} onClick={() => onOpen({ topology, inputs: [] })}>
            {name}
          </button>
        ))}
      </p>
    </section>
  );
}
