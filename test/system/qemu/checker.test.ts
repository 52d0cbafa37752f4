import { describe, expect, it, onTestFinished } from 'vitest';
import { checkDevice, rules, targetOf } from '../../../src/conformance/index.js';
import { CxlBus, CxlDevState } from '../../../src/index.js';
import { QemuMachine } from '../../../src/qemu/index.js';
import { cxlCore } from '../../support/cli.js';
import { NEW_QEMU } from '../linux/guests.js';
import { NEW_QEMU_FAILS, OLD_QEMU_FAILS } from './departures.js';

const ALLOWED = { read: ['read'], write: ['read', 'write'], destructive: ['read', 'write', 'destructive'] };
/** QEMU's background commands take real time, and these rules would add minutes. */
const takesLong = ({ id, slow, access }) => slow !== undefined || (id.startsWith('firmware.') && access !== 'read');

const failures = ({ results }) =>
  results
    .filter(({ status }) => status === 'fail')
    .map(({ rule }) => rule)
    .sort();

describe.each([
  ['7.2', 'qemu-system-x86_64', OLD_QEMU_FAILS],
  ['11', NEW_QEMU, Object.values(NEW_QEMU_FAILS).flat()],
])('the checker on QEMU %s', (_, binary, departures) => {
  it.for(Object.keys(ALLOWED))(
    'finds its departures with allow: %s, and leaves it running',
    { timeout: 900_000 },
    async (allow) => {
      const machine = await QemuMachine.start('single', { binary });
      onTestFinished(() => machine.close());
      const target = targetOf(await CxlBus.enumerate(machine), 'mem0');
      const only = rules
        .filter((rule) => ALLOWED[allow].includes(rule.access) && (process.env.TEST_LONG || !takesLong(rule)))
        .map(({ id }) => id);
      // Only the steps that write show that Linux refuses the older one.
      const expected = departures.filter((id) => only.includes(id) && (id !== 'linux.probe' || allow !== 'read'));
      expect(failures(await checkDevice(target, { allow, only, timeoutMs: 300_000 }))).toEqual(expected.toSorted());
      await CxlDevState.probe(target.transport);
    },
  );
});

it('checks from the command line, and exits with 1', () => {
  const { status, json, stderr } = cxlCore('check --qemu single --json');
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^note: .*ram is pmem/)]);
  expect(failures(json)).toContain('log.offset');
});
