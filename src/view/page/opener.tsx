// Takes a paste, files or a preset.

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { checkLength } from '../../base/text.js';
import { MAX_PASTE_BYTES } from '../../intake/observe.js';

import { presets } from '../../topology/topology.js';
import type { Source } from '../session.js';

export async function readFiles(list: FileList): Promise<Source> {
  const files = [...list];
  checkLength(
    files.reduce((total, { size }) => total + size, 0),
    MAX_PASTE_BYTES,
    'the input',
  );
  return { inputs: await Promise.all(files.map(async (file) => new Uint8Array(await file.arrayBuffer()))) };
}

export function Opener({ onOpen }: { onOpen: (source: Source | Promise<Source>) => void }): JSX.Element {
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
