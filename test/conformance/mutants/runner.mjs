// A test runner for Stryker whose only test is the checker. It stays in one process, and runs the rules that reach a mutant.
import { existsSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';

const require = createRequire(import.meta.url);
/** Stands for what runs while a device is built and probed, which any rule may depend on. */
const SETUP = 'setup';
/** The rules about a sanitize share one, and this rule is the one that runs it. */
const SHARED_SANITIZE = 'sanitize.completes';

// The instrumented code reads its active mutant here, and writes what it covers.
globalThis.__stryker__ ??= {};

class CheckerRunner {
  #shared = globalThis.__stryker__;
  #bundle = resolve('trials.cjs');
  #trials;
  #passedClean = new Set();

  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    if (existsSync(this.#bundle)) return;
    const outfile = `${this.#bundle}.${process.pid}`;
    const entryPoints = ['test/conformance/mutants/trials.ts'];
    await require('esbuild').build({ entryPoints, outfile, bundle: true, platform: 'node', logLevel: 'error' });
    renameSync(outfile, this.#bundle);
  }

  #load() {
    delete require.cache[this.#bundle];
    return require(this.#bundle);
  }

  async dryRun() {
    const { DEVICES, RULE_IDS, firstFinding } = this.#load();
    const tests = [];
    for (const device of Object.keys(DEVICES)) {
      const enter = (rule) => {
        this.#shared.currentTestId = `${device} ${rule}`;
        tests.push({ id: `${device} ${rule}`, name: `${device} ${rule}`, status: 0, timeSpentMs: 5 });
      };
      enter(SETUP);
      const finding = await firstFinding(device, RULE_IDS, enter);
      if (finding) return { status: 'error', errorMessage: `the ${device} device fails with no mutant: ${finding}` };
    }
    return { status: 'complete', tests, mutantCoverage: this.#shared.mutantCoverage };
  }

  async mutantRun({ activeMutant, mutantActivation, testFilter, hitLimit }) {
    const activate = (id) => Object.assign(this.#shared, { activeMutant: id, hitLimit: id && hitLimit, hitCount: 0 });
    activate(undefined);
    this.#trials ??= this.#load();
    const { DEVICES, RULE_IDS, firstFinding } = this.#trials;
    for (const device of Object.keys(DEVICES)) {
      const reaches = (rule) => testFilter?.includes(`${device} ${rule}`) ?? true;
      const isWanted = (id) => reaches(id) || (id.startsWith('sanitize.') && reaches(SHARED_SANITIZE));
      const ids = RULE_IDS.filter((id) => mutantActivation === 'static' || reaches(SETUP) || isWanted(id));
      if (ids.length === 0) continue;
      activate(activeMutant.id);
      const mutated = async () =>
        (mutantActivation === 'static' ? this.#load() : this.#trials).firstFinding(device, ids);
      const finding = await mutated().catch((error) => `the device cannot be probed: ${error?.message}`);
      activate(undefined);
      if (!finding) continue;
      // These rules must not fail for want of the others.
      const key = `${device} ${ids}`;
      const alarm =
        ids.length === RULE_IDS.length || this.#passedClean.has(key) ? undefined : await firstFinding(device, ids);
      if (alarm) return { status: 'error', errorMessage: `the ${device} device fails with no mutant: ${alarm}` };
      this.#passedClean.add(key);
      return { status: 'killed', failureMessage: finding, killedBy: [`${device} ${SETUP}`], nrOfTests: ids.length };
    }
    return { status: 'survived', nrOfTests: testFilter?.length ?? RULE_IDS.length };
  }
}

export const strykerPlugins = [{ kind: 'TestRunner', name: 'checker', injectableClass: CheckerRunner }];
