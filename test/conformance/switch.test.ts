import { expect, it } from 'vitest';
import { checkRule, checkSwitch, switchRules } from '../../src/conformance/index.js';
import { fabricCommands as c } from '../../src/fabric/index.js';
import { commands, ReturnCode } from '../../src/index.js';
import { managed } from '../fabric/support.js';
import { edit, fault } from './support.js';

const subject = () => managed({}, { logicalDevices: 2 }, null).hardware;

const FAULTS = {
  'switch.component': edit(commands.identifyComponent, () => ({ componentType: 'type-3' })),
  'switch.identity': edit(c.identifySwitch, () => ({ portCount: 1 })),
  'switch.ports': edit(c.getPhysicalPortState, ({ ports }) => ({
    ports: ports.map((port) => ({ ...port, maxWidth: 8 })),
  })),
  'switch.unknown-port': fault(c.getPhysicalPortState, {
    handler: (request, run) => run({ ...request, payload: Uint8Array.of(1, 0) }),
  }),
  'switch.bindings': edit(c.getVirtualSwitchInfo, ({ switches: [vcs] }) => ({
    switches: [{ ...vcs, vppbs: vcs.vppbs.with(1, vcs.vppbs[0]) }],
  })),
  'switch.tunnel': fault(c.tunnelManagement, {
    handler: (request, run) => run({ ...request, payload: request.payload.with(5, 0) }),
  }),
};

it('passes the emulated switch on every rule', async () => {
  expect((await checkSwitch(subject())).summary).toEqual({
    pass: switchRules.length,
    fail: 0,
    skip: 0,
    linuxAccepts: null,
  });
});

it.each(switchRules.map(({ id }) => id))('fails %s on one fault', async (id) => {
  const hardware = subject();
  FAULTS[id](hardware);
  expect(await checkRule(id, hardware)).toMatchObject({
    status: 'fail',
    expected: expect.not.stringMatching(/well-formed/),
  });
});

it('finds no fault with a switch that is not ready', async () => {
  const hardware = subject();
  for (const command of [c.getPhysicalPortState, c.getVirtualSwitchInfo])
    hardware.fault(command, { returnCode: ReturnCode.RetryRequired });
  expect((await checkSwitch(hardware)).summary).toEqual({ pass: 2, fail: 0, skip: 4, linuxAccepts: null });
});
