import { describe, expect, it } from 'vitest';
import { takeSnapshot } from '../../src/index.js';
import { readPaste } from '../../src/intake/index.js';
import { enumerated } from '../support/helpers.js';

const snapshot = await takeSnapshot((await enumerated('single')).bus.sysfs);
const json = JSON.stringify(snapshot, null, 1);
const MESSAGE = 'cxl_pci 0000:a1:00.0: registers not found: mbox';
const quoted = (text) => text.replace(/^/gm, '> ');

describe('a snapshot in a text', () => {
  it.each([
    ['below a greeting', `Hi {all}, here is "my" machine:\n${json}\nThanks`],
    ['in a reply', quoted(json)],
    ['and again in a reply', `${json}\n\nOn Monday, you wrote:\n${quoted(json)}`],
    ['on one line', `Here: ${JSON.stringify(snapshot)} Thanks`],
    ['with no-break spaces', json.replace(/^ +/gm, (indent) => '\u00a0'.repeat(indent.length))],
    ['below a listing', `[{"memdev":"mem0"}]\n${json}`],
  ])('is read whole %s', async (_, text) => {
    const { tree, facts } = await takeSnapshot((await readPaste(text)).bus.sysfs);
    expect({ tree, facts }).toEqual({ tree: snapshot.tree, facts: snapshot.facts });
  });

  it('leaves the lines around it to be read, in their places', async () => {
    const [finding] = await (await readPaste(`${json}\n${MESSAGE}`)).diagnose();
    expect(finding).toMatchObject({ rule: 'log.no-registers', evidence: [{ line: json.split('\n').length + 1 }] });
  });

  it.each([
    ['cut off', `Here:\n${json.slice(0, json.length / 2)}`, 'input.json'],
    ['beside another', `${json}\n${json.replace('emulated', 'other')}`, 'paste.two-machines'],
  ])('is refused when it is %s', (_, text, rule) => expect(readPaste(text)).rejects.toMatchObject({ rule }));
});
