import { expect, it } from 'vitest';
import { observe } from '../../src/intake/observe.js';

const wordsIn = async (text) => (await observe([text])).facts.commands.map(({ words }) => words);

it('joins the lines of a command at their backslashes', async () =>
  expect(await wordsIn('$ cxl create-region \\\n -d decoder0.0 \\\n mem0\n$ cxl list')).toEqual([
    ['cxl', 'create-region', '-d', 'decoder0.0', 'mem0'],
    ['cxl', 'list'],
  ]));

it('takes each line into one command at most', async () =>
  expect((await wordsIn('cxl list \\\n'.repeat(20_000))).flat().filter((word) => word === 'list')).toHaveLength(
    20_000,
  ));
