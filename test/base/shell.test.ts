import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { shellCommand } from '../../src/base/shell.js';

it('leaves plain words as they are', () => {
  expect(shellCommand('daxctl', '--mode=system-ram', 'dax0.0', 4, 2n)).toBe('daxctl --mode=system-ram dax0.0 4 2');
});

it('gives a real shell exactly the words that it was given', () => {
  const words = ['dax0.0;$(echo X)', "it's", '', 'a b', '*', '~', '`echo X`', '$HOME', '\\', '"', '#', 'a\nb', '{a,b}'];
  const printed = execFileSync('sh', ['-c', shellCommand('printf', '%s\\0', ...words)], { encoding: 'utf8' });
  expect(printed.split('\0').slice(0, -1)).toEqual(words);
});
