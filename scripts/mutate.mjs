// Runs Stryker over the emulator's handlers and device registers, or the files given, with the checker as the only test.
// Prints each survivor that has no label in test/conformance/mutants, and the share that was caught.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const STRYKER = '@stryker-mutator/core';
const FOLDER = 'test/conformance/mutants';
const EMULATOR = ['handlers/*.ts', 'command-interface.ts', 'fabric/host-capacity.ts', 'hardware/device-registers.ts'];
const GOAL = 0.9;

/** Stryker is large and seldom needed, so it is kept out of the project's own packages. */
async function loadStryker() {
  const prefix = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'cxl-core', 'stryker');
  if (!existsSync(join(prefix, 'node_modules', STRYKER))) {
    mkdirSync(prefix, { recursive: true });
    execFileSync('npm', ['install', '--prefix', prefix, '--no-save', `${STRYKER}@9.6.1`], { stdio: 'inherit' });
  }
  const manifest = createRequire(join(prefix, 'any')).resolve(`${STRYKER}/package.json`);
  return (await import(new URL('dist/src/index.js', pathToFileURL(manifest)))).Stryker;
}

/** Names a mutant by its text, so that a label outlasts a change elsewhere in the file. */
function keyOf({ fileName, location: { start, end }, replacement }) {
  const lines = readFileSync(fileName, 'utf8')
    .split('\n')
    .slice(start.line - 1, end.line);
  const upToEnd = [...lines.slice(0, -1), lines.at(-1).slice(0, end.column - 1)].join(' ');
  const short = (text) => text.replace(/\s+/g, ' ').trim().slice(0, 70);
  const file = fileName.split('src/emulator/').at(-1);
  return `${file}: «${short(upToEnd.slice(start.column - 1))}» to «${short(replacement)}» in «${short(lines[0])}»`;
}

/** A line that starts with # says why the mutants below it change nothing that the specification fixes. */
const labelled = new Set(
  readdirSync(FOLDER)
    .filter((name) => name.endsWith('.txt'))
    .flatMap((name) => readFileSync(join(FOLDER, name), 'utf8').split('\n')),
);

const given = process.argv.slice(2);
const Stryker = await loadStryker();
const mutants = await new Stryker({
  mutate: given.length > 0 ? given : EMULATOR.map((each) => `src/emulator/${each}`),
  plugins: [resolve(FOLDER, 'runner.mjs')],
  testRunner: 'checker',
  coverageAnalysis: 'perTest',
  ignorePatterns: ['/*', '!/src', '!/package.json', '!/test', '/test/*', '!/test/conformance'],
  tempDirName: '.cache/stryker',
  disableTypeChecks: false,
  tsconfigFile: 'none',
  concurrency: Number(process.env.MUTATE_WORKERS ?? 1),
  maxTestRunnerReuse: 300,
  timeoutMS: 30_000,
  reporters: [],
  logLevel: 'error',
}).runMutationTest();

const withStatus = (...wanted) => mutants.filter(({ status }) => wanted.includes(status));
const [caught, survivors] = [withStatus('Killed', 'Timeout'), withStatus('Survived', 'NoCoverage')];
const missed = survivors.filter((mutant) => !labelled.has(keyOf(mutant)));
const errors = withStatus('RuntimeError');
const share = caught.length / (caught.length + missed.length);

for (const mutant of missed) console.log(keyOf(mutant));
for (const reason of new Set(errors.map(({ statusReason }) => statusReason))) console.log(`error: ${reason}`);
console.log(
  `${mutants.length} mutants: ${caught.length} caught (${withStatus('Timeout').length} by a hang), ${missed.length} missed, ` +
    `${survivors.length - missed.length} labelled as open, ${errors.length} errors. ` +
    `${(100 * share).toFixed(1)}% of those that count are caught.`,
);
process.exitCode = share >= GOAL && errors.length === 0 ? 0 : 1;
