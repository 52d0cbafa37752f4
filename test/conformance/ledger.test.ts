import { describe, expect, it } from 'vitest';
import { checkRule, rules } from '../../src/conformance/index.js';
import { COMPLIANCE_TESTS } from '../../src/conformance/ledger/compliance-tests.js';
import { COMPONENT_SECTIONS } from '../../src/conformance/ledger/component-area.js';
import { REQUIREMENTS } from '../../src/conformance/ledger/index.js';
import { MEMORY_SECTIONS } from '../../src/conformance/ledger/memory-area.js';
import { REGISTER_SECTIONS } from '../../src/conformance/ledger/registers-area.js';
import { componentAreaRules } from '../../src/conformance/rules/component/index.js';
import { memoryAreaRules } from '../../src/conformance/rules/memory/index.js';
import { registerAreaRules } from '../../src/conformance/rules/registers/index.js';
import { benchFor, partsOf } from './bench.js';
import componentPlants from './plants/component-area.js';
import memoryPlants from './plants/memory-area.js';
import registerPlants from './plants/registers-area.js';

const ruleIds = rules.map(({ id }) => id);
const repeated = (ids) => ids.filter((id, index) => ids.indexOf(id) !== index);

it('gives no id twice, and names only rules that exist', () => {
  const named = [
    ...REQUIREMENTS.flatMap(({ rule }) => rule ?? []),
    ...COMPLIANCE_TESTS.flatMap(({ rules }) => rules ?? []),
  ];
  expect(repeated(ruleIds)).toEqual([]);
  expect(repeated(REQUIREMENTS.map(({ id }) => id))).toEqual([]);
  expect(named.filter((id) => !ruleIds.includes(id))).toEqual([]);
});

describe.each([
  ['component', COMPONENT_SECTIONS, componentAreaRules, componentPlants],
  ['memory', MEMORY_SECTIONS, memoryAreaRules, memoryPlants],
  ['registers', REGISTER_SECTIONS, registerAreaRules, registerPlants],
])('area %s', (_, sections, areaRules, plants) => {
  const testable = sections.flatMap(({ requirements }) => requirements).filter(({ rule }) => rule);
  const passedClean = new Set();

  it('has a row for each rule, and a plant for each row that has a rule', () => {
    expect(areaRules.map(({ id }) => id).filter((id) => !REQUIREMENTS.some(({ rule }) => rule === id))).toEqual([]);
    expect(Object.keys(plants).sort()).toEqual(testable.map(({ id }) => id).sort());
  });

  it.for(testable)('$id: $rule passes a clean device, and fails one that breaks it', async ({ id, rule }) => {
    const parts = partsOf(plants[id]);
    const { device, prepare, options } = parts;
    const run = async (bench) => checkRule(rule, (await benchFor(bench)).target, { allow: 'destructive', ...options });
    const isPlain = !device && !prepare && !options;
    if (!isPlain || !passedClean.has(rule)) {
      const clean = await run({ device, prepare });
      expect(clean.status, JSON.stringify(clean)).toBe('pass');
      if (isPlain) passedClean.add(rule);
    }
    const planted = await run(parts);
    expect(planted, JSON.stringify(planted)).toMatchObject({
      status: 'fail',
      expected: expect.any(String),
      actual: expect.any(String),
    });
  });
});
