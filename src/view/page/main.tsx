// view/page: the page's program, which the build bundles with the library. It holds no rule of its own.
// Start here, and then read app.tsx.

/// <reference lib="dom" />
/// <reference lib="dom.iterable" />

import { render } from 'preact';
import { fromLatin1 } from '../../base/bytes.js';
import type { Source } from '../session.js';
import { App } from './app.js';
import './page.css';

const stored: Source<string> | null = JSON.parse(document.getElementById('source')?.textContent ?? 'null');
const source = stored ? { ...stored, inputs: stored.inputs.map((text) => fromLatin1(atob(text))) } : undefined;

render(<App source={source} />, document.body.appendChild(document.createElement('div')));
