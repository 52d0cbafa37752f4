import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { EmulatedDevice, EmulatedMachine } from '../../src/emulator/index.js';
import { applyPlan, CxlBus, CxlDevState, CxlError, planRegion } from '../../src/index.js';
import { readRecording } from '../replay/recording.js';
import { fromRoot } from './paths.js';

export { fromRoot };

export const M256 = 1n << 28n;
export const UUID = '12345678-1234-4234-8234-123456789abc';

export const bytes = (hex) => Uint8Array.from(Buffer.from(hex.replace(/\s/g, ''), 'hex'));
export const pattern = (length, seed = 0) => Uint8Array.from({ length }, (_, i) => (i + (i >> 8) * 7 + seed) % 251);

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'cxl-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Asserts that a promise or a function is refused with this errno and rule, and returns the error. */
export async function refused(work, code, rule, message = /./) {
  const error = await (async () => (typeof work === 'function' ? work() : work))().then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(CxlError);
  expect([error.code, error.rule], error.message).toEqual([code, rule]);
  expect(error.message).toMatch(message);
  return error;
}

/** Lets a CxlError pass, and throws anything else on. */
export async function onlyCxlError(work) {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof CxlError)) throw error;
  }
}

export async function probed(options = {}, probeOptions = {}) {
  const hardware = new EmulatedDevice(options);
  return { hardware, device: await CxlDevState.probe(hardware, probeOptions) };
}

/** Collects the requests of one command, and lets each run as usual. */
export function spyOn(hardware, command) {
  const inputs = [];
  hardware.fault(command, {
    handler(request, run) {
      inputs.push(command.input.decode(request.payload));
      return run();
    },
  });
  return inputs;
}

/** A fault that edits a command's decoded reply. */
export const editReply = (command, edit) => ({
  handler(_, run) {
    const { returnCode, payload } = run();
    const value = command.output.decode(payload);
    return { returnCode, payload: command.output.encode({ ...value, ...edit(value) }) };
  },
});

export async function enumerated(topology, { kernel = undefined, ...options } = {}) {
  const machine = new EmulatedMachine(topology, options);
  return { machine, bus: await CxlBus.enumerate(machine, { kernel }) };
}

export async function makeRegion(bus, request = {}) {
  const plan = await planRegion(bus, request);
  await applyPlan(plan, bus.sysfs);
  return bus.region(plan.region);
}

/** The first state of a machine that was recorded from real Linux. */
export function recordedSnapshot(name) {
  const { tree, facts } = readRecording(fromRoot(`test/recordings/bus-${name}.jsonl.gz`)).header;
  return { version: 1, tree, facts };
}

/** Runs a contract suite. `open` makes a fresh subject for each case. */
export function runContract(name, cases, open) {
  describe(name, () => it.each(Object.keys(cases))('%s', async (title) => cases[title](await open())));
}

/** `pairs` holds hex and its value, in turn. */
export function expectBothWays(layout, pairs = ['', undefined]) {
  for (let i = 0; i < pairs.length; i += 2) {
    expect(layout.decode(bytes(pairs[i]))).toStrictEqual(pairs[i + 1]);
    expect(layout.encode(pairs[i + 1])).toEqual(bytes(pairs[i]));
  }
}
