// view: draws a machine, as one picture or as a page in which the library runs.
// Start here, with what the command writes, and then read layout.ts and page/app.tsx.

import { h } from 'preact';
import { render } from 'preact-render-to-string';
import { toLatin1 } from '../base/bytes.js';
import type { CxlBus } from '../bus/bus.js';
import { Picture } from './picture.js';
import type { Source } from './session.js';

export function drawSvg(bus: CxlBus): string {
  // The renderer writes HTML, and XML forbids a little more.
  return `${render(h(Picture, { bus }))
    .replaceAll(']]>', ']]&gt;')
    .replace(/[\ufffe\uffff]/g, '\ufffd')}\n`;
}

/** The page's own program and style, as the build made them. */
export interface PageParts {
  readonly script: string;
  readonly style: string;
}

/** The policy lets the page load nothing, and run nothing but its own script. */
export async function drawPage({ script, style }: PageParts, source: Source<Uint8Array> | undefined): Promise<string> {
  const code = script.replace(/<(?=\/script|!--)/gi, '\\x3c');
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(code));
  const hash = btoa(toLatin1(new Uint8Array(digest)));
  const stored = source && { ...source, inputs: source.inputs.map((bytes) => btoa(toLatin1(bytes))) };
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${hash}' 'unsafe-eval'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>CXL machine</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<noscript>This page needs JavaScript.</noscript>
<script type="application/json" id="source">${JSON.stringify(stored ?? null).replaceAll('<', '\\u003c')}</script>
<script>${code}</script>
</body>
</html>
`;
}
