// What was written against a release keeps working. Each folder here was made from that release's build: never edit one.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { rules } from '../../src/conformance/index.js';
import { errorRules } from '../project/error-rules.js';
import { cxlCore } from '../support/cli.js';
import { fromRoot, scratchFolder } from '../support/helpers.js';
import { blocksOf, runProgram, sampleFolder, typeErrors } from '../support/samples.js';
import { claimsOf, exportsIn } from './claims.js';

describe.each(['0.1.0'])('release %s', (release) => {
  const path = (file) => `test/released/${release}/${file}`;
  const read = (file) => readFileSync(fromRoot(path(file)), 'utf8');
  const report = read('api-report.txt');
  const programs = blocksOf(path('programs.txt')).map((block, index) => ({ ...block, name: `program-${index}` }));

  it.each(exportsIn(report))(
    'has every value of $specifier, as a module and in CommonJS',
    async ({ specifier, values }) => {
      const built = [
        await import(fromRoot(`dist/${specifier.split('/')[2] ?? 'index'}.js`)),
        createRequire(import.meta.url)(specifier),
      ];
      for (const module of built) expect(values.filter((name) => module[name] === undefined)).toEqual([]);
      expect(values.length).toBeGreaterThan(0);
    },
  );

  it("has types that take every released declaration's place, and that compile its manual's programs", () => {
    const folder = sampleFolder(`released-${release}`);
    const sources = [...programs.map(({ name, code }) => [name, code]), ['claims', claimsOf(report)]];
    for (const [name, code] of sources) writeFileSync(join(folder, `${name}.mts`), code);
    expect(typeErrors(sources.map(([name]) => join(folder, `${name}.mts`)))).toBe('');
  });

  it('notices a parameter that has become required, or a member that is gone', () => {
    const file = join(sampleFolder(`changed-${release}`), 'claims.mts');
    writeFileSync(
      file,
      claimsOf(
        report
          .replace('function planTeardown(bus: CxlBus, region:', 'function planTeardown(bus: CxlBus, region?:')
          .replace('class Labels {', 'class Labels { erase(): void;'),
      ),
    );
    expect(typeErrors([file])).toMatch(/'erase' is missing[\s\S]*undefined|undefined[\s\S]*'erase' is missing/);
  });

  it("runs its manual's programs, which print what they did", () => {
    const folder = sampleFolder(`running-${release}`);
    const plain = programs.filter(({ word }) => !word);
    // Wording is no part of the promise, so what a program prints of a report is left out.
    for (const { output, ...program } of plain)
      runProgram(folder, { ...program, output: /formatReport/.test(program.code) ? '…' : output });
    expect(plain.length).toBeGreaterThan(10);
  });

  it('takes every option', () => {
    const folder = sampleFolder(`options-${release}`);
    runProgram(folder, { name: 'options', code: read('options.txt'), output: 'done\n' });
  });

  it('has every rule id', () => {
    const { errors, conformance } = JSON.parse(read('rule-ids.json'));
    const now = new Set([...errorRules().map(({ rule }) => rule), ...rules.map(({ id }) => id)]);
    expect([errors.length > 100, [...errors, ...conformance].filter((id) => !now.has(id))]).toEqual([true, []]);
  });

  it('takes every flag, and prints at least the JSON that it did', () => {
    const [{ files }, ...calls] = read('calls.jsonl')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const cwd = scratchFolder();
    cpSync(fromRoot('test/formats/samples'), cwd, { recursive: true });
    for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
    // Wording is no part of the promise.
    const stable = (json) =>
      JSON.parse(JSON.stringify(json), (key, value) =>
        ['message', 'title', 'source'].includes(key) ? undefined : value,
      );
    // Notes are findings of a severity that came later, and that leaves the exit status alone.
    const withoutNotes = (json) =>
      JSON.parse(JSON.stringify(json), (_, value) =>
        Array.isArray(value) ? value.filter((each) => each?.severity !== 'note') : value,
      );
    for (const { call, status, json } of calls) {
      const now = cxlCore(call, { cwd });
      expect.soft(now.status, `${call}: ${now.stderr}`).toBe(status);
      if (json) expect.soft(withoutNotes(now.json), call).toMatchObject(stable(json));
    }
  });
});
